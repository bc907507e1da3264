"""Groups unknown windows into candidates for new activities."""

import dataclasses
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from scipy.cluster import hierarchy
from scipy.spatial import distance

from hiosc_jax.data.background import total_s
from hiosc_jax.data.stretches import overlap_s, spans_by_recording
from hiosc_jax.errors import InputError
from hiosc_jax.timeline.bouts import is_background
from hiosc_jax.timeline.smoothing import SLACK_S, check_timeline, follows_on, merge_windows

__all__ = ["Candidate", "candidate_table", "find_candidates"]

# Groups merge while the mean cosine distance between their windows is under this. On spar, DSADS
# and WISDM, less splits an activity by person, and more joins different activities.
_MOST_DISTANCE = 0.55
# In window lengths. The windows that straddle one change of activity span less than two.
_SHORTEST_STRETCH = 2
# In window lengths, over all of its stretches.
_SHORTEST_CANDIDATE = 3
# False alarms are alike too, but most of them come in blips, and few last long.
_LEAST_SUSTAINED_SHARE = 0.5
# In window lengths. One stretch this long keeps a group that is otherwise mostly blips.
_CONVINCING_STRETCH = 6
# A window with less of its time in an unknown bout would be grouped by its seam.
_CLEAN_SHARE = 0.8
# Grouping is quadratic, so it takes a sample of at most so many windows and bytes.
_MOST_GROUPED_WINDOWS = 3000
_MOST_SAMPLE_BYTES = 64 * 2**20


@dataclasses.dataclass(frozen=True, eq=False)
class Candidate:
    """Unknown windows that are alike, and so may be one activity.

    Attributes:
      name: `candidate 1` for the one that lasts longest, and so on.
      rows: The positions of its windows in the timeline.
      intervals: `recording, start, end`, in seconds from the recording's start.
      example: The position of its most typical window.
      resembles: The tree node at which most of its windows stopped, as in the timeline.
      closest: The known class that most of its windows are closest to.
    """

    name: str
    rows: np.ndarray
    intervals: pd.DataFrame
    example: int
    resembles: str
    closest: str

    @property
    def seconds(self) -> float:
        return total_s(self.intervals)


class WindowSample:
    """A uniform sample of bounded size from windows that arrive in blocks."""

    def __init__(self) -> None:
        self._random = np.random.default_rng(0)
        self._seen = 0
        self._kept: list[tuple[int, np.ndarray]] = []

    def add(self, rows: Iterable[int], windows: Iterable[np.ndarray]) -> None:
        """Offers `[time, channels]` windows, which are at `rows` of the timeline."""
        for row, window in zip(map(int, rows), windows, strict=True):
            self._seen += 1
            if len(self._kept) < min(_MOST_GROUPED_WINDOWS, _MOST_SAMPLE_BYTES / window.nbytes):
                self._kept.append((row, window.copy()))
            elif (slot := self._random.integers(self._seen)) < len(self._kept):
                self._kept[slot] = (row, window.copy())

    def by_row(self) -> dict[int, np.ndarray]:
        return dict(self._kept)


def _directions(features: np.ndarray) -> np.ndarray:
    """How each window departs from the training data, whatever the wearer's vigour."""
    # A new activity can be hundreds of deviations out on a few features; let the rest count.
    tamed = np.arcsinh(features.astype(np.float64))
    return tamed / np.maximum(np.linalg.norm(tamed, axis=1, keepdims=True), 1e-12)


