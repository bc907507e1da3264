"""Finds how a device is worn, by whether some rotation makes its signal look known.

The rule:

1. A window's oddness is its unknown score, in standard deviations from that of known windows.
2. If some windows are odd on average, the 24 square turns are tried on them, and the best is
   refined in steps of a few degrees. Windows that are plainly background take no part.
3. Some rotation makes almost any one posture or movement look known. So a finding is `strong` only
   if that one rotation makes most windows look known, and as several different activities.
4. Once there are several turns to choose from, each stretch of time takes the one under which it
   is least odd. A change costs something, so that it takes a lasting difference.
5. A model that is adapted to a wearer notices a strap that sits a little otherwise. So it
   also takes a slight tilt under which a whole block looks known, even one of a single activity.
"""

import dataclasses
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from hiosc_jax.data.channels import sensors_of
from hiosc_jax.data.splits import spread_evenly
from hiosc_jax.data.wearing import SQUARE_TURNS, turn_matrix, turn_text, turnable_devices
from hiosc_jax.recognizer.core import WindowModel
from hiosc_jax.scoring.scaling import unit_rows

TURN_MODES = ("auto", "warn", "off")


@dataclasses.dataclass(frozen=True)
class _Settings:
    """The rule's numbers. Oddness is tamed by asinh, so a truly unknown part cannot decide a mean.

    Attributes:
      sample_windows: A turn is judged on so many windows, which is enough to meet each activity.
      screening_windows: The square turns are first tried on so many, which saves most of the work.
      finalists: So many of them are then tried on the whole sample.
      ordinary: Under this oddness, windows look as known ones do, and nothing is searched for.
      unexplained: A window that is odder under every turn so far may need one of its own.
      odd_share: A stretch with more of those is searched by itself. Some turned ones look known.
      plainly_odd: Above this oddness a window is unknown, and how much so says nothing of a turn.
      least_gain: How much less odd a strong finding must make the windows.
      least_weak_gain: The same for a finding that only draws a warning, so that those stay rare.
      fine_steps_deg: The refinement's steps. Postures differ by as little as 15 degrees.
      usual_slip_deg: Finer steps matter only where every training person wore the device alike.
      most_nudges: Steps of each size, which together reach halfway to the next square turn.
      known_p_value: A window with a greater p-value counts as known, whatever rate the user chose.
      least_known_share: So many of the windows must look known under the turn.
      sure: The probability from which a known window vouches for its activity.
      convincing_activities: One or two are explained by chance too often.
      moving_m_s2: A window moves if it varies by this much. Postures alone prove no turn.
      monotonous: Windows whose levels and sizes differ by less, in SI units, are all the same.
      change_cost: Of going from one turn to another, in oddness times window lengths. A part at the
        end of a recording must then last about two windows, and one within it four.
      tilt_windows: A tilt is judged on so many windows.
      doubtful_p_value: It is looked for if over `doubtful_share` of a block is under this.
      tilts_deg: It is first tried at these angles, about each of 26 axes.
      tilt_steps_deg: It is then refined by a step of each of these sizes.
      most_tilt_deg: More is no longer the same way to wear the device.
      least_tilt_gain: How much less odd it must make the windows.
    """

    sample_windows: int = 48
    screening_windows: int = 12
    finalists: int = 4
    ordinary: float = 0.5
    unexplained: float = 1.0
    odd_share: float = 0.4
    plainly_odd: float = 2.0
    least_gain: float = 0.4
    least_weak_gain: float = 0.7
    fine_steps_deg: tuple[float, ...] = (10, 5, 2, 1)
    usual_slip_deg: float = 5
    most_nudges: int = 3
    known_p_value: float = 0.05
    least_known_share: float = 0.5
    sure: float = 0.8
    convincing_activities: int = 3
    moving_m_s2: float = 0.5
    monotonous: float = 0.1
    change_cost: float = 3.0
    tilt_windows: int = 32
    doubtful_p_value: float = 0.1
    doubtful_share: float = 0.15
    tilts_deg: tuple[float, ...] = (18, 36)
    tilt_steps_deg: tuple[float, ...] = (12, 6, 3)
    most_tilt_deg: float = 50
    least_tilt_gain: float = 0.1


