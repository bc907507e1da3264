"""What the training data looked like, and warnings for input that is unlike it."""

import dataclasses
import logging
from collections.abc import Sequence

import numpy as np

from hiosc_jax.data.channels import GRAVITY, Sensor, sensors_of
from hiosc_jax.data.recording import Recording
from hiosc_jax.data.splits import random_sample
from hiosc_jax.data.window_set import WindowSet
from hiosc_jax.data.windows import Windows
from hiosc_jax.scoring.scaling import usable_spread

logger = logging.getLogger(__name__)

# The training data is described from a sample of so many windows.
_PROFILE_WINDOWS = 1024
# Input under this share of the model's rate lacks frequencies that it learnt from.
LOWEST_RATE_SHARE = 0.75
# A sound sensor reaches its extreme reading only now and then, in under this share of samples.
_MOST_CLIPPED_SHARE = 0.01
# Fewer say too little of the rate or of clipping.
_FEWEST_SAMPLES = 200
# Well under the 57 between degrees and radians, and well over what one activity differs by.
_UNIT_FACTOR = 12
# A device whose acceleration varies by more is moving.
_MOVING_M_S2 = 0.5
# Under the 9.8 between g and m/s^2, but over what a swinging arm takes off the mean vector.
_LEVEL_FACTOR = 7


def _level(windows: np.ndarray, sensor: Sensor) -> float:
    """The usual length of a sensor's mean vector."""
    return float(
        np.median(np.linalg.norm(windows[..., sensor.columns].mean(1, np.float64), axis=1))
    )


def _spreads(windows: np.ndarray, sensor: Sensor) -> np.ndarray:
    return np.linalg.norm(windows[..., sensor.columns].std(1, np.float64), axis=1)


def _turn_ratio(windows: np.ndarray, gyro: Sensor, sensors: Sequence[Sensor]) -> float:
    """Rotation for each unit of acceleration while moving, which depends little on the activity."""
    for acc in sensors:
        if acc.device == gyro.device and acc.kind.endswith("acc"):
            shaking = _spreads(windows, acc)
            if (moving := shaking > _MOVING_M_S2).any():
                return float(np.median(_spreads(windows, gyro)[moving] / shaking[moving]))
    return 0.0


@dataclasses.dataclass(frozen=True)
class Profile:
    """Figures of the training data: its rate, and the rest by sensor.

    Attributes:
      levels: An accelerometer's resting magnitude.
      spreads: The greatest variation within a window.
      turn_ratios: A gyroscope's variation over its accelerometer's; 0 if unknown.
      feature_mean: Of each rich feature.
      feature_scale: Each rich feature's standard deviation, or 1 if it never varied.
    """

    rate_hz: float
    levels: dict[str, float]
    spreads: dict[str, float]
    turn_ratios: dict[str, float]
    feature_mean: list[float]
    feature_scale: list[float]

    @classmethod
    def fit(cls, windows: WindowSet, rows: np.ndarray) -> "Profile":
        sample = random_sample(rows, _PROFILE_WINDOWS)
        values, features = windows.values[sample], windows.features("rich", sample)
        sensors = sensors_of(windows.channels)
        return cls(
            rate_hz=float(f"{np.median(windows.source_rates_hz[windows.recordings[rows]]):.4g}"),
            levels={s.name: _level(values, s) for s in sensors if s.kind == "acc"},
            spreads={s.name: float(_spreads(values, s).max()) for s in sensors},
            turn_ratios={
                s.name: _turn_ratio(values, s, sensors) for s in sensors if s.kind == "gyro"
            },
            feature_mean=features.mean(0, np.float64).tolist(),
            feature_scale=usable_spread(features).tolist(),
        )

    def standardised(self, rich: np.ndarray) -> np.ndarray:
        return (rich - self.feature_mean) / self.feature_scale


