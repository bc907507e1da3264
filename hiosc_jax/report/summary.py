"""The figures of a prediction, as `summary.json` holds them."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

import hiosc_jax
from hiosc_jax.data.background import UNCHECKED
from hiosc_jax.data.stretches import overlap_s
from hiosc_jax.data.wear.stages import WearSettings
from hiosc_jax.timeline.agreement import agreement
from hiosc_jax.timeline.bouts import BACKGROUND, NEW, is_background
from hiosc_jax.timeline.naming import naming_figures, tally
from hiosc_jax.timeline.smoothing import activities_of, owned_seconds
from hiosc_jax.timeline.validation import validation_figures

if TYPE_CHECKING:
    from hiosc_jax.recognizer.model import Recognizer
    from hiosc_jax.report.digest import Choices, Digest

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


def seconds_by_kind(answer: pd.DataFrame) -> dict[str, float]:
    """The unknown time that is like the background, and the rest of it."""
    seconds, background = owned_seconds(answer), is_background(answer)
    new = (answer["status"] == "unknown").to_numpy() & ~background
    return {
        BACKGROUND: round(float(seconds[background].sum()), 6),
        NEW: round(float(seconds[new].sum()), 6),
    }


def unknown_share(seconds: dict[str, float]) -> float:
    """Of the time that has an answer; 0 if there is none."""
    answered_s = seconds["known"] + seconds["unknown"]
    return seconds["unknown"] / answered_s if answered_s else 0.0


def _not_worn_seconds(digest: "Digest") -> dict[Hashable, float]:
    """For each recording. It is counted within `no_data`, so that it is never more than that."""
    gaps = digest.answer[digest.answer["status"] == "no_data"]
    gaps = gaps.rename(columns={"start_s": "start", "end_s": "end"})
    seconds = pd.Series(overlap_s(gaps, digest.not_worn))
    return seconds.groupby(gaps["recording"].to_numpy(object)).sum().round(6).to_dict()


def _against_labels(digest: "Digest", classes: Sequence[str]) -> dict[str, Any] | None:
    labelled = digest.labels.drop(digest.background.index, errors="ignore")
    labelled = labelled[(labelled["activity"] != UNCHECKED) | (UNCHECKED in classes)]
    new = sorted(set(labelled["activity"]) - set(classes))
    found = agreement(digest.bouts, digest.labels, classes, new)
    if digest.tallies.times.empty:
        return None
    windows = pd.Series(digest.truth[activities_of(digest.timeline) != ""])
    counts = tally(digest.bouts, labelled, digest.background, classes)
    naming = naming_figures(counts).iloc[0]
    shares = {
        "named_correctly": found.named,
        "false_alarms": found.false_alarms,
        "new_flagged": found.caught,
        "precision": naming["time_precision"],
        "background_named": naming["background_named"],
    }
    return {
        **{
            name: None if np.isnan(share) else round(float(share), 9)
            for name, share in shares.items()
        },
        "new_activities": new,
        "known_seconds": round(found.known_s, 6),
        "new_seconds": round(found.unknown_s, 6),
        "named_seconds": round(float(counts["given_s"].sum()), 6),
        "background_seconds": round(float(counts["background_s"].max()), 6),
        "known_windows": int(windows.isin(classes).sum()),
        "new_windows": int(windows.isin(new).sum()),
        **validation_figures(digest.tallies, classes),
    }


def summarise(model: "Recognizer", digest: "Digest", *, choices: "Choices") -> dict[str, Any]:
    """Plain values only. Every time counts from the bouts."""
    answer, timeline = digest.answer, digest.timeline
    seconds = seconds_by_status(answer)
    known = seconds_by(answer, "activity", "known")
    counts = {name: int((timeline["status"] == name).sum()) for name in STATUSES}
    not_worn_s, placings = _not_worn_seconds(digest), {p.recording: p for p in digest.placings}
    repetitions = digest.bouts.groupby("activity")["repetitions"].sum()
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
            "adapted_to_study": model.study is not None,
        },
        "false_alarm_rate": choices.false_alarm_rate,
        "smooth_s": choices.smooth_s,
        "flag": choices.flag,
        "min_wear_h": choices.min_wear_h,
        "wear": WearSettings.of(model.config)._asdict(),
        "warnings": digest.warnings,
        "turned": digest.turns,
        "people": len({placing.wearer for placing in digest.placings}),
        "bouts": len(digest.bouts),
        "windows": {"total": len(timeline), **counts},
        "seconds": {
            "total": round(sum(seconds.values()), 6),
            **seconds,
            "not_worn": round(sum(not_worn_s.values()), 6),
        },
        "unknown_share": unknown_share(seconds),
        "unknown_kind_seconds": seconds_by_kind(answer),
        "activity_seconds": known | {name: 0.0 for name in model.classes if name not in known},
        "repetitions": {str(name): int(count) for name, count in repetitions.items() if count},
        "unknown_resembles_seconds": seconds_by(answer, "resembles", "unknown"),
        "candidates": [
            {
                "name": candidate.name,
                "seconds": round(candidate.seconds, 6),
                "intervals": len(candidate.intervals),
                "recordings": int(candidate.intervals["recording"].nunique()),
                "resembles": candidate.resembles,
                "closest": candidate.closest,
            }
            for candidate in digest.candidates
        ],
        "unusual_wearers": [wearer._asdict() for wearer in digest.unusual],
        "against_labels": _against_labels(digest, model.classes),
        "recordings": [
            {
                "name": name,
                "subject": digest.subjects.get(str(name)) or None,
                "seconds": seconds_by_status(rows) | {"not_worn": not_worn_s.get(name, 0.0)},
                "calibration": [fit._asdict() for fit in digest.gravity_fits.get(str(name), [])],
                "unknown_kind_seconds": seconds_by_kind(rows),
                "activity_seconds": seconds_by(rows, "activity", "known"),
                **placings[str(name)].for_summary(),
                "not_worn_with_others": digest.shared_non_wear.get(str(name), []),
            }
            for name, rows in answer.groupby("recording", sort=False)
        ],
    }
