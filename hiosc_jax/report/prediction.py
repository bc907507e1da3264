"""Labels recordings, and writes the files of `hiosc predict`."""

import dataclasses
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, TextIO

import numpy as np
import pandas as pd

from hiosc_jax.data.recording import Recording
from hiosc_jax.files import PathLike, atomic_folder, check_writable_folder, write_csv, write_json
from hiosc_jax.report.envelope import Envelope
from hiosc_jax.report.prediction_page import prediction_page
from hiosc_jax.report.strips import MOST_SIGNAL_STRIPS
from hiosc_jax.report.summary import summarise
from hiosc_jax.timeline.alarms import find_alarms
from hiosc_jax.timeline.discovery import WindowSample, candidate_table, find_candidates
from hiosc_jax.timeline.smoothing import check_smooth_s, find_bouts
from hiosc_jax.timeline.table import Decisions, echo_rows, join_timelines

if TYPE_CHECKING:
    from hiosc_jax.recognizer.model import Recognizer

__all__ = ["write_prediction"]


@dataclasses.dataclass(frozen=True)
class _Digest:
    """What is kept of the decisions once their signal has gone by."""

    timeline: pd.DataFrame
    truth: np.ndarray
    warnings: list[str]
    envelopes: dict[str, Envelope]
    unknown_windows: dict[int, np.ndarray]


def _digest(model: "Recognizer", decisions: Iterable[Decisions]) -> _Digest:
    parts, truth, sample, seen = [], [], WindowSample(), 0
    warnings: list[str] = []
    envelopes: dict[str, Envelope] = {}
    for block in decisions:
        warnings += block.warnings
        rows, windows = block.timeline, block.windows
        if rows.empty:
            continue
        parts.append(rows)
        truth.append(np.asarray(block.truth, object))
        unknown = np.flatnonzero(rows["status"] == "unknown")
        sample.add(seen + unknown, windows[unknown])
        seen += len(rows)
        name = str(rows["recording"].iloc[0])
        if name not in envelopes and len(envelopes) < MOST_SIGNAL_STRIPS:
            envelopes[name] = Envelope(model.channels, model.rate_hz)
        if name in envelopes:
            offsets_s = np.linspace(0, model.window_s, windows.shape[1], endpoint=False)
            time_s = rows["start_s"].to_numpy()[:, None] + offsets_s
            envelopes[name].add(time_s.ravel(), windows.reshape(time_s.size, -1))
    return _Digest(
        join_timelines(parts), np.concatenate(truth), warnings, envelopes, sample.by_row()
    )


def write_prediction(
    model: "Recognizer",
    pieces: Iterable[Recording],
    out: PathLike,
    *,
    false_alarm_rate: float | None = None,
    smooth_s: float | None = None,
    echo: TextIO | None = None,
) -> dict[str, Any]:
    """Writes `timeline.csv`, `summary.json`, `candidates.csv` and `report.html`, or none of them.

    A recipe with an `alarm_gap_s`, such as `falls`, also gets `alarms.csv`.

    Args:
      model: From `fit` or `load`.
      pieces: Recordings, or pieces of them. They are read once, and their signal is not kept.
      out: A folder. An earlier prediction in it is replaced, and anything else is left alone.
      false_alarm_rate: Replaces the rate chosen in training.
      smooth_s: If given, also writes `bouts.csv`; see `find_bouts`.
      echo: A file that also gets each row of the timeline as soon as it is decided.

    Returns:
      What `summary.json` holds.
    """
    check_writable_folder(out)
    if smooth_s is not None:
        check_smooth_s(smooth_s)
    decisions = model.decisions(pieces, false_alarm_rate=false_alarm_rate)
    digest = _digest(model, decisions if echo is None else echo_rows(decisions, echo))
    timeline, unknown = digest.timeline, digest.unknown_windows
    candidates = []
    if unknown:
        features = model.describe_windows(np.stack(list(unknown.values())))
        candidates = find_candidates(timeline, features, rows=list(unknown))
    summary = summarise(
        model,
        timeline,
        digest.truth,
        candidates,
        false_alarm_rate=model.false_alarm_rate if false_alarm_rate is None else false_alarm_rate,
        smooth_s=smooth_s,
        warnings=digest.warnings,
    )
    page = prediction_page(
        model, timeline, digest.truth, summary, digest.envelopes, candidates, unknown
    )
    with atomic_folder(out, replaces=["alarms.csv", "bouts.csv"]) as folder:
        if model.config.alarm_gap_s:
            alarms = find_alarms(timeline, model.config.alarm_gap_s)
            write_csv(folder / "alarms.csv", alarms)
            summary["alarms"] = len(alarms)
        write_csv(folder / "timeline.csv", timeline)
        write_csv(folder / "candidates.csv", candidate_table(candidates))
        if smooth_s is not None:
            write_csv(folder / "bouts.csv", find_bouts(timeline, smooth_s=smooth_s))
        write_json(folder / "summary.json", summary)
        (folder / "report.html").write_text(page, encoding="utf-8")
    return summary
