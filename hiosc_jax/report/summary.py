"""The figures of a timeline, as `summary.json` holds them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

import hiosc_jax
from hiosc_jax.timeline.discovery import Candidate
from hiosc_jax.timeline.smoothing import activities_of, owned_seconds

if TYPE_CHECKING:
    from hiosc_jax.recognizer.model import Recognizer

STATUSES = ("known", "unknown", "no_data")


def seconds_by(timeline: pd.DataFrame, column: str, status: str) -> dict[str, float]:
    """The time with one status under each value of `column`, longest first."""
    rows = (timeline["status"] == status).to_numpy()
    keys = timeline[column].astype(str).to_numpy(object)[rows]
    totals = pd.Series(owned_seconds(timeline)[rows]).groupby(keys).sum().round(6)
    return totals.sort_values(ascending=False, kind="stable").to_dict()


def seconds_by_status(timeline: pd.DataFrame) -> dict[str, float]:
    seconds, status = owned_seconds(timeline), timeline["status"].to_numpy(object)
    return {name: round(float(seconds[status == name].sum()), 6) for name in STATUSES}


def _against_labels(
    timeline: pd.DataFrame, truth: np.ndarray, classes: Sequence[str]
) -> dict[str, Any] | None:
    activities = activities_of(timeline)
    labelled = (truth != "") & (activities != "")
    if not labelled.any():
        return None
    taught = labelled & pd.Series(truth).isin(classes).to_numpy()
    untaught = labelled & ~taught
    flagged = (timeline["status"] == "unknown").to_numpy()

    def share(hits: np.ndarray, among: np.ndarray) -> float | None:
        return float(hits[among].mean()) if among.any() else None

    return {
        "known_windows": int(taught.sum()),
        "named_correctly": share((activities == truth) & ~flagged, taught),
        "false_alarms": share(flagged, taught),
        "new_activities": sorted(set(truth[untaught])),
        "new_windows": int(untaught.sum()),
        "new_flagged": share(flagged, untaught),
    }


def summarise(
    model: "Recognizer",
    timeline: pd.DataFrame,
    truth: np.ndarray,
    candidates: Sequence[Candidate],
    *,
    false_alarm_rate: float,
    smooth_s: float | None,
    warnings: Sequence[str],
) -> dict[str, Any]:
    """Plain values only. `truth` is `[rows]`, the input's own labels or ""."""
    seconds = seconds_by_status(timeline)
    known = seconds_by(timeline, "activity", "known")
    counts = {name: int((timeline["status"] == name).sum()) for name in STATUSES}
    return {
        "version": hiosc_jax.__version__,
        "model": {
            "recipe": model.recipe,
            "classes": list(model.classes),
            "channels": list(model.channels),
            "window_s": model.window_s,
            "step_s": model.step_s,
            "rate_hz": model.rate_hz,
            "notes": list(model.notes),
        },
        "false_alarm_rate": false_alarm_rate,
        "smooth_s": smooth_s,
        "warnings": list(warnings),
        "windows": {"total": len(timeline), **counts},
        "seconds": {"total": round(sum(seconds.values()), 6), **seconds},
        "unknown_share": seconds["unknown"] / (seconds["known"] + seconds["unknown"]),
        "activity_seconds": known | {name: 0.0 for name in model.classes if name not in known},
        "unknown_resembles_seconds": seconds_by(timeline, "resembles", "unknown"),
        "candidates": [
            {
                "name": candidate.name,
                "seconds": round(candidate.seconds, 6),
                "intervals": len(candidate.intervals),
                "recordings": int(candidate.intervals["recording"].nunique()),
                "resembles": candidate.resembles,
                "closest": candidate.closest,
            }
            for candidate in candidates
        ],
        "against_labels": _against_labels(timeline, truth, model.classes),
        "recordings": [
            {
                "name": name,
                "seconds": seconds_by_status(rows),
                "activity_seconds": seconds_by(rows, "activity", "known"),
            }
            for name, rows in timeline.groupby("recording", sort=False)
        ],
    }
