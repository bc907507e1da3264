"""Fills a brief hole in a window with the part of that window that continues it best.

A straight line across a hole makes a rhythmic movement look unknown. Its own last or next cycle
does not.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view


def _donor(signal: np.ndarray, missing: np.ndarray, first: int, stop: int) -> int | None:
    """The start of the unbroken part whose surroundings are most like those of a hole."""
    size, margin = stop - first, max((stop - first) // 2, 2)
    before, after = min(margin, first), min(margin, len(signal) - stop)
    span = before + size + after
    unbroken = np.flatnonzero(~sliding_window_view(missing, span).any(1))
    if not len(unbroken):
        return None
    around = np.r_[:before, before + size : span]
    errors = signal[unbroken[:, None] + around] - signal[first - before + around]
    costs = (errors**2).mean(1) @ (1 / (signal.var(0) + 1e-9))
    return int(unbroken[costs.argmin()] + before)


def bridged(signal: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """`[samples, channels]` with its `missing` rows, which hold straight lines, filled better."""
    result = signal.copy()
    for first, stop in np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2):
        if (start := _donor(signal, missing, first, stop)) is None:
            continue
        part = signal[start : start + stop - first]
        # Tilted so that it meets the signal at each end that there is.
        ends = [
            (place, start + place - first)
            for place in (first - 1, stop)
            if 0 <= place < len(signal)
        ]
        gaps = [signal[ours] - signal[theirs] for ours, theirs in ends]
        result[first:stop] = part + np.linspace(gaps[0], gaps[-1], len(part) + 2)[1:-1]
    return result
