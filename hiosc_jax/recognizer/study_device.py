"""Finds how a whole study's devices differ from those of training: their axes, and their gains.

A change is judged as a wearer's turn is, by how odd it leaves some windows. But here they come from
many wearers and activities, so reflections and gains can be told too.
"""

import numpy as np
from scipy.stats import entropy

from hiosc_jax.data.channels import GRAVITY, sensors_of
from hiosc_jax.data.splits import spread_evenly
from hiosc_jax.data.wearing import SQUARE_WAYS, turn_matrix, turn_text, turnable_devices
from hiosc_jax.recognizer.core import WindowModel
from hiosc_jax.recognizer.turning import best_of, mean_oddness, nudged, oddness

# How much less odd a change must make the windows, on average. Any study gains a little from one.
_LEAST_GAIN = 0.15
# Within this factor, gravity's strength says more of the activities than of the device.
_USUAL_GAIN = 1.04
_GAIN_STEPS, _TILT_STEPS_DEG = (1.5, 1.2, 1.08), (20, 10, 5)
_SCREENING_WINDOWS, _FINALISTS = 32, 8
# Ways whose oddness is within this of the best cannot be told apart by it.
_TIE = 0.05
# The oddness of a usual window. Below it, a wrong way could gain by flattering a few activities.
_USUAL = 0.0


def _gravity_gains(model: WindowModel, windows: np.ndarray) -> np.ndarray:
    """`[channels]`: what makes each accelerometer read gravity where it is stillest."""
    gains = np.ones(len(model.channels), np.float32)
    for sensor in sensors_of(model.channels):
        # The training data's level is lowered by movement, unless its own device was off.
        if (trained := model.profile.levels.get(sensor.name, 0)) > GRAVITY / 2:
            values = windows[..., sensor.columns]
            movement = np.linalg.norm(values.std(1), axis=1)
            levels = np.linalg.norm(values.mean(1), axis=1)
            level = np.median(levels[movement <= np.quantile(movement, 0.25)])
            gain = max(trained, GRAVITY) / level if level > GRAVITY / 4 else 1
            gains[list(sensor.columns)] = gain if max(gain, 1 / gain) > _USUAL_GAIN else 1
    return gains


def _scaling(channels: tuple[str, ...], kind: str, gain: float) -> np.ndarray:
    gains = np.ones(len(channels), np.float32)
    gains[[c for s in sensors_of(channels) if s.kind == kind for c in s.columns]] = gain
    return np.diag(gains)


def _best_way(model: WindowModel, windows: np.ndarray, options: np.ndarray) -> np.ndarray:
    """The least odd of some matrices; among equals, that which shows the most activities.

    A wrong way can look as known as the right one, by making several activities look like one.
    """
    rough = oddness(model, spread_evenly(windows, _SCREENING_WINDOWS), options).clip(_USUAL).mean(1)
    options = options[np.union1d([0], np.argsort(rough)[:_FINALISTS])]
    odd = oddness(model, windows, options).clip(_USUAL).mean(1)
    equals = options[odd <= odd.min() + _TIE]
    closest = (model.assess_windows(windows @ one).probs.argmax(1) for one in equals)
    return equals[np.argmax([entropy(np.bincount(names)) for names in closest])]


def _squared(model: WindowModel, windows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """After the best of the 48 turns and reflections, of all devices alike and then of each."""
    channels, devices = model.channels, list(turnable_devices(model.channels))
    # A reflection reverses rotation, but a program that swaps two axes does not know that.
    signs = (1, -1) if any(sensor.kind == "gyro" for sensor in sensors_of(channels)) else (1,)
    options = [
        matrix @ turn_matrix(channels, way) @ _scaling(channels, "gyro", sign)
        for sign in signs
        for way in SQUARE_WAYS
    ]
    best = _best_way(model, windows, np.stack(options))
    for device in devices if len(devices) > 1 and mean_oddness(model, windows, best) > 1 else ():
        options = [best @ turn_matrix(channels, way, [device]) for way in SQUARE_WAYS]
        best = _best_way(model, windows, np.stack(options))
    return best


def _gyro_scaled(model: WindowModel, windows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    for step in _GAIN_STEPS:
        options = [matrix @ _scaling(model.channels, "gyro", g) for g in (1, step, 1 / step)]
        matrix = best_of(model, windows, np.stack(options))
    return matrix


def find_device(model: WindowModel, windows: np.ndarray) -> np.ndarray:
    """The `[channels, channels]` matrix under which `[n, time, channels]` look most known."""
    unchanged = np.eye(len(model.channels), dtype=np.float32)

    def if_better(current: np.ndarray, found: np.ndarray, share: float = 1.0) -> np.ndarray:
        before, after = oddness(model, windows, np.stack([current, found])).mean(1)
        return found if before - after > share * _LEAST_GAIN else current

    gains = np.diag(_gravity_gains(model, windows))
    if not turnable_devices(model.channels):
        return if_better(unchanged, gains)
    matrix = if_better(gains, _squared(model, windows, gains))
    matrix = if_better(matrix, nudged(model, windows, matrix, _TILT_STEPS_DEG))
    # A gyroscope has no gravity to go by, and so needs less once the device is plainly another.
    share = 1.0 if np.array_equal(matrix, unchanged) else 0.1
    if any(sensor.kind == "gyro" for sensor in sensors_of(model.channels)):
        matrix = if_better(matrix, _gyro_scaled(model, windows, matrix), share)
    return if_better(unchanged, matrix, 0.0)


def device_findings(channels: tuple[str, ...], matrix: np.ndarray) -> list[str]:
    """What `find_device` found, in sentences."""
    findings = []
    if text := turn_text(channels, matrix):
        sensors = [columns for columns, *_ in turnable_devices(channels).values()]
        is_reflected = any(np.linalg.det(matrix[np.ix_(one, one)]) < 0 for one in sensors)
        how = "reflected" if is_reflected else "turned"
        findings.append(f"The study's axes are {how} against those of training, so {text}.")
    for sensor in sensors_of(channels):
        if abs((gain := np.linalg.norm(matrix[sensor.columns[0]])) - 1) > 0.01:
            findings.append(
                f"Its {sensor.name} reads {1 / gain:.2f} times as much, which is undone."
            )
    if not findings and not np.array_equal(matrix, np.eye(len(matrix))):
        findings.append("Its gyroscopes turn the other way round, which is undone.")
    return findings