class InputMonitor:
    """Compares input with a profile, and warns once of each difference.

    Attributes:
      longest_s: The length of the longest recording so far.
      longest_window_s: That of the longest stretch that a window was made of.
    """

    def __init__(
        self, profile: Profile, channels: Sequence[str], model_rate_hz: float, quiet: bool
    ) -> None:
        self._quiet = quiet
        self._profile, self._channels = profile, tuple(channels)
        self._sensors = sensors_of(channels)
        self._needed_hz = min(profile.rate_hz, model_rate_hz)
        self._said: set[str] = set()
        self._pending: list[str] = []
        self.longest_s = self.longest_window_s = 0.0

    def warn(self, topic: str, recording: str, sentence: str) -> None:
        if topic not in self._said:
            self._said.add(topic)
            self._pending.append(f"{recording}: {sentence}")
            logger.log(logging.DEBUG if self._quiet else logging.WARNING, self._pending[-1])

    def take_warnings(self) -> tuple[str, ...]:
        """Those raised since the last call."""
        warnings, self._pending = tuple(self._pending), []
        return warnings

    def check_samples(self, piece: Recording) -> None:
        """Checks the samples before resampling hides their rate and clipping."""
        self.longest_s = max(self.longest_s, piece.time_s.max(initial=0))
        if len(piece.time_s) > 10 and piece.rate_hz < LOWEST_RATE_SHARE * self._needed_hz:
            self.warn(
                "rate",
                piece.name,
                f"The rate is {piece.rate_hz:.3g} Hz, far lower than the {self._needed_hz:.3g} "
                "Hz that the model learnt from, so known activities may be missed. Record "
                f"faster, or train with --config.rate_hz={piece.rate_hz:.2g}.",
            )
        if len(piece.time_s) >= _FEWEST_SAMPLES:
            self._check_clipping(piece.select(self._channels))

    def _check_clipping(self, piece: Recording) -> None:
        for name, values in zip(piece.channels, piece.values.T, strict=True):
            sizes = np.abs(values[np.isfinite(values)])
            at_limit = sizes >= 0.9999 * sizes.max(initial=0)
            # A coarse sensor at rest also sits at its extreme, but hardly leaves it.
            if len(sizes) >= _FEWEST_SAMPLES and _MOST_CLIPPED_SHARE < at_limit.mean() < 1:
                levels = len(np.unique(sizes[:: len(sizes) // 5000 + 1]))
                if levels > 30 and np.ptp(sizes) > sizes.max() / 10:
                    self.warn(
                        "clipping",
                        piece.name,
                        f"{name} is clipped: {at_limit.mean():.0%} of its samples sit at "
                        f"{sizes.max():.3g}. Record with a wider sensor range.",
                    )

    def check_cut(self, windows: Windows) -> None:
        """Checks those of some windows that the timeline lists."""
        lengths_s = (windows.end_s - windows.start_s)[windows.valid]
        self.longest_window_s = max(self.longest_window_s, lengths_s.max(initial=0))
        if (checked := windows.valid & windows.listed).any():
            self.check_windows(windows.recording, windows.values[checked])

    def check_windows(self, recording: str, windows: np.ndarray) -> None:
        """Checks valid windows `[batch, time, channels]` for missing gravity and other units."""
        for sensor in self._sensors:
            if sensor.name in self._profile.levels:
                self._check_gravity(recording, windows, sensor)
            if sensor.name in self._profile.turn_ratios:
                self._check_gyroscope(recording, windows, sensor)

    def _check_gravity(self, recording: str, windows: np.ndarray, sensor: Sensor) -> None:
        level, expected = _level(windows, sensor), self._profile.levels[sensor.name]
        if (
            max(level, expected) > GRAVITY / 2
            and not 1 / _LEVEL_FACTOR < level / max(expected, 1e-9) < _LEVEL_FACTOR
        ):
            cause = (
                "Gravity seems to be missing from one of them"
                if min(level, expected) < GRAVITY / 3
                else ""
            )
            self.warn(
                sensor.name,
                recording,
                f"{sensor.name} rests at {level:.3g} m/s^2, against {expected:.3g} in training. "
                f"{cause or 'The unit seems to differ'}: export total acceleration, or set "
                "--acc_unit.",
            )

    def _check_gyroscope(self, recording: str, windows: np.ndarray, sensor: Sensor) -> None:
        ratio, expected = (
            _turn_ratio(windows, sensor, self._sensors),
            self._profile.turn_ratios[sensor.name],
        )
        off = ratio and expected and not 1 / _UNIT_FACTOR < ratio / expected < _UNIT_FACTOR
        if off or np.median(_spreads(windows, sensor)) > _UNIT_FACTOR * max(
            self._profile.spreads[sensor.name], 1
        ):
            self.warn(
                sensor.name,
                recording,
                f"The gyroscope {sensor.name} reads on a scale far from that of training, as if "
                "degrees and radians were mixed up. Give its unit with --gyro_unit.",
            )
