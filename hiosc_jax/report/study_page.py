"""Writes the files of `hiosc adapt --study`: the model, its candidates and their page."""

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from hiosc_jax.data.recording import Recording
from hiosc_jax.files import PathLike, atomic_folder, csv_text
from hiosc_jax.paths import absolute
from hiosc_jax.recognizer.model import Recognizer
from hiosc_jax.recognizer.storage import STUDY_PAGE, STUDY_TABLE, check_model_destination
from hiosc_jax.recognizer.study_adapting import adapted_to_study, sampled
from hiosc_jax.recognizer.study_survey import Survey
from hiosc_jax.report import style
from hiosc_jax.report.envelope import Envelope
from hiosc_jax.report.page import render_page
from hiosc_jax.report.prediction_page import VIEW_BOX, svg_paths
from hiosc_jax.report.tiles import Tiles
from hiosc_jax.report.workbench import Command, keep_edits, workbench_data
from hiosc_jax.study.sampling import StudySample
from hiosc_jax.training.checkpoints import checkpoints_beside

__all__ = ["write_study"]

_SURROUNDINGS_S, _LONGEST_SHOWN_S = 10, 60
_CARD_EXAMPLES, _CARD_S, _CARD_POINTS = 3, 8, 250


def _clip(
    sample: StudySample, example: pd.Series, channels: Sequence[str]
) -> tuple[Recording, list]:
    """An example's signal with its surroundings, and where in that the example lies."""
    middle_s = (example["start"] + example["end"]) / 2
    half_s = min(example["end"] - example["start"], _LONGEST_SHOWN_S) / 2
    passages = [
        p for p in sample[example["subject"]].passages if p.recording == example["recording"]
    ]
    time_s = np.concatenate([passage.time_s for passage in passages])
    rows = np.abs(time_s - middle_s) < half_s + _SURROUNDINGS_S
    values = np.concatenate([passage.values for passage in passages])[rows]
    origin_s = time_s[rows][0]
    clip = Recording(example["title"], time_s[rows] - origin_s, values, tuple(channels))
    return clip, [max(middle_s - half_s - origin_s, 0), middle_s + half_s - origin_s]


def _cards(model: Recognizer, examples: pd.DataFrame, clips: dict[str, Recording]) -> list[dict]:
    """Each candidate beside the activity that it resembles, on one scale, by the first sensor."""

    def pictures(rows: pd.DataFrame) -> list[dict[str, Any]]:
        found = []
        for title, start_s, end_s in rows[["title", "start", "end"]][:_CARD_EXAMPLES].to_numpy():
            clip, envelope = clips[title], Envelope(model.channels, clips[title].rate_hz)
            envelope.add(clip.time_s, clip.values)
            first_s = max(start_s, (start_s + end_s - _CARD_S) / 2)
            [trace, *_] = envelope.traces(first_s, min(first_s + _CARD_S, end_s), _CARD_POINTS)
            found.append({"title": title, "trace": trace, "span": (first_s, first_s + _CARD_S)})
        return found

    assert model.study is not None
    cards, is_known = [], examples["candidate"] < 0
    for number, candidate in enumerate(model.study.candidates):
        is_closest = examples["closest"] == model.classes.index(candidate.closest)
        own = pictures(examples[examples["candidate"] == number])
        known = pictures(examples[is_known & is_closest])
        limits = np.array([picture["trace"].round_limits for picture in own + known])
        extent = limits.min(), limits.max()
        cards.append({"candidate": candidate, "own": own, "known": known, "limits": extent})
    return cards


def _page(
    model: Recognizer, survey: Survey, sample: StudySample, command: Command, sha256: str
) -> str:
    examples, clips = survey.examples.copy(), {}
    tiles = Tiles(model.channels, model.profile.rate_hz)
    for row, example in survey.examples.iterrows():
        clip, examples.loc[row, ["start", "end"]] = _clip(sample, example, model.channels)
        clips[clip.name] = clip
        if example["candidate"] >= 0:
            tiles.add(clip)
    cards, colours = _cards(model, examples, clips), style.class_colours(model.classes)
    workbench = None
    if cards:
        signal, stretches = tiles.for_page([]), examples[examples["candidate"] >= 0]
        for recording in signal["recordings"]:
            recording["end_s"] = clips[recording["name"]].duration_s
        stretches = stretches.assign(
            recording=stretches["title"], group=stretches["candidate"], label=""
        )
        groups = [{"title": card["candidate"].title} for card in cards]
        workbench = workbench_data(signal, stretches, groups, colours, command)
        workbench |= {"trains": False, "for_everyone": True, "has_model": True, "least_s": 0.1}
    return render_page(
        "study.html",
        study=model.study,
        table_sha256=sha256,
        findings=model.study_findings,
        unreadable=sample.unreadable,
        sampled_share=survey.sampled_share,
        cards=cards,
        card_s=_CARD_S,
        colours=colours,
        workbench=workbench,
        command=f"{command.start} --names='1=NAME' --out=NEW_FOLDER",
        svg_paths=svg_paths,
        view_box=VIEW_BOX,
    )


def write_study(
    model: Recognizer,
    data: Any,
    out: PathLike,
    *,
    overwrite: bool = False,
    flags: Sequence[str] = (),
    progress: bool = True,
    **read_options: Any,
) -> tuple[Recognizer, dict[str, str]]:
    """`adapt_to_study`, saved to `out` together with `study.html` and `candidates.csv`.

    The wearers' samples lie beside `out` meanwhile, so the same call resumes.

    Args:
      flags: Any that the page's command needs to load the model, such as `--config=FILE`.
      **read_options: As for `read`.

    Returns:
      The adapted model, and each file that could not be read with the reason.
    """
    folder = check_model_destination(out, overwrite)
    command = Command.of(
        ["hiosc", "adapt", f"--model={absolute(out)}", *flags], f"{absolute(out)}-named", "names"
    )
    with (
        checkpoints_beside(folder) as workdir,
        sampled(model, data, workdir, progress, read_options) as sample,
    ):
        adapted, survey = adapted_to_study(model, sample, progress)
        table = survey.stretches.sort_values("candidate", kind="stable")
        table = table.assign(activity=[f"candidate {number + 1}" for number in table["candidate"]])
        text = csv_text(table[["recording", "start", "end", "activity", "subject"]].round(3))
        page = _page(adapted, survey, sample, command, hashlib.sha256(text.encode()).hexdigest())
        keep_edits(folder / STUDY_TABLE, folder / STUDY_PAGE)
        adapted.save(folder, overwrite=overwrite)
        with atomic_folder(folder) as scratch:
            (scratch / STUDY_PAGE).write_text(page, encoding="utf-8")
            (scratch / STUDY_TABLE).write_bytes(text.encode())
    return adapted, sample.unreadable
