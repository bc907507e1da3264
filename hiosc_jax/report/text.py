"""What `hiosc train` and `hiosc predict` say when they have finished."""

import shlex
from collections.abc import Sequence
from typing import Any

from hiosc_jax.errors import listed
from hiosc_jax.files import PathLike
from hiosc_jax.paths import as_path
from hiosc_jax.recognizer.model import Recognizer
from hiosc_jax.recognizer.storage import STUDY_PAGE, SUGGESTIONS
from hiosc_jax.report.style import counted, unusual_text
from hiosc_jax.report.validation import figure_text
from hiosc_jax.report.workbench import Command
from hiosc_jax.timeline.naming import figures_text, unmeasured

_PROPOSED_FROM = 4


def training_text(model: Recognizer, out: PathLike) -> str:
    """The model, how it did on the people whom training held out, and any labels to check."""
    lines = [repr(model)]
    if model.held_out is not None:
        heading = "On held-out data, by one fold at a time (all together do a little better):"
        lines += ["", heading, figures_text(model.held_out)]
        if names := unmeasured(model.held_out):
            lines.append(
                f"Too few people did {listed(names)} to hold any out, so these figures leave them "
                "out. Expect them to be named less well."
            )
        lines.append("")
    if model.suggested_labels is not None and len(model.suggested_labels):
        count = counted(len(model.suggested_labels), "unlabelled stretch", "unlabelled stretches")
        file = as_path(out) / SUGGESTIONS
        lines.append(
            f"Found {count} like a known activity. If labels were skipped, keep the right rows of "
            f"{file}, and train again with --labels={shlex.quote(str(file))} added."
        )
    return "\n".join([*lines, f"Saved to {out}"])


def study_text(model: Recognizer, out: PathLike) -> str:
    """What `hiosc adapt --study` found."""
    assert model.study is not None
    lines = [f"Adapted to {model.study.study_size} wearers.", *model.study_findings]
    lines += [
        f"{c.title}: {c.wearers} wearers, {c.seconds / 60:.1f} min, resembles {c.closest}"
        for c in model.study.candidates
    ]
    if model.study.candidates:
        lines.append(
            f"These are now flagged. Look at them and name them in {as_path(out) / STUDY_PAGE}"
        )
    else:
        lines.append(f"No untaught activity recurs among them. Page: {as_path(out) / STUDY_PAGE}")
    return "\n".join([*lines, f"Saved to {out}"])


def study_proposal(summary: dict[str, Any], flags: Sequence[str]) -> str:
    """The command that adapts to the wearers of a prediction, if they are enough; else empty."""
    wearers = {recording["subject"] for recording in summary["recordings"]}
    if len(wearers) < _PROPOSED_FROM or None in wearers or summary["model"]["adapted_to_study"]:
        return ""
    model = next(flag for flag in flags if flag.startswith("--model=")).partition("=")[2]
    command = Command.of(["hiosc", "adapt", "--study", *flags, f"--out={model}-study"], "")
    return (
        f"With {len(wearers)} wearers, the model can learn from them to catch unknowns that "
        f"resemble known activities:\n  {command.start}"
    )


def agreement_text(figures: dict[str, Any]) -> str:
    """A line from `validation_figures`."""
    parts = [f"kappa {figure_text(figures, 'kappa', '{:.3f}')}"]
    parts.append(f"accuracy {figure_text(figures, 'accuracy')}")
    if counts := figures["counts"]:
        parts.append(f"counts within one {figure_text(counts, 'within_one')}")
    return f"Against the labels: {', '.join(parts)}."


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
    kinds = summary["unknown_kind_seconds"]
    if kinds["background"]:
        minutes |= {f"unknown: {kind}": seconds / 60 for kind, seconds in kinds.items()}
    else:
        minutes["unknown"] = summary["seconds"]["unknown"] / 60
    seconds = summary["seconds"]
    if seconds["not_worn"]:
        minutes["not worn"] = seconds["not_worn"] / 60
    if (missing_s := seconds["no_data"] - seconds["not_worn"]) >= 0.05:
        minutes["without data"] = missing_s / 60
    counts = {name: f", {counted(n, 'repetition')}" for name, n in summary["repetitions"].items()}
    lines += [f"{value:10.1f} min  {name}{counts.get(name, '')}" for name, value in minutes.items()]
    lines += filter(None, [unusual_text(summary["unusual_wearers"])])
    if checked := summary["against_labels"]:
        lines.append(agreement_text(checked))
    lines.append(f"Totals for each person: {as_path(out) / 'people.csv'}")
    if "days.csv" in summary["sha256"]:
        lines.append(f"Totals for each day: {as_path(out) / 'days.csv'}")
    if "alarms" in summary:
        lines.append(f"Alarms: {summary['alarms']}, in {as_path(out) / 'alarms.csv'}")
    return "\n".join([*lines, f"Report: {as_path(out) / 'report.html'}"])


def unreadable_text(summary: dict[str, Any]) -> str:
    """Names the files that gave no result."""
    failures = summary["unreadable"]
    lines = [f"{counted(len(failures), 'input')} could not be labelled; the rest was."]
    for file, reason in ((failure["file"], failure["reason"]) for failure in failures):
        lines.append(f"  {reason}" if reason.startswith(file) else f"  {file}: {reason}")
    return "\n".join(lines)