def _spread_in_time(timeline: pd.DataFrame, rows: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Every row's group, or 0: that of the nearest of `rows` in the same unknown stretch."""
    unknown = timeline["status"].to_numpy(object) == "unknown"
    stretch = np.cumsum(~(follows_on(timeline) & unknown & np.roll(unknown, 1)))
    # Stretches lie so far apart on this axis that the nearest row is in the same one, if any is.
    place = np.arange(len(timeline)) + stretch * len(timeline)
    nearest = np.searchsorted((place[rows][1:] + place[rows][:-1]) / 2, place)
    return np.where(stretch[rows[nearest]] == stretch, groups[nearest], 0)


def _sustained(timeline: pd.DataFrame, groups: np.ndarray, window_s: float) -> np.ndarray:
    """`groups`, with 0 for blips and for groups that are mostly blips and never last long."""
    opens = ~follows_on(timeline) | (groups != np.roll(groups, 1))
    lengths_s = timeline["end_s"].to_numpy()[np.roll(opens, -1)]
    lengths_s = (lengths_s - timeline["start_s"].to_numpy()[opens])[np.cumsum(opens) - 1] + SLACK_S
    is_clip = ~timeline["recording"].duplicated(keep=False).to_numpy()
    lasting = (lengths_s >= _SHORTEST_STRETCH * window_s) | is_clip
    steady = np.bincount(groups, lasting) >= _LEAST_SUSTAINED_SHARE * np.bincount(groups)
    steady[groups[lengths_s >= _CONVINCING_STRETCH * window_s]] = True
    return np.where(lasting & steady[groups], groups, 0)


def find_candidates(
    timeline: pd.DataFrame, features: np.ndarray, *, rows: Sequence[int] | None = None
) -> list[Candidate]:
    """Finds the groups of unknown windows that are alike and last, longest first.

    The number of groups is not fixed: average linkage joins windows until the groups differ.
    Scattered windows, which are mostly false alarms, belong to no candidate.

    Args:
      timeline: What `predict` returns.
      features: `[n, features]` of unknown windows, standardised on the training data, as from
        `Recognizer.describe_windows`.
      rows: `[n]`, the position of each in the timeline; by default all the unknown rows. Other
        unknown windows follow the nearest of these in the same unbroken stretch.
    """
    check_timeline(timeline, "resembles", "closest")
    unknown = np.flatnonzero(timeline["status"] == "unknown")
    given = unknown if rows is None else np.asarray(rows, int)
    features = np.asarray(features)
    fits = features.ndim == 2 and len(features) == len(given) and np.isin(given, unknown).all()
    if not fits or not np.isfinite(features).all():
        raise InputError(
            f"The features have shape {features.shape}, but must be finite numbers with one row "
            f"for each of {len(given)} windows, all of which are unknown in the timeline."
        )
    if len(given) < 2:
        return []
    # Linkage takes memory by the square of the count.
    order = np.argsort(given)[:: -(-len(given) // _MOST_GROUPED_WINDOWS)]
    given, directions = given[order], _directions(features[order])
    distances = distance.pdist(directions, "sqeuclidean") / 2  # For unit rows, the cosine distance.
    groups = hierarchy.fcluster(hierarchy.linkage(distances, "average"), _MOST_DISTANCE, "distance")
    window_s = float((timeline["end_s"] - timeline["start_s"]).median())
    groups = _sustained(timeline, _spread_in_time(timeline, given, groups), window_s)

    # Without their other neighbours, windows keep their full length, which training needs.
    intervals = merge_windows(timeline[groups > 0], groups[groups > 0])
    found = [
        (group, rows.drop(columns="activity")) for group, rows in intervals.groupby("activity")
    ]
    candidates: list[Candidate] = []
    for group, stretches in sorted(found, key=lambda pair: -total_s(pair[1])):
        described = groups[given] == group
        if total_s(stretches) < _SHORTEST_CANDIDATE * window_s - SLACK_S or not described.any():
            continue
        members = np.flatnonzero(groups == group)
        typicality = directions[described] @ directions[described].mean(0)
        candidates.append(
            Candidate(
                name=f"candidate {len(candidates) + 1}",
                rows=members,
                intervals=stretches.reset_index(drop=True),
                example=int(given[described][typicality.argmax()]),
                resembles=str(timeline["resembles"].iloc[members].mode().iloc[0]),
                closest=str(timeline["closest"].iloc[members].mode().iloc[0]),
            )
        )
    return candidates


def candidates_in_bouts(
    bouts: pd.DataFrame, timeline: pd.DataFrame, features: np.ndarray, rows: Sequence[int]
) -> list[Candidate]:
    """`find_candidates` within the `new` bouts, whatever the status of single windows.

    `features` describes the windows at `rows` of the timeline, which may lie anywhere.
    """
    unknown = bouts[(bouts["activity"] == "unknown") & ~is_background(bouts)]
    windows = timeline[["recording", "start_s", "end_s"]].set_axis(unknown.columns[:3], axis=1)
    inside = overlap_s(windows, unknown) / (windows["end"] - windows["start"]).to_numpy()
    inside[timeline["status"] == "no_data"] = 0
    marked = timeline.assign(status=np.where(inside >= 0.5, "unknown", "known"))
    clean = inside[rows] >= _CLEAN_SHARE
    found = find_candidates(marked, features[clean], rows=np.asarray(rows)[clean].tolist())
    groups = np.zeros(len(timeline), int)
    for number, candidate in enumerate(found, 1):
        groups[candidate.rows] = number
    # A window at a seam is like no other, so it goes with its neighbour.
    follows, before, after = follows_on(timeline), np.roll(groups, 1), np.roll(groups, -1)
    beside = np.where(follows & (before > 0), before, after * np.roll(follows, -1))
    groups = np.where(groups > 0, groups, beside * (inside > 0))
    spans, trimmed = spans_by_recording(unknown), []
    reaches = merge_windows(timeline[groups > 0], groups[groups > 0])
    for number, candidate in enumerate(found, 1):
        parts = [
            (name, max(start, first), min(end, last))
            for name, start, end, _ in reaches[reaches["activity"] == number].to_numpy()
            for first, last in spans[name][(spans[name][:, 0] < end) & (spans[name][:, 1] > start)]
        ]
        intervals = pd.DataFrame(parts, columns=candidate.intervals.columns)
        trimmed.append(dataclasses.replace(candidate, intervals=intervals))
    return numbered(trimmed)


def numbered(candidates: Iterable[Candidate]) -> list[Candidate]:
    """Longest first, and named by their place."""
    ordered = sorted(candidates, key=lambda candidate: -candidate.seconds)
    return [dataclasses.replace(c, name=f"candidate {n}") for n, c in enumerate(ordered, 1)]


def candidate_table(candidates: Sequence[Candidate]) -> pd.DataFrame:
    """An interval label file: `recording, start, end, activity, resembles`."""
    rows = [
        (*interval, candidate.name, candidate.resembles)
        for candidate in candidates
        for interval in candidate.intervals.itertuples(index=False)
    ]
    return pd.DataFrame(rows, columns=["recording", "start", "end", "activity", "resembles"])
