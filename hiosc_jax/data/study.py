"""Recordings that are read once and gone through several times, in bounded memory."""

import dataclasses
import functools
import hashlib
from collections.abc import Container, Iterable, Iterator

import numpy as np
import pandas as pd

from hiosc_jax.data.recording import Recording, natural_key
from hiosc_jax.data.shelf import Shelf
from hiosc_jax.data.stretches import LabelLog, spans_by_recording, time_covered
from hiosc_jax.errors import InputError, listed

_PEEKED_PIECES = 5
# The shares of all the signal, and of any one activity, that a channel is worth.
_MOST_LEFT_OUT, _MOST_OF_AN_ACTIVITY = 0.1, 0.5


class Study:
    """Iterates over the pieces that it was given. Past `memory_mb`, they wait in a nameless file.

    Attributes:
      spans: `recording, subject, start, end, activity` for each stretch of one label, or of none.
      sets: The same of each labelled set that has a count, with its `repetitions`.
      channels: Those that every recording has.
      by_channels: The recordings that have each set of channels.
      rate_hz: The first recordings' rate.
      notes: What `settle_channels` left out.
    """

    def __init__(self, pieces: Iterable[Recording], memory_mb: float = np.inf) -> None:
        self._shelf = Shelf(memory_mb)
        self.by_channels: dict[tuple[str, ...], list[str]] = {}
        log, rates_hz = LabelLog(), list[float]()
        for piece in log.watch(pieces):
            if not (piece.continues and len(self._shelf)):
                self.by_channels.setdefault(piece.channels, []).append(piece.name)
            if len(rates_hz) < _PEEKED_PIECES and len(piece.time_s) > 1:
                rates_hz.append(piece.rate_hz)
            self._shelf.add(piece)
        if not rates_hz:
            raise InputError("There are no samples to learn from. Pass recordings with a signal.")
        self.rate_hz = float(f"{np.median(rates_hz):.2g}")  # Clocks drift: 49.97 Hz is 50 Hz.
        self.spans, self.sets = log.table(), log.sets()
        self.notes: tuple[str, ...] = ()

    @property
    def channels(self) -> tuple[str, ...]:
        first, *others = self.by_channels
        return tuple(name for name in first if all(name in other for other in others))

    def settle_channels(self) -> None:
        """Leaves out the few recordings that lack a channel, or else the channel.

        The recordings go only if they have little of the signal, and of each activity.
        """
        lengths_s, before = self.spans["end"] - self.spans["start"], self.channels_line()
        every = list(dict.fromkeys(name for channels in self.by_channels for name in channels))
        gone: set[str] = set()
        for channel in every:
            lacking = {
                n for has, names in self.by_channels.items() if channel not in has for n in names
            }
            lost_s = lengths_s * self.spans["recording"].isin(gone | lacking)
            by_activity = (
                pd.concat([lost_s, lengths_s], axis=1).groupby(self.spans["activity"]).sum()
            )
            keeps_activities = (by_activity[0] <= _MOST_OF_AN_ACTIVITY * by_activity[1]).all()
            if lost_s.sum() <= _MOST_LEFT_OUT * lengths_s.sum() and keeps_activities:
                gone |= lacking
        shared = self.channels
        self._leave_out(gone)
        if gone:
            kept = [name for name in self.channels if name not in shared]
            self.notes += (
                f"Left out the recordings {listed(sorted(gone, key=natural_key), 12)}, which lack "
                f"some of {listed(kept)}. To keep them, choose what all have with --sensors.",
            )
        if self.channels and (unshared := [name for name in every if name not in self.channels]):
            self.notes += (
                f"Left out the channels {listed(sorted(unshared))}, which not every recording has. "
                f"{before}",
            )

    def _leave_out(self, names: set[str]) -> None:
        self._shelf.remove(names)
        self.by_channels = {
            channels: own for channels, own in self.by_channels.items() if own[0] not in names
        }
        self.spans, self.sets = (
            table[~table["recording"].isin(names)].reset_index(drop=True)
            for table in (self.spans, self.sets)
        )

    def channels_line(self) -> str:
        """Says which recordings differ from the rest in their channels, if any do."""
        usual = max(
            self.by_channels, key=lambda channels: (len(self.by_channels[channels]), len(channels))
        )
        differences = []
        for channel_set, names in self.by_channels.items():
            lacking, extra = (
                [c for c in a if c not in b]
                for a, b in ((usual, channel_set), (channel_set, usual))
            )
            ways = [
                f"{word} {listed(some)}"
                for word, some in (("no", lacking), ("also", extra))
                if some
            ]
            if ways:
                differences.append(f"{listed(names, 5)} ({' but '.join(ways)})")
        return (
            f"These recordings differ from the rest: {'; '.join(differences)}."
            if differences
            else ""
        )

    @functools.cached_property
    def checksum(self) -> str:
        """Of the samples and labels, to tell whether stored work belongs to this data."""
        digest = hashlib.sha256(self.spans.to_csv().encode())
        digest.update(self.sets.to_csv().encode() if len(self.sets) else b"")
        for piece in self:
            digest.update(piece.values.tobytes())
        return digest.hexdigest()[:16]

    def __iter__(self) -> Iterator[Recording]:
        return iter(self._shelf)

    def named(self, names: Container) -> Iterator[Recording]:
        return self._shelf.named(names)

    def within(self, wanted: pd.DataFrame, unwanted: pd.DataFrame) -> Iterator[Recording]:
        """The samples in some intervals and not in others; each has `recording, start, end`."""
        inside, outside = map(spans_by_recording, (wanted, unwanted))
        for piece in self.named(inside):
            instants = piece.time_s, piece.time_s + 1e-3
            kept = time_covered(inside[piece.name], *instants) > 5e-4
            kept &= time_covered(outside.get(piece.name, np.empty((0, 2))), *instants) < 5e-4
            yield dataclasses.replace(
                piece,
                time_s=piece.time_s[kept],
                values=piece.values[kept],
                labels=None if piece.labels is None else piece.labels[kept],
            )
