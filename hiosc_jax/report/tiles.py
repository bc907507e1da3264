"""Packs signal for the report's zoom: an outline of all of it, and as much detail as fits."""

import base64
import math
import zlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from hiosc_jax.data.recording import Recording
from hiosc_jax.data.resampling import MAX_HOLE_S
from hiosc_jax.data.stretches import overlap_s
from hiosc_jax.report.envelope import WIDEST_BIN_S, Envelope, shown_sensors, shown_unit

# So that each tile begins at the border of a bin of the outline.
TILE_S = WIDEST_BIN_S
_HIGHEST_RATE_HZ = 50
_MISSING = 255
# Finer steps than this, in SI units, would only store noise, which does not compress.
_FINEST_STEPS = {"acc": 0.05, "linacc": 0.05, "gyro": 0.01}
_DETAIL_BYTES, _OUTLINE_BYTES, _HELD_BYTES = 9e6, 2e6, 1e8


def _packed(values: np.ndarray, finest: np.ndarray) -> bytes:
    """`[lines, n]` deflated: each line's lowest value and step in float32, then a byte each."""
    low, high = (np.nan_to_num(pick.reduce(values, 1)) for pick in (np.fmin, np.fmax))
    step = np.maximum((high - low) / (_MISSING - 1), finest)
    codes = np.nan_to_num((values - low[:, None]) / step[:, None] + 0.5, nan=_MISSING)
    return zlib.compress(
        np.array([low, step], "<f4").tobytes() + codes.astype(np.uint8).tobytes(), 1
    )


def _text(data: bytes) -> str:
    return base64.b64encode(data).decode()


