"""Notices the same signal under two subjects, which would leak from training into testing.

Every run of samples is hashed, and each recording keeps its lowest hashes. Copies share those,
whatever their dates, and also if one was trimmed.
"""

import collections
from collections.abc import Iterable, Iterator

import numpy as np

from hiosc_jax.data.recording import Recording
from hiosc_jax.errors import listed

# A note on a public dataset's recording. Published figures include it, so it stops no evaluation.
KNOWN_COPY = "As published, a few recordings repeat another subject's signal."
_RUN_SAMPLES, _KEPT_HASHES, _LEAST_SHARED = 32, 64, 3
# A still sensor flickers between a few values, and two such runs can be equal by chance.
_LEAST_CHANGING = 0.75
_ODD = np.uint64(0x9E3779B97F4A7C15)


def _mixed(hashes: np.ndarray) -> np.ndarray:
    hashes = hashes * _ODD
    return hashes ^ (hashes >> np.uint64(29))


def _run_sums(values: np.ndarray) -> np.ndarray:
    totals = np.cumsum(values)
    return totals[_RUN_SAMPLES:] - totals[:-_RUN_SAMPLES]


def _run_hashes(values: np.ndarray) -> np.ndarray:
    samples = np.zeros(len(values), np.uint64)
    for channel in values.T:
        samples = _mixed(samples + channel.view(np.uint32))
    samples = samples[np.append(True, samples[1:] != samples[:-1])]
    is_changing = _run_sums(samples[2:] != samples[:-2]) >= _LEAST_CHANGING * _RUN_SAMPLES
    return _run_sums(_mixed(samples[2:] + _ODD * samples[1:-1]))[is_changing]


class CopyFinder:
    """Takes the pieces of recordings as they pass. One that names no subject is its own."""

    def __init__(self) -> None:
        self._lowest: dict[str, np.ndarray] = {}
        self._owners: dict[str, str] = {}
        self._known: set[str] = set()

    def watch(self, pieces: Iterable[Recording]) -> Iterator[Recording]:
        for piece in pieces:
            if len(piece.time_s) > _RUN_SAMPLES:
                hashes = _run_hashes(piece.values)
                kept = self._lowest.get(piece.name, hashes[:0])
                lower = hashes[hashes < kept[-1]] if len(kept) == _KEPT_HASHES else hashes
                self._lowest[piece.name] = np.union1d(kept, lower)[:_KEPT_HASHES].copy()
                self._owners[piece.name] = piece.subject or ""
            if KNOWN_COPY in piece.notes:
                self._known.add(piece.name)
            yield piece

    def pairs(self) -> list[tuple[str, str]]:
        """Each copy, after the first recording of another subject that has its signal."""
        holders = collections.defaultdict(list)
        for name, hashes in self._lowest.items():
            for value in hashes.tolist():
                holders[value].append(name)
        shared = collections.Counter(
            (names[0], other) for names in holders.values() for other in names[1:]
        )
        return [
            (first, other)
            for (first, other), count in shared.items()
            if count >= _LEAST_SHARED and self._differ(first, other)
        ]

    def are_all_known(self) -> bool:
        return all(self._known.intersection(pair) for pair in self.pairs())

    def _differ(self, first: str, other: str) -> bool:
        return not self._owners[first] or self._owners[first] != self._owners[other]

    def finding(self) -> str:
        """A sentence that names them; empty if there are none."""

        def described(name: str) -> str:
            return f"{name} of subject {self._owners[name]}" if self._owners[name] else name

        if not (pairs := self.pairs()):
            return ""
        texts = (" and ".join(map(described, pair)) for pair in pairs)
        return (
            f"Some recordings have the same signal under two subjects: {listed(texts, 6)}. A model "
            "that learns from one and is tested on the other looks better than it is."
        )
