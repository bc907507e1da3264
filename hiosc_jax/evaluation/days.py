"""Stitches recordings of one activity each into a day for each person."""

import zlib
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from hiosc_jax.data.background import in_labelled_recordings
from hiosc_jax.data.recording import Recording, natural_key

_STRETCH_S = (20.0, 60.0)
_STRETCHES_AN_ACTIVITY = 2


def is_precut(spans: pd.DataFrame) -> bool:
    """Whether nearly all of the recordings that have labels, by time, have one throughout."""
    spans = in_labelled_recordings(spans)
    single = spans.groupby("recording")["activity"].transform("nunique") == 1
    return bool(np.average(single, weights=spans["end"] - spans["start"] + 1e-9) > 0.9)


def _stretches(
    pieces: Sequence[Recording], rng: np.random.Generator
) -> list[tuple[Recording, slice]]:
    """Of one person's activity: from different recordings if possible, and long ones first."""
    found = []
    for piece in (pieces[n] for n in rng.permutation(len(pieces))):
        first = 0
        for turn in range(_STRETCHES_AN_ACTIVITY):
            start_s = piece.time_s[first]
            stop = int(np.searchsorted(piece.time_s, start_s + rng.uniform(*_STRETCH_S)))
            is_short = piece.time_s[stop - 1] - start_s < _STRETCH_S[0] - 0.1
            if not (is_short and turn):
                found.append(((is_short, turn), piece, slice(first, stop)))
            if (first := stop) == len(piece.time_s):
                break
    found.sort(key=lambda entry: entry[0])
    return [(piece, rows) for _, piece, rows in found[:_STRETCHES_AN_ACTIVITY]]


def stitched_days(pieces: Iterable[Recording], channels: Sequence[str]) -> Iterator[Recording]:
    """For each person, up to two stretches of 20 to 60 s of each activity, in random order.

    A person's day depends on their own recordings alone, so every run tests on the same one.
    """
    people: dict[str, dict[str, list[Recording]]] = {}
    for piece in pieces:
        if len(piece.time_s) > 1 and piece.labels is not None and piece.labels[0] >= 0:
            by_activity = people.setdefault(piece.subject or "", {})
            by_activity.setdefault(piece.activities[piece.labels[0]], []).append(
                piece.select(channels)
            )
    for subject, by_activity in people.items():
        rng, names = (
            np.random.default_rng(zlib.crc32(subject.encode())),
            sorted(by_activity, key=natural_key),
        )
        stretches = [
            (n, *one) for n, name in enumerate(names) for one in _stretches(by_activity[name], rng)
        ]
        times, values, labels, counts, now_s = [], [], [], [], 0.0
        for label, piece, rows in (stretches[n] for n in rng.permutation(len(stretches))):
            times.append(piece.time_s[rows] - piece.time_s[rows][0] + now_s)
            first_s, last_s = piece.time_s[rows][[0, -1]]
            counts += [
                (start_s - first_s + now_s, end_s - first_s + now_s, count)
                for start_s, end_s, count in piece.repetitions
                if first_s <= start_s and end_s <= last_s
            ]
            values.append(piece.values[rows])
            labels.append(np.full(len(times[-1]), label))
            now_s = times[-1][-1] + 1 / piece.rate_hz
        time_s, signal, codes = map(np.concatenate, (times, values, labels))
        yield Recording(
            f"day of {subject}",
            time_s,
            signal,
            tuple(channels),
            codes,
            tuple(names),
            subject,
            repetitions=tuple(counts),
        )
