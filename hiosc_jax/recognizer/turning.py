"""Notices a device that is worn turned, by whether some rotation makes its signal look known.

Some rotation makes almost any one posture or movement look known. So the evidence is strong only
if a single rotation explains several activities at once.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from hiosc_jax.data.channels import sensors_of
from hiosc_jax.data.rotations import SQUARE_TURNS, turn_matrix, turn_text, turnable_devices

if TYPE_CHECKING:
    from hiosc_jax.recognizer.model import Recognizer

TURN_MODES = ("auto", "warn", "off")
_SAMPLE_WINDOWS = 48
_SCREENING_WINDOWS = 12
_FINALISTS = 4
_FINE_STEPS_DEG = (10, 5)
# Oddness is in standard deviations of known windows' scores, from their median.
_ORDINARY = 0.5
_LEAST_GAIN = 0.5
_KNOWN_P_VALUE = 0.05
_LEAST_KNOWN_SHARE = 0.5
_CONVINCING_ACTIVITIES = 3
_MOVING_M_S2 = 0.5


class Finding(NamedTuple):
    """A rotation under which windows look much more like the training data."""

    matrix: np.ndarray
    strong: bool


def _spread_out(windows: np.ndarray, most: int) -> np.ndarray:
    count = min(most, len(windows))
    return windows[(2 * np.arange(count) + 1) * len(windows) // (2 * count)]


def _oddness(model: "Recognizer", windows: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """`[matrices]`: the mean score, tamed so that a truly unknown part cannot decide it."""
    turned = (windows[None] @ matrices[:, None]).reshape(-1, *windows.shape[1:])
    scores = model.predict_windows(turned).unknown_score.reshape(len(matrices), -1)
    usual = np.median(model.detector.calibration_scores)
    return np.arcsinh((scores - usual) / model.detector.spread).mean(1)


def _best(
    model: "Recognizer",
    windows: np.ndarray,
    matrix: np.ndarray,
    rotations: np.ndarray,
    devices: list[str] | None,
) -> np.ndarray:
    """`matrix`, followed by whichever of `rotations` helps most. The first must be no turn."""
    options = np.stack([matrix @ turn_matrix(model.channels, r, devices) for r in rotations])
    if len(options) > 2 * _FINALISTS:
        rough = _oddness(model, _spread_out(windows, _SCREENING_WINDOWS), options)
        options = options[np.union1d([0], np.argsort(rough)[:_FINALISTS])]
    return options[_oddness(model, windows, options).argmin()]


def _nudges(step_deg: float) -> np.ndarray:
    axes = np.concatenate([np.zeros((1, 3)), np.eye(3), -np.eye(3)])
    return Rotation.from_rotvec(step_deg * axes, degrees=True).as_matrix()


def _explains_several(
    model: "Recognizer", windows: np.ndarray, known: np.ndarray, closest: np.ndarray
) -> bool:
    columns = [c for s in sensors_of(model.channels) if s.kind.endswith("acc") for c in s.columns]
    moving = np.linalg.norm(windows[..., columns].std(1), axis=1) > _MOVING_M_S2
    seen, seen_moving = (
        np.sum(np.bincount(closest[rows]) >= 2)
        for rows in (known, known & (moving | (not columns)))
    )
    return bool(seen >= np.clip(len(model.classes), 2, _CONVINCING_ACTIVITIES) and seen_moving)


def find_turn(model: "Recognizer", windows: np.ndarray, matrix: np.ndarray) -> Finding | None:
    """Looks for a better turn than `matrix` for `[n, time, channels]` windows, in order of time."""
    devices = list(turnable_devices(model.channels))
    if not (devices and len(windows)):
        return None
    windows, current = _spread_out(windows, _SAMPLE_WINDOWS), matrix
    [before] = _oddness(model, windows, matrix[None])
    if before < _ORDINARY:
        return None
    # Every device alike, then each by itself.
    groups: list[list[str] | None] = [None, *([name] for name in devices if len(devices) > 1)]
    untouched = np.eye(len(model.channels), dtype=np.float32)
    matrix = untouched
    for group in groups:
        matrix = _best(model, windows, matrix, SQUARE_TURNS, group)
        if group is None and _oddness(model, windows, matrix[None]) < _ORDINARY:
            break
    if turn_text(model.channels, matrix) == turn_text(model.channels, current):
        return None
    turned = [d for d in devices if turn_text(model.channels, _only(model, matrix, d))]
    for step_deg in _FINE_STEPS_DEG if turned else ():
        for _ in range(3):
            earlier, matrix = matrix, _best(model, windows, matrix, _nudges(step_deg), turned)
            if np.array_equal(earlier, matrix):
                break
    verdicts = model.predict_windows(windows @ matrix)
    known = verdicts.p_value > _KNOWN_P_VALUE
    [after] = _oddness(model, windows, matrix[None])
    if before - after < _LEAST_GAIN or known.mean() < _LEAST_KNOWN_SHARE:
        return None
    return Finding(matrix, _explains_several(model, windows, known, verdicts.probs.argmax(1)))


def _only(model: "Recognizer", matrix: np.ndarray, device: str) -> np.ndarray:
    columns = turnable_devices(model.channels)[device][0]
    return turn_matrix(model.channels, matrix[np.ix_(columns, columns)], [device])