class Tiles:
    """Takes pieces of recordings as they pass, and keeps about a minute compressed in each tile.

    Attributes:
      envelopes: Each recording's outline. Only the first `finely_outlined` have bins of less than
        a second, since a folder of clips would otherwise fill the memory.
    """

    def __init__(self, channels: Sequence[str], rate_hz: float, finely_outlined: int = 0) -> None:
        self._finely_outlined = finely_outlined
        self._sensors = shown_sensors(channels)
        self._channels = [channels[c] for sensor in self._sensors for c in sensor.columns]
        steps = [_FINEST_STEPS.get(s.kind, 1e-12) for s in self._sensors for _ in s.columns]
        self._finest, self._rate_hz = np.array(steps), math.ceil(min(rate_hz, _HIGHEST_RATE_HZ))
        self._tiles: dict[str, list[bytes]] = {}
        self.envelopes: dict[str, Envelope] = {}
        self._subjects: dict[str, str] = {}
        self._name, self._held_bytes, self._next = "", 0, 0
        self._waiting = np.empty((len(steps), 0), np.float32)

    def add(self, piece: Recording) -> None:
        if not len(piece.time_s):
            return
        if piece.name not in self._tiles:
            self._pack(last=True)
            self._name, self._next = piece.name, 0
            self._tiles[piece.name] = []
            rate_hz = self._rate_hz if len(self.envelopes) < self._finely_outlined else 2
            self.envelopes[piece.name] = Envelope(self._channels, np.fmin(rate_hz, piece.rate_hz))
            self._subjects[piece.name] = piece.subject or ""
        shown = self._shown_values(piece)
        self.envelopes[piece.name].add(piece.time_s, shown)
        after_gaps = np.flatnonzero(np.diff(piece.time_s) > TILE_S) + 1
        for time_s, values in zip(
            np.split(piece.time_s, after_gaps), np.split(shown, after_gaps), strict=True
        ):
            self._skip_to(int(time_s[0] // TILE_S))
            self._add_samples(time_s, values)

    def _skip_to(self, tile: int) -> None:
        """Tiles that lie in a gap hold nothing."""
        if tile > len(tiles := self._tiles[self._name]) + 1:
            self._pack(last=True)
            tiles += [b""] * (tile - len(tiles))
            self._next = tile * TILE_S * self._rate_hz

    def _add_samples(self, time_s: np.ndarray, shown: np.ndarray) -> None:
        stop = max(int(time_s[-1] * self._rate_hz + 1e-6) + 1, self._next)
        times, self._next = np.arange(self._next, stop) / self._rate_hz, stop
        rows = np.searchsorted(time_s, times - 1e-6).clip(0, len(time_s) - 1)
        values = shown[rows]
        usable = np.isfinite(values) & (time_s[rows] - times < MAX_HOLE_S)[:, None]
        self._waiting = np.hstack([self._waiting, np.where(usable, values, np.nan).T])
        self._pack()

    def _shown_values(self, piece: Recording) -> np.ndarray:
        """`[samples, lines]`; NaN for a channel that the piece lacks."""
        if list(piece.channels) == self._channels:
            return piece.values
        columns = pd.Index(piece.channels).get_indexer(self._channels)
        return np.where(columns < 0, np.nan, piece.values[:, columns])

    def _pack(self, last: bool = False) -> None:
        size, count = TILE_S * self._rate_hz, self._waiting.shape[1]
        ready = count if last else count // size * size
        values, self._waiting = self._waiting[:, :ready], self._waiting[:, ready:]
        for first in range(0, ready, size):
            fits = self._held_bytes < _HELD_BYTES
            tile = _packed(values[:, first : first + size], self._finest) if fits else b""
            self._tiles[self._name].append(tile)
            self._held_bytes += len(tile)

    def _kept(self, wanted: Sequence[pd.DataFrame]) -> set[tuple[str, int]]:
        """The tiles that fit, those that touch the first of the `wanted` intervals first."""
        rows = [
            (n, k, len(t)) for n, tiles in self._tiles.items() for k, t in enumerate(tiles) if t
        ]
        table = pd.DataFrame(rows, columns=["recording", "number", "size"])
        table = table.assign(start=table["number"] * TILE_S, end=(table["number"] + 1) * TILE_S)
        # Among equals, every 64th comes first, then every 32nd, so that they spread over the time.
        spread = -((table["number"] + 64) & -(table["number"] + 64)).clip(upper=64)
        order = np.lexsort(
            [spread, *(overlap_s(table, intervals) == 0 for intervals in reversed(wanted))]
        )
        table = table.iloc[order]
        table = table[table["size"].cumsum() <= _DETAIL_BYTES]
        return set(zip(table["recording"], table["number"], strict=True))

    def _recordings(self, wanted: Sequence[pd.DataFrame], bin_s: int) -> Iterator[dict[str, Any]]:
        kept = self._kept(wanted)
        for name, envelope in self.envelopes.items():
            low, high = envelope.in_bins_of(bin_s)
            outline = np.stack([low, high], -1).reshape(len(low), -1)
            yield {
                "name": name,
                "subject": self._subjects[name],
                "outline": _text(_packed(outline, self._finest)),
                "tiles": {
                    k: _text(t) for k, t in enumerate(self._tiles[name]) if (name, k) in kept
                },
            }

    def _outline_bin_s(self) -> int:
        """The finest bins, of a second or more, in which all the outlines fit their budget."""
        envelopes = self.envelopes.values()
        bin_s = int(max([1, *(envelope.bin_s for envelope in envelopes)]))
        size = sum(envelope.in_bins_of(bin_s).size for envelope in envelopes)
        while size > _OUTLINE_BYTES and bin_s < TILE_S:
            bin_s, size = 2 * bin_s, size // 2
        return bin_s

    def for_page(self, wanted: Sequence[pd.DataFrame]) -> dict[str, Any]:
        """Plain data. `wanted` are tables of `recording, start, end` whose detail matters most."""
        self._pack(last=True)
        bin_s = self._outline_bin_s()
        return {
            "tile_s": TILE_S,
            "bin_s": bin_s,
            "rate_hz": self._rate_hz,
            "sensors": [
                {"name": s.name, "unit": shown_unit(s), "lines": len(s.columns)}
                for s in self._sensors
            ],
            "recordings": list(self._recordings(wanted, bin_s)),
        }
