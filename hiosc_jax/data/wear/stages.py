"""Joins the stages that labelling and training share.

pieces -> blocks of an hour -> calibrated -> off the body marked -> idle sleep filled
"""

import dataclasses
import logging
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hiosc_jax.data.background import is_null
from hiosc_jax.data.blocks import BlockCutter, by_period
from hiosc_jax.data.recording import Recording
from hiosc_jax.data.wear.epochs import EPOCH_S
from hiosc_jax.data.wear.gravity import GravityCalibrator, GravityFit, accelerometers
from hiosc_jax.data.wear.idle import IdleFiller
from hiosc_jax.data.wear.non_wear import NonWearFinder
from hiosc_jax.errors import listed

logger = logging.getLogger(__name__)

_BLOCK_S = 360 * EPOCH_S


class WearSettings(NamedTuple):
    """The recipe's settings of the same names."""

    non_wear_min: float
    non_wear_mg: float
    calibrate_gravity: bool

    @classmethod
    def of(cls, config: Any) -> "WearSettings":
        return cls(*(config[name] for name in cls._fields))


@dataclasses.dataclass
class WearLog:
    """What the stages found in each recording that has ended.

    Attributes:
      off_body: `[start, end]` in seconds of each stretch in which it was not worn.
      still_ends: The same of any stillness that a stored one begins or ends with.
    """

    off_body: dict[str, list[list[float]]] = dataclasses.field(default_factory=dict)
    fits: dict[str, list[GravityFit]] = dataclasses.field(default_factory=dict)
    still_ends: dict[str, list[list[float]]] = dataclasses.field(default_factory=dict)

    def not_worn(self) -> pd.DataFrame:
        """`recording, start, end`."""
        rows = [(name, *span) for name, spans in self.off_body.items() for span in spans]
        table = pd.DataFrame(rows, columns=["recording", "start", "end"])
        return table.astype({"start": float, "end": float}).round(6)


def _left_alone(channels: tuple[str, ...], reason: str) -> list[GravityFit]:
    return [GravityFit(sensor.name, False, reason) for sensor in accelerometers(channels)]


def _blanked(piece: Recording, is_off: np.ndarray) -> Recording:
    if not is_off.any():
        return piece
    return dataclasses.replace(piece, values=np.where(is_off[:, None], np.nan, piece.values))


def _without_unlabelled(piece: Recording, is_off: np.ndarray) -> Recording:
    """Drops the samples off the body, but for those that the user has given an activity."""
    if not is_off.any():
        return piece
    kept = ~is_off
    if piece.labels is not None:
        is_activity = np.array([*(not is_null(name) for name in piece.activities), False])
        kept |= is_activity[piece.labels]
    labels = None if piece.labels is None else piece.labels[kept]
    return dataclasses.replace(
        piece, time_s=piece.time_s[kept], values=piece.values[kept], labels=labels
    )


class StoredWear:
    """For one stored recording, which is held back until what follows has settled it.

    Args:
      first: Its first piece, which must be pushed too.
      learning: Drops the time off the body. Otherwise its samples become missing.
    """

    def __init__(
        self, first: Recording, settings: WearSettings, log: WearLog, *, learning: bool = False
    ) -> None:
        self._name, self._channels, self._log = first.name, first.channels, log
        self._blocks = BlockCutter(_BLOCK_S)
        self._calibrator = GravityCalibrator(first.channels) if settings.calibrate_gravity else None
        self._finder = NonWearFinder(first.channels, settings.non_wear_min, settings.non_wear_mg)
        self._take_out = _without_unlabelled if learning else _blanked
        self._filler = IdleFiller(first.channels)
        self._continues = False

    def push(self, piece: Recording) -> Iterator[Recording]:
        return self._worn(self._calibrated(self._blocks.push(piece)))

    def finish(self) -> Iterator[Recording]:
        yield from self._worn(self._calibrated(self._blocks.finish()))
        fits = _left_alone(self._channels, "Calibration is turned off.")
        if self._calibrator:
            yield from self._worn(self._calibrator.finish())
            fits = self._calibrator.fits or []
        yield from self._filled(self._finder.finish())
        self._log.off_body[self._name], self._log.fits[self._name] = self._finder.spans, fits
        self._log.still_ends[self._name] = self._finder.still_ends

    def _calibrated(self, blocks: Iterable[Recording]) -> Iterator[Recording]:
        for block in blocks:
            yield from self._calibrator.push(block) if self._calibrator else [block]

    def _worn(self, blocks: Iterable[Recording]) -> Iterator[Recording]:
        for block in blocks:
            yield from self._filled(self._finder.push(block))

    def _filled(self, marked: Iterable[tuple[Recording, np.ndarray]]) -> Iterator[Recording]:
        for block, is_off in marked:
            worn = self._filler.push(self._take_out(block, is_off))
            if worn.continues != self._continues:  # The first piece had no samples.
                worn = dataclasses.replace(worn, continues=self._continues)
            self._continues = True
            yield worn


class LiveWear:
    """For one live recording, whose every sample is given back at once.

    So it is never calibrated, and it counts as not worn only from when the stillness has lasted.
    """

    def __init__(self, first: Recording, settings: WearSettings, log: WearLog) -> None:
        self._epochs = BlockCutter(EPOCH_S)
        self._finder = NonWearFinder(first.channels, settings.non_wear_min, settings.non_wear_mg)
        self._filler = IdleFiller(first.channels)
        self._spans = log.off_body[first.name] = []
        self._was_off = False
        log.fits[first.name] = _left_alone(first.channels, "A live signal is not calibrated.")

    def push(self, piece: Recording) -> Iterator[Recording]:
        marks = [np.empty(0, bool)]
        for _, part in by_period(piece, EPOCH_S):
            for epoch in self._epochs.push(part):
                self._finder.watch(epoch)
            if is_off := self._finder.is_off:
                if not self._was_off or part.time_s[0] - self._spans[-1][1] > EPOCH_S:
                    self._spans.append([float(part.time_s[0])] * 2)
                self._spans[-1][1] = float(part.time_s[-1])
            self._was_off = is_off
            marks.append(np.full(len(part.time_s), is_off))
        yield self._filler.push(_blanked(piece, np.concatenate(marks)))

    def finish(self) -> Iterator[Recording]:
        return iter(())


def worn_time(pieces: Iterable[Recording], settings: WearSettings) -> Iterator[Recording]:
    """Stored recordings as training takes them: calibrated, and without their time off the body."""
    stages, log = None, WearLog()
    for piece in pieces:
        if stages is None or not piece.continues:
            yield from stages.finish() if stages else ()
            stages = StoredWear(piece, settings, log, learning=True)
        yield from stages.push(piece)
    yield from stages.finish() if stages else ()
    if calibrated := [name for name, fits in log.fits.items() if any(f.applied for f in fits)]:
        logger.info(f"Calibrated to gravity: {listed(calibrated, 5)}.")
    if len(off := log.not_worn()):
        logger.warning(
            f"The device was not worn for {(off['end'] - off['start']).sum() / 60:.0f} min of "
            f"{listed(off['recording'].unique(), 5)}. That time is not learnt, unless it is "
            "labelled as an activity. --non_wear_min=0 keeps it."
        )
