"""Draws a bounded sample of a wearer's signal, as it streams past."""

import dataclasses
import json
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from hiosc_jax.data.blocks import BlockCutter
from hiosc_jax.data.channels import sensors_of
from hiosc_jax.data.recording import Recording, fingerprint
from hiosc_jax.data.wear.stages import StoredWear, WearLog, WearSettings
from hiosc_jax.data.windows import WindowSpec
from hiosc_jax.files import atomic_file

# A passage lasts so many windows. A wearer's sample has so many of those, and at most so long.
_PASSAGE_WINDOWS, _MOST_PASSAGES, _MOST_S = 15, 32, 40 * 60
# A passage whose acceleration varies by this much is moving. One that is still has this share of
# its chance to be drawn, so that nights and sitting leave room for the activities.
_MOVING_M_S2, _STILL_CHANCE = 1.0, 0.1


class Passage(NamedTuple):
    """A minute or two of one recording. Those with the lowest `draw` are kept.

    Attributes:
      chance: How likely it was to be drawn, against one that moves.
      seconds: Of signal, so without its gaps.
      time_s: `[samples]`, from the recording's start.
    """

    recording: str
    draw: float
    chance: float
    seconds: float
    time_s: np.ndarray
    values: np.ndarray

    @property
    def span_s(self) -> float:
        return float(self.time_s[-1] - self.time_s[0]) * len(self.time_s) / (len(self.time_s) - 1)


@dataclasses.dataclass
class WearerSample:
    """What is kept of one wearer.

    Attributes:
      recordings: For each, its `fingerprint`, its `seconds` of wear, and whether it is `labelled`.
    """

    subject: str
    passages: list[Passage] = dataclasses.field(default_factory=list)
    recordings: dict[str, dict[str, Any]] = dataclasses.field(default_factory=dict)

    @property
    def seconds(self) -> float:
        return sum(facts["seconds"] for facts in self.recordings.values())

    @property
    def sampled_s(self) -> float:
        return sum(passage.seconds for passage in self.passages)

    def weights(self) -> np.ndarray:
        """`[passages]`: the seconds of the wearer's time that each of its own stands for."""
        if self.sampled_s > 0.99 * self.seconds:
            return np.ones(len(self.passages))
        last_draw = max(passage.draw for passage in self.passages)
        weights = np.array([-1 / np.expm1(-p.chance * last_draw) for p in self.passages])
        return weights * self.seconds / (weights @ [p.seconds for p in self.passages])

    def add(self, passages: Iterable[Passage], plan: "Plan") -> None:
        """A passage that is offered twice, as after an interruption, counts once."""
        offered = {(p.recording, p.time_s[0]): p for p in (*self.passages, *passages)}
        keys = sorted(offered, key=lambda key: offered[key].draw)
        so_far_s = np.cumsum([offered[key].span_s for key in keys])
        count = int(np.searchsorted(so_far_s, 1.01 * plan.most_s))
        self.passages = [offered[key] for key in sorted(keys[:count])]

    def save(self, path: Path) -> None:
        facts = [self.subject, self.recordings, [passage[:4] for passage in self.passages]]
        arrays: dict[str, Any] = {"facts": json.dumps(facts)}
        for n, passage in enumerate(self.passages):
            arrays |= {f"time_s{n}": passage.time_s, f"values{n}": passage.values}
        with atomic_file(path) as scratch, scratch.open("wb") as file:
            np.savez(file, **arrays)

    @classmethod
    def load(cls, path: Path) -> Self:
        with path.open("rb") as file, np.load(file) as arrays:
            subject, recordings, heads = json.loads(str(arrays["facts"]))
            passages = [
                Passage(name, draw, chance, seconds, arrays[f"time_s{n}"], arrays[f"values{n}"])
                for n, (name, draw, chance, seconds) in enumerate(heads)
            ]
        return cls(subject, passages, recordings)


class Plan(NamedTuple):
    """All that decides a sample, but for the recordings themselves."""

    spec: WindowSpec
    channels: tuple[str, ...]
    wear: WearSettings

    @property
    def passage_s(self) -> float:
        return _PASSAGE_WINDOWS * self.spec.window_s

    @property
    def most_s(self) -> float:
        return max(min(_MOST_PASSAGES * self.passage_s, _MOST_S), self.passage_s)

    def passage(self, block: Recording) -> Passage:
        """Its draw follows from its place alone, by Efraimidis and Spirakis's weighted sampling."""
        sensors = sensors_of(self.channels)
        columns = [c for s in sensors if s.kind.endswith("acc") for c in s.columns]
        spreads = np.ma.masked_invalid(block.values[:, columns]).std(0, float)
        motion = np.linalg.norm(spreads.filled(0))
        chance = float(np.clip(motion / _MOVING_M_S2, _STILL_CHANCE, 1))
        place = [zlib.crc32(block.name.encode(errors="replace")), int(abs(block.time_s[0]))]
        draw = np.random.default_rng(place).exponential() / chance
        seconds = len(block.time_s) / block.rate_hz
        return Passage(block.name, draw, chance, seconds, block.time_s.copy(), block.values.copy())


class Drawing:
    """Samples the recordings of one input, which count only once all of it has been read."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._open: tuple[WearerSample, str, StoredWear, BlockCutter] | None = None
        self.samples: dict[str, WearerSample] = {}

    def push(self, piece: Recording) -> None:
        is_labelled = piece.labels is not None and bool((piece.labels >= 0).any())
        piece = dataclasses.replace(piece.select(self._plan.channels), labels=None, activities=())
        if self._open is None or not piece.continues:
            self.finish()
            subject = str(piece.subject)
            sample = self.samples.setdefault(subject, WearerSample(subject))
            facts = {"fingerprint": fingerprint(piece), "seconds": 0.0, "labelled": False}
            sample.recordings[piece.name] = facts
            wear = StoredWear(piece, self._plan.wear, WearLog(), learning=True)
            self._open = sample, piece.name, wear, BlockCutter(self._plan.passage_s)
        sample, name, wear, cutter = self._open
        sample.recordings[name]["labelled"] |= is_labelled
        self._offer(block for worn in wear.push(piece) for block in cutter.push(worn))

    def finish(self) -> None:
        """Ends the open recording, if there is one."""
        if self._open is not None:
            *_, wear, cutter = self._open
            self._offer(block for worn in wear.finish() for block in cutter.push(worn))
            self._offer(cutter.finish())
            self._open = None

    def _offer(self, blocks: Iterable[Recording]) -> None:
        assert self._open is not None
        sample, name, *_ = self._open
        for block in (block for block in blocks if len(block.time_s) > 1):
            passage = self._plan.passage(block)
            sample.recordings[name]["seconds"] += passage.seconds
            sample.add([passage], self._plan)
