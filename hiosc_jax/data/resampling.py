"""Resamples one window from its own samples, so a result never depends on how a file was split."""

import functools

import numpy as np
from scipy import sparse

from hiosc_jax.data.bridging import bridged

# Holes up to this long, or three sample steps, are interpolated; longer ones are gaps.
MAX_HOLE_S = 0.5
# Over a briefer hole, a straight line does as well as anything.
_SHORTEST_BRIDGED_S = 0.2
# A window with more of its time in bridged holes has a gap.
_MOST_MISSING = 0.4
# Samples that lie this many times closer than their mean distance come in bursts.
_MOST_BURST = 2
_ZERO_CROSSINGS = 8
# The filter's cut-off as a share of the lower Nyquist rate, leaving room for its transition band.
_CUTOFF = 0.85
_BATCH_VALUES = 2**17  # What stays in a processor's cache.


@functools.lru_cache(maxsize=64)
def _low_pass(samples: int, length: int) -> sparse.csr_array:
    """`[length, samples]`: a Kaiser-windowed sinc between two even grids over the same time."""
    ratio = samples / length
    width = ratio / _CUTOFF if ratio > 1 else 1.0
    reach = int(np.ceil(_ZERO_CROSSINGS * width))
    centres = np.arange(length)[:, None] * ratio
    taps = np.floor(centres).astype(int) + np.arange(-reach + 1, reach + 1)
    offsets = taps - centres
    weights = np.sinc(offsets / width) * np.i0(
        6 * np.sqrt(np.clip(1 - (offsets / reach) ** 2, 0, 1))
    )
    weights /= weights.sum(1, keepdims=True)
    # Beyond its ends the window is mirrored.
    period = max(2 * samples - 2, 1)
    taps = np.minimum(taps % period, -taps % period)
    rows = np.broadcast_to(np.arange(length)[:, None], taps.shape)
    return sparse.csr_array((weights.ravel(), (rows.ravel(), taps.ravel())), (length, samples))


def longest_hole_s(window_s: float) -> float:
    return min(MAX_HOLE_S, window_s / 4)


def _has_gap(time_s: np.ndarray, window_s: float, bridge_s: float) -> bool:
    if len(time_s) < 3:
        return True
    steps = np.diff(time_s)
    longest, usual = steps.max(), steps.mean()
    if (
        longest > max(longest_hole_s(window_s), bridge_s)
        and longest > 3.001 * np.sort(steps)[(len(steps) - 1) // 2]
    ):
        return True
    # A hole at either end may be the start of a long one, so ends are held to the usual step.
    return bool(max(time_s[0], window_s - time_s[-1]) > max(3.001 * usual, longest))


def _is_even(time_s: np.ndarray, window_s: float) -> np.ndarray:
    """Of `[samples, ...]` times."""
    steps = np.diff(time_s, axis=0)
    step = steps.mean(0)
    return (np.ptp(steps, 0) < 0.02 * step) & (abs(len(time_s) * step - window_s) < 1.01 * step)


def _grid(
    time_s: np.ndarray, count: int, window_s: float, bridge_s: float
) -> tuple[np.ndarray, np.ndarray]:
    """Even times for a window of `count` rows, and which lie in a hole that is to be bridged."""
    corners = np.concatenate([[0], time_s, [window_s]])
    steps = np.diff(corners)
    is_hole = (steps > max(_SHORTEST_BRIDGED_S, 3.001 * np.median(steps))) & (bridge_s > 0)
    plain = np.arange(count) * (window_s / count)
    if not is_hole.any():
        return plain, np.zeros(count, bool)
    step_s = steps[~is_hole].mean()
    if step_s < window_s / len(time_s) / _MOST_BURST:
        # The samples come in bursts, so there is no rhythm to carry on: only brief holes may stay.
        return plain, np.full(count, steps.max() > longest_hole_s(window_s))
    count = round(window_s / step_s)
    grid = np.arange(count) * (window_s / count)
    return grid, is_hole[np.searchsorted(corners, grid, "right") - 1]


def resample_window(
    time_s: np.ndarray, values: np.ndarray, window_s: float, length: int, bridge_s: float = 0.0
) -> np.ndarray | None:
    """Puts a window's samples on an even grid, with an anti-aliasing filter.

    Args:
      time_s: `[samples]` increasing seconds from the window's start, all before `window_s`.
      values: `[samples, channels]`; NaN and infinities count as missing.
      window_s: The window's duration.
      length: The number of samples wanted.
      bridge_s: Above 0, holes up to this long are no gaps, and are `bridged`.

    Returns:
      `[length, channels]`, or None if any channel has a gap.
    """
    if _has_gap(time_s, window_s, bridge_s):
        return None
    present = np.isfinite(values)
    complete = present.all()
    if not (complete and _is_even(time_s, window_s)):
        if not complete and any(_has_gap(time_s[rows], window_s, bridge_s) for rows in present.T):
            return None
        grid, missing = _grid(time_s[present.any(1)], len(time_s), window_s, bridge_s)
        if missing.mean() > _MOST_MISSING:
            return None
        columns = zip(present.T, values.T, strict=True)
        values = np.stack([np.interp(grid, time_s[rows], x[rows]) for rows, x in columns], 1)
        values = bridged(values, missing) if missing.any() else values
    return values if len(values) == length else _low_pass(len(values), length) @ values


def resample_even(
    time_s: np.ndarray,
    values: np.ndarray,
    start_s: np.ndarray,
    firsts: np.ndarray,
    stops: np.ndarray,
    window_s: float,
    length: int,
) -> tuple[np.ndarray, np.ndarray]:
    """`resample_window` for many windows at once, where their samples are even, whole and varying.

    Window n starts at `start_s[n]`, and has the samples from `firsts[n]` to before `stops[n]`.

    Returns:
      The indices of the windows that are such, and those windows, `[indices, length, channels]`.
    """
    done, parts = [np.empty(0, int)], [np.empty((0, length, values.shape[1]), np.float32)]
    counts = stops - firsts
    for count in np.unique(counts[counts >= 3]):
        alike = np.flatnonzero(counts == count)
        for rows in np.array_split(
            alike, 1 + len(alike) * count * values.shape[1] // _BATCH_VALUES
        ):
            places = firsts[rows] + np.arange(count)[:, None]
            times = time_s[places] - start_s[rows]
            step = (times[-1] - times[0]) / (count - 1)
            even = _is_even(times, window_s) & (np.fmax(times[0], window_s - times[-1]) <= 3 * step)
            samples = values.take(places[:, even], 0)
            with np.errstate(invalid="ignore", over="ignore"):
                ranges = np.ptp(samples, 0)
            usable = ((ranges > 0) & (ranges < np.inf)).all(1)
            flat = (samples if usable.all() else samples[:, usable]).reshape(count, -1)
            flat = flat if count == length else _low_pass(count, length) @ flat
            done.append(rows[even][usable])
            parts.append(flat.reshape(length, -1, values.shape[1]).swapaxes(0, 1))
    return np.concatenate(done), np.concatenate(parts, dtype=np.float32)
