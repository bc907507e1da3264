"""Notices a device that is worn turned, by whether some rotation makes its signal look known.

Some rotation makes almost any one posture or movement look known. So the evidence is strong only
if a single rotation explains several activities at once.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from hiosc_jax.data.channels import sensors_of
from hiosc_jax.data.rotations import SQUARE_TURNS, turn_matrix, turn_text, turnable_devices
from hiosc_jax.recognizer.core import WindowModel

TURN_MODES = ("auto", "warn", "off")
_SAMPLE_WINDOWS = 48
_SCREENING_WINDOWS = 12
_FINALISTS = 4
_FINE_STEPS_DEG = (10, 5, 2, 1)
_USUAL_SLIP_DEG = 5  # Finer steps matter only where every training person wore it alike.
_MOST_NUDGES = 3
# Oddness is in standard deviations of known windows' scores, from their median.
_ORDINARY = 0.5
_MUCH_ODDER = 0.7
_LEAST_GAIN = 0.4
_SURE = 0.8
_KNOWN_P_VALUE = 0.05
_LEAST_KNOWN_SHARE = 0.5
_CONVINCING_ACTIVITIES = 3
_MOVING_M_S2 = 0.5
_MONOTONOUS = 0.1  # How little, in SI units, the windows' levels and sizes then differ.


class Finding(NamedTuple):
    """A rotation under which windows look much more like the training data."""

    matrix: np.ndarray
    strong: bool


def _spread_out(windows: np.ndarray, most: int) -> np.ndarray:
    count = min(most, len(windows))
    return windows[(2 * np.arange(count) + 1) * len(windows) // (2 * count)]


def _oddness(model: WindowModel, windows: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """`[matrices]`: the mean score, tamed so that a truly unknown part cannot decide it."""
    turned = (windows[None] @ matrices[:, None]).reshape(-1, *windows.shape[1:])
    scores = model.predict_windows(turned).unknown_score.reshape(len(matrices), -1)
    usual = np.median(model.detector.calibration_scores)
    return np.arcsinh((scores - usual) / model.detector.spread).mean(1)


def _best(
    model: WindowModel,
    windows: np.ndarray,
    matrix: np.ndarray,
    rotations: np.ndarray,
    devices: list[str] | None,
) -> np.ndarray:
    """`matrix`, followed by whichever of `rotations` helps most. The first must be no turn."""
    options = np.stack([matrix @ turn_matrix(model.channels, r, devices) for r in rotations])
    if len(options) > 2 * _FINALISTS and len(windows) > _SCREENING_WINDOWS:
        rough = _oddness(model, _spread_out(windows, _SCREENING_WINDOWS), options)
        options = options[np.union1d([0], np.argsort(rough)[:_FINALISTS])]
    return options[_oddness(model, windows, options).argmin()]


def _nudges(step_deg: float) -> np.ndarray:
    axes = np.concatenate([np.zeros((1, 3)), np.eye(3), -np.eye(3)])
    return Rotation.from_rotvec(step_deg * axes, degrees=True).as_matrix()


def _activities_explained(
    model: WindowModel, windows: np.ndarray, known: np.ndarray, closest: np.ndarray
) -> int:
    """How many classes the `known` windows keep to for a while; none if all of them are still."""
    columns = [c for s in sensors_of(model.channels) if s.kind.endswith("acc") for c in s.columns]
    moving = np.linalg.norm(windows[..., columns].std(1), axis=1) > _MOVING_M_S2
    lasting = known & (np.bincount(closest, known) >= 2)[closest]
    return len(set(closest[lasting])) if (lasting & (moving | (not columns))).any() else 0


def _refined(model: WindowModel, windows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """No device is turned by exactly a quarter, and postures differ by as little as 15 degrees."""
    unturned = np.eye(len(matrix))
    turned = [
        device
        for device, (columns, *_) in turnable_devices(model.channels).items()
        if (matrix != unturned)[list(columns)].any()
    ]
    for step_deg in _FINE_STEPS_DEG if turned else ():
        if step_deg < _USUAL_SLIP_DEG and _oddness(model, windows, matrix[None]) < 2 * _ORDINARY:
            break
        for _ in range(_MOST_NUDGES):
            earlier, matrix = matrix, _best(model, windows, matrix, _nudges(step_deg), turned)
            if np.array_equal(earlier, matrix):
                break
    return matrix


def find_turn(model: WindowModel, windows: np.ndarray, current: np.ndarray) -> Finding | None:
    """Looks for a better turn than `current` for `[n, time, channels]`, in order of time."""
    devices, windows = list(turnable_devices(model.channels)), _spread_out(windows, _SAMPLE_WINDOWS)

    if np.hstack([windows.mean(1, float), windows.std(1, float)]).std(0).max() < _MONOTONOUS:
        windows = _spread_out(windows, 5)  # More of the same would tell nothing.

    def oddness(matrix: np.ndarray) -> float:
        return _oddness(model, windows, matrix[None])[0]

    if not devices or (before := oddness(current)) < _ORDINARY:
        return None
    # Every device alike, and if that does not do, each by itself.
    matrix = _best(model, windows, np.eye(len(current), dtype=np.float32), SQUARE_TURNS, None)
    for device in devices if len(devices) > 1 and oddness(matrix) >= _MUCH_ODDER else ():
        matrix = _best(model, windows, matrix, SQUARE_TURNS, [device])
    if turn_text(model.channels, matrix) == turn_text(model.channels, current):
        return None
    needed = np.clip(len(model.classes), 2, _CONVINCING_ACTIVITIES)
    if len(set(model.predict_windows(windows @ matrix).probs.argmax(1))) >= needed:
        matrix = _refined(model, windows, matrix)
    verdicts, gain = model.predict_windows(windows @ matrix), before - oddness(matrix)
    known = verdicts.p_value > _KNOWN_P_VALUE
    sure = known & (verdicts.probs.max(1) >= _SURE)
    explained = _activities_explained(model, windows, sure, verdicts.probs.argmax(1))
    strong = bool(explained >= needed)
    if gain < (_LEAST_GAIN if strong else _MUCH_ODDER) or known.mean() < _LEAST_KNOWN_SHARE:
        return None
    return Finding(matrix, strong)