_SETTINGS = _Settings()


class Finding(NamedTuple):
    """A rotation under which windows look much more like the training data."""

    matrix: np.ndarray
    strong: bool


def oddness(model: WindowModel, windows: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """`[matrices, windows]`, for `[windows, time, channels]` under each of the turns."""
    turned = (windows[None] @ matrices[:, None]).reshape(-1, *windows.shape[1:])
    scores = model.assess_windows(turned).score.reshape(len(matrices), -1)
    known = model.detector.calibration
    return np.arcsinh((scores - np.median(known.scores)) / known.spread)


def mean_oddness(model: WindowModel, windows: np.ndarray, matrix: np.ndarray) -> float:
    return float(oddness(model, windows, matrix[None]).mean())


def best_of(model: WindowModel, windows: np.ndarray, options: np.ndarray) -> np.ndarray:
    """Whichever of some matrices leaves the windows least odd. The first wins a tie."""
    if len(options) > 2 * _SETTINGS.finalists and len(windows) > _SETTINGS.screening_windows:
        rough = oddness(model, spread_evenly(windows, _SETTINGS.screening_windows), options).mean(1)
        options = options[np.union1d([0], np.argsort(rough)[: _SETTINGS.finalists])]
    return options[oddness(model, windows, options).mean(1).argmin()]


def _best(
    model: WindowModel,
    windows: np.ndarray,
    matrix: np.ndarray,
    rotations: np.ndarray,
    devices: list[str] | None,
) -> np.ndarray:
    """`matrix`, followed by whichever of `rotations` helps most. The first must be no turn."""
    options = [matrix @ turn_matrix(model.channels, r, devices) for r in rotations]
    return best_of(model, windows, np.stack(options))


def _best_square_turn(model: WindowModel, windows: np.ndarray) -> np.ndarray:
    """Of every device alike, and if that does not do, of each by itself."""
    devices, unturned = list(turnable_devices(model.channels)), np.eye(len(model.channels))
    matrix = _best(model, windows, unturned.astype(np.float32), SQUARE_TURNS, None)
    if len(devices) > 1 and mean_oddness(model, windows, matrix) >= _SETTINGS.least_weak_gain:
        for device in devices:
            matrix = _best(model, windows, matrix, SQUARE_TURNS, [device])
    return matrix


def _nudges(step_deg: float) -> np.ndarray:
    axes = np.concatenate([np.zeros((1, 3)), np.eye(3), -np.eye(3)])
    return Rotation.from_rotvec(step_deg * axes, degrees=True).as_matrix()


def nudged(
    model: WindowModel,
    windows: np.ndarray,
    matrix: np.ndarray,
    steps_deg: Sequence[float],
    devices: list[str] | None = None,
) -> np.ndarray:
    """`matrix`, after a few steps of each size about whichever axis helps most."""
    for step_deg in steps_deg:
        for _ in range(_SETTINGS.most_nudges):
            earlier, matrix = matrix, _best(model, windows, matrix, _nudges(step_deg), devices)
            if np.array_equal(earlier, matrix):
                break
    return matrix


def _refined(model: WindowModel, windows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """No device is turned by exactly a quarter."""
    unturned = np.eye(len(matrix))
    turned = [
        device
        for device, (columns, *_) in turnable_devices(model.channels).items()
        if (matrix != unturned)[list(columns)].any()
    ]
    for step_deg in _SETTINGS.fine_steps_deg if turned else ():
        is_fine = step_deg < _SETTINGS.usual_slip_deg
        if is_fine and mean_oddness(model, windows, matrix) < 2 * _SETTINGS.ordinary:
            break
        matrix = nudged(model, windows, matrix, [step_deg], turned)
    return matrix


def _activities_explained(
    model: WindowModel, windows: np.ndarray, known: np.ndarray, closest: np.ndarray
) -> int:
    """How many classes have two or more of the `known` windows; none if all of those are still."""
    columns = [c for s in sensors_of(model.channels) if s.kind.endswith("acc") for c in s.columns]
    moving = np.linalg.norm(windows[..., columns].std(1), axis=1) > _SETTINGS.moving_m_s2
    lasting = known & (np.bincount(closest, known) >= 2)[closest]
    return len(set(closest[lasting])) if (lasting & (moving | (not columns))).any() else 0


def _activities_needed(model: WindowModel) -> int:
    """For a strong finding."""
    return int(np.clip(len(model.classes), 2, _SETTINGS.convincing_activities))


def find_turn(model: WindowModel, windows: np.ndarray, current: np.ndarray) -> Finding | None:
    """Looks for a better turn than `current` for `[n, time, channels]`, in order of time."""
    windows = spread_evenly(windows, _SETTINGS.sample_windows)
    levels_and_sizes = np.hstack([windows.mean(1, float), windows.std(1, float)])
    if levels_and_sizes.std(0).max() < _SETTINGS.monotonous:
        windows = spread_evenly(windows, 5)  # More of the same would tell nothing.
    before = mean_oddness(model, windows, current)
    if not turnable_devices(model.channels) or before < _SETTINGS.ordinary:
        return None
    matrix = _best_square_turn(model, windows)
    if turn_text(model.channels, matrix) == turn_text(model.channels, current):
        return None
    needed = _activities_needed(model)
    if len(set(model.assess_windows(windows @ matrix).probs.argmax(1))) >= needed:
        matrix = _refined(model, windows, matrix)
    verdicts = model.predict_windows(windows @ matrix)
    known = verdicts.p_value > _SETTINGS.known_p_value
    sure = known & (verdicts.probs.max(1) >= _SETTINGS.sure)
    strong = _activities_explained(model, windows, sure, verdicts.probs.argmax(1)) >= needed
    gain = before - mean_oddness(model, windows, matrix)
    if gain < (_SETTINGS.least_gain if strong else _SETTINGS.least_weak_gain):
        return None
    return Finding(matrix, strong) if known.mean() >= _SETTINGS.least_known_share else None


def _tilted(
    model: WindowModel, windows: np.ndarray, current: np.ndarray, device: str
) -> np.ndarray:
    """`current`, followed by the slight tilt of one device that helps most."""

    def best(vectors: np.ndarray) -> np.ndarray:
        vectors = vectors[np.linalg.norm(vectors, axis=1) <= _SETTINGS.most_tilt_deg]
        rotations = Rotation.from_rotvec(vectors, degrees=True).as_matrix()
        options = np.stack([current @ turn_matrix(model.channels, r, [device]) for r in rotations])
        chosen = best_of(model, windows, options)
        return vectors[np.abs(options - chosen).sum((1, 2)).argmin()]

    axes = unit_rows(np.array(list(itertools.product((0.0, 1.0, -1.0), repeat=3))))
    vector = best(np.concatenate([axes[:1], *(angle * axes[1:] for angle in _SETTINGS.tilts_deg)]))
    for step_deg in _SETTINGS.tilt_steps_deg:
        vector = best(vector + step_deg * axes)
    rotation = Rotation.from_rotvec(vector, degrees=True).as_matrix()
    return current @ turn_matrix(model.channels, rotation, [device])


def find_tilt(model: WindowModel, windows: np.ndarray, current: np.ndarray) -> Finding | None:
    """A slight tilt beyond `current` that `[n, time, channels]` need, to look known."""

    def p_values(matrix: np.ndarray) -> np.ndarray:
        return model.moment_calibration.p_values(model.assess_windows(windows @ matrix).score)

    if (p_values(current) <= _SETTINGS.doubtful_p_value).mean() <= _SETTINGS.doubtful_share:
        return None
    windows, matrix = spread_evenly(windows, _SETTINGS.tilt_windows), current
    for device in turnable_devices(model.channels):
        matrix = _tilted(model, windows, matrix, device)
    before, after = oddness(model, windows, np.stack([current, matrix])).mean(1)
    known_share = (p_values(matrix) > _SETTINGS.known_p_value).mean()
    helps = before - after >= _SETTINGS.least_tilt_gain
    return Finding(matrix, True) if helps and known_share >= _SETTINGS.least_known_share else None


def cheapest_path(costs: np.ndarray, change_cost: float, start: int | None = None) -> np.ndarray:
    """`[steps]` rows of `[options, steps]` costs, with the least sum of those and of changes.

    A path that does not begin with the row `start`, if there is one, pays for a change.

    Examples:
      >>> cheapest_path(np.array([[0, 2, 0, 2, 2], [1, 1, 2, 0, 0]]), 1.5, start=0).tolist()
      [0, 0, 0, 1, 1]
    """
    options = np.arange(len(costs))
    totals = np.zeros(len(costs)) if start is None else change_cost * (options != start)
    came_from = []
    for column in costs.T:
        stays = totals <= totals.min() + change_cost
        came_from.append(np.where(stays, options, totals.argmin()))
        totals = totals[came_from[-1]] + change_cost * ~stays + column
    path = [totals.argmin()]
    for earlier in came_from[:0:-1]:
        path.append(earlier[path[-1]])
    return np.array(path[::-1])


def turn_costs(
    model: WindowModel, windows: np.ndarray, matrices: Sequence[np.ndarray]
) -> np.ndarray:
    """`oddness`, flat where windows are plainly known or plainly unknown."""
    return oddness(model, windows, np.stack(matrices)).clip(
        _SETTINGS.ordinary, _SETTINGS.plainly_odd
    )


def choose_turns(costs: np.ndarray, weight: float, start: int | None = None) -> np.ndarray:
    """Each window's turn, by `turn_costs`. One window counts for `weight` window lengths."""
    return cheapest_path(weight * costs, _SETTINGS.change_cost, start)


def _densest(is_odd: np.ndarray) -> slice:
    """The stretch in which odd windows most outweigh the others.

    >>> _densest(np.array([1, 0, 0, 0, 1, 1, 0, 1, 0], bool))
    slice(4, 8, None)
    """
    totals = np.cumsum([0, *(is_odd - _SETTINGS.odd_share)])
    stop = int(np.argmax(totals - np.minimum.accumulate(totals)))
    return slice(int(totals[: stop + 1].argmin()), stop)


def find_turn_in_block(
    model: WindowModel, windows: np.ndarray, known: Sequence[np.ndarray]
) -> Finding | None:
    """A turn for all of some windows, or else a strong one for the stretch that is oddest.

    `known` has the turns that there are to choose from already, the current one first.
    """
    windows = _without_background(model, windows, known[0])
    if not len(windows):
        return None
    known_oddness = oddness(model, windows, np.stack(known))
    whole = None
    if known_oddness[0].mean() >= _SETTINGS.ordinary:
        whole = find_turn(model, windows, known[0])
    if any(one.follows_tilt for one in model.revisions):
        tilt = find_tilt(model, windows, known[known_oddness.mean(1).argmin()])
        # A wrong square turn can explain much of a steep tilt.
        strong = [one for one in (tilt, whole) if one and one.strong]
        whole = min(strong, key=lambda one: mean_oddness(model, windows, one.matrix), default=whole)
    odd = windows[_densest(known_oddness.min(0) > _SETTINGS.unexplained)]
    if (whole and whole.strong) or not 2 * _activities_needed(model) <= len(odd) < len(windows):
        return whole
    part = find_turn(model, odd, known[0])
    return part if part and part.strong else whole


def _without_background(model: WindowModel, windows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Background is odd however the device is worn, and would drown the activities."""
    if not model.revisions:
        return windows
    return windows[~model.alone(model.assess_windows(windows @ matrix)).background]
