"""What `hiosc predict` says when it has finished."""

from typing import Any

from hiosc_jax.files import PathLike
from hiosc_jax.paths import as_path
from hiosc_jax.report.style import counted


def prediction_text(summary: dict[str, Any], out: PathLike) -> str:
    """A few lines from `summary.json`."""
    windows = summary["windows"]
    lines = [
        f"{counted(summary['bouts'], 'bout')} in {as_path(out) / 'bouts.csv'}, from "
        f"{windows['total']} windows: {windows['known']} known, {windows['unknown']} unknown, "
        f"{windows['no_data']} without data."
    ]
    minutes = {
        name: seconds / 60 for name, seconds in summary["activity_seconds"].items() if seconds
    }
    minutes["unknown"] = summary["seconds"]["unknown"] / 60
    if summary["seconds"]["no_data"]:
        minutes["without data"] = summary["seconds"]["no_data"] / 60
    lines += [f"{value:10.1f} min  {name}" for name, value in minutes.items()]
    if "alarms" in summary:
        lines.append(f"Alarms: {summary['alarms']}, in {as_path(out) / 'alarms.csv'}")
    return "\n".join([*lines, f"Report: {as_path(out) / 'report.html'}"])
