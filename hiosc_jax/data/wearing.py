"""The ways in which a device can be worn.

A mirror is a sign for each channel, such as for the other wrist. A study may show one, and a model
then learns both ways. A turn is a `[channels, channels]` matrix that multiplies windows on the
right. A model finds it in each recording, and turns the signal back.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from hiosc_jax.data.channels import AXES, sensors_of

Mirror = tuple[int, ...]

_SIGNED_ORDERS = [
    np.eye(3)[list(order)] * signs
    for order in itertools.permutations(range(3))
    for signs in itertools.product((1, -1), repeat=3)
]
# The 24 ways to set a box down square; the first leaves it as it is.
SQUARE_TURNS = np.array([matrix for matrix in _SIGNED_ORDERS if np.linalg.det(matrix) > 0])
# Those, and their mirror images.
SQUARE_WAYS = np.concatenate([SQUARE_TURNS, -SQUARE_TURNS])


def candidate_mirrors(channels: Sequence[str]) -> list[Mirror]:
    """For a single device: a reflection along each axis, and a half turn about each."""
    sensors = [sensor for sensor in sensors_of(channels) if len(sensor.columns) == 3]
    if len({sensor.device for sensor in sensors}) != 1:
        return []
    candidates = []
    for reflects in (True, False):
        for axis in AXES:
            signs = np.ones(len(channels), int)
            for sensor in sensors:
                # Rotation is a pseudovector: a reflection keeps its axis and flips the other two.
                flips_axis = reflects and sensor.kind != "gyro"
                for column in sensor.columns:
                    signs[column] = -1 if channels[column].endswith(axis) == flips_axis else 1
            candidates.append(tuple(signs.tolist()))
    return list(dict.fromkeys(candidates))


def ways_of(mirror: Mirror | None) -> tuple[Mirror | None, ...]:
    """The ways to learn, of which None is the signal as it was recorded."""
    return (None,) if mirror is None else (None, mirror)


def worn(values: np.ndarray, way: Mirror | None) -> np.ndarray:
    """`[..., channels]`, as a device that is worn in this way would have recorded them."""
    return values if way is None else values * np.array(way, np.float32)


def turnable_devices(channels: Sequence[str]) -> dict[str, list[tuple[int, ...]]]:
    """For each device, the columns of its three-axis sensors in the order x, y, z."""
    devices: dict[str, list[tuple[int, ...]]] = {}
    for sensor in sensors_of(channels):
        if len(sensor.columns) == 3:
            columns = tuple(sorted(sensor.columns, key=channels.__getitem__))
            devices.setdefault(sensor.device, []).append(columns)
    return devices


def turn_matrix(
    channels: Sequence[str], rotation: np.ndarray, devices: Sequence[str] | None = None
) -> np.ndarray:
    """Applies a `[3, 3]` rotation or reflection to some devices, by default all.

    Examples:
      >>> np.array([1, 2, 3, 7]) @ turn_matrix(["acc_x", "acc_y", "acc_z", "heat"], SQUARE_TURNS[1])
      array([ 1., -2., -3.,  7.])
    """
    matrix = np.eye(len(channels), dtype=np.float32)
    for device, sensors in turnable_devices(channels).items():
        for columns in sensors if devices is None or device in devices else ():
            # Rotation is a pseudovector, which a reflection also reverses.
            is_reversed = np.linalg.det(rotation) < 0 and "gyro" in channels[columns[0]].split("_")
            matrix[np.ix_(columns, columns)] = -rotation if is_reversed else rotation
    return matrix


def turned_samples(values: np.ndarray, channels: Sequence[str], matrix: np.ndarray) -> np.ndarray:
    """`values @ matrix`, in which a sensor's missing sample spreads to no other sensor."""
    result = values.copy()
    for sensors in turnable_devices(channels).values():
        for columns in map(list, sensors):
            # Summed in a fixed order, since BLAS rounds a row by its place in the piece.
            with np.errstate(invalid="ignore", over="ignore"):
                result[:, columns] = sum(values[:, [c]] * matrix[c, columns] for c in columns)
    return result


def _nearest_square_way(turn: np.ndarray) -> np.ndarray:
    return SQUARE_WAYS[np.argmax((SQUARE_WAYS * turn).sum((1, 2)))]


def tilt_deg(turn: np.ndarray) -> float:
    """How far a `[3, 3]` turn, which may have a gain, lies from the nearest square way."""
    trace = (_nearest_square_way(turn) * turn).sum() / np.linalg.norm(turn[0])
    return float(np.degrees(np.arccos(np.clip((trace - 1) / 2, -1, 1))))


def turn_text(channels: Sequence[str], matrix: np.ndarray) -> str:
    """The nearest square way of each turned device in words, or else its tilt; empty if none.

    Examples:
      >>> turn_text(["acc_x", "acc_y", "acc_z"], SQUARE_TURNS[1])
      'x, y, z were taken from x, -y, -z'
    """
    parts = []
    for device, (columns, *_) in turnable_devices(channels).items():
        turn, owner = matrix[np.ix_(columns, columns)], f"{device}'s " if device else ""
        if not np.array_equal(nearest := _nearest_square_way(turn), np.eye(3)):
            sources = [
                ("-" if axis.sum() < 0 else "") + "xyz"[np.abs(axis).argmax()] for axis in nearest.T
            ]
            parts.append(f"{owner}x, y, z were taken from {', '.join(sources)}")
        elif (degrees := round(tilt_deg(turn))) > 1:
            parts.append(f"{owner}x, y, z were tilted by {degrees} degrees")
    return "; ".join(parts)
