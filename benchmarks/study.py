"""Measures `adapt --study` by time, with half of the people labelled and the others as the study.

    python benchmarks/study.py OUT PARTS GYM_FOLDER hapt:PATH spar motionsense:PATH dsads:PATH \\
        wisdm2019:PATH

Both halves take their turn as the study. Each activity is unknown in turn, or every third where
there are over ten, and one more run has no unknown. Models and figures are kept in OUT, so the same
command resumes, and the parts share their models. PARTS are some of these, as in gain,lone:

  gain     Before, after, and once each candidate is named by what it mostly is.
  lone     Only the wearer who is judged does the unknown.
  wearers  Only 3 or 5 wearers are adapted to, where the study has 7 or more. All are judged.
  device   With no unknown, every device is turned or reflected, and has another gain and rate.
  tilt     Adapts to single wearers instead, and tilts their later recordings. It needs those.
"""

import contextlib
import dataclasses
import functools
import hashlib
import json
import logging
import sys
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

import hiosc_jax as hiosc
from hiosc_jax.data.enrolment import clips_of, split_for_enrolment
from hiosc_jax.data.recording import natural_key
from hiosc_jax.data.stretches import label_spans, overlap_s
from hiosc_jax.data.study import Study
from hiosc_jax.data.wearing import SQUARE_TURNS, turn_matrix
from hiosc_jax.evaluation.by_time import bouts_of, figures_by_time
from hiosc_jax.evaluation.days import is_precut, stitched_days
from hiosc_jax.evaluation.study import without_labels, worst_false_alarms
from hiosc_jax.files import write_json
from hiosc_jax.launch.runtime import start_jax
from hiosc_jax.recognizer.evidence import Evidence
from hiosc_jax.scoring.scaling import unit_rows
from hiosc_jax.timeline.agreement import agreement

# HAPT's postural transitions are never taught, and count as neither known nor unknown time.
IGNORED = ("null", "* to *")
TILTED_PEOPLE = 4
FIGURES = {
    "caught": "time_catch_rate",
    "flagged": "time_false_alarm_rate",
    "named": "time_named",
    "precision": "time_precision",
    "background named": "background_named",
}
Recordings = list[hiosc.Recording]


class Trial(NamedTuple):
    """`unknown` is empty if every activity is known."""

    dataset: str
    fold: int
    unknown: str
    labelled: Recordings
    as_recorded: Recordings
    study: Recordings

    def model(self, out: Path) -> hiosc.Recognizer:
        folder = out / "models" / self.name
        if not folder.exists():
            config = hiosc.load_config("default", {"ignore": IGNORED})
            hiosc.fit(self.labelled, config, unknown=self.unknown, progress=False).save(folder)
        return hiosc.load(folder)

    @property
    def name(self) -> str:
        return f"{self.dataset}-{self.fold}-{self.unknown or 'none'}"


def trials(data: str) -> Iterator[Trial]:
    recordings = hiosc.read(data)
    people = sorted({recording.subject for recording in recordings}, key=natural_key)
    names = sorted({name for r in recordings for name in r.activities if " to " not in name})
    for fold in range(2):
        labelled = [r for r in recordings if r.subject not in people[fold::2]]
        study = as_recorded = [r for r in recordings if r.subject in people[fold::2]]
        if is_precut(label_spans(recordings)):
            study = list(stitched_days(study, study[0].channels))
        for unknown in [*(names[::3] if len(names) > 10 else names), ""]:
            yield Trial(
                Path(data.partition(":")[0]).name, fold, unknown, labelled, as_recorded, study
            )


def judged(model: hiosc.Recognizer, trial: Trial, study: Recordings, when: str) -> dict:
    bouts, truth = bouts_of(model, study)
    known = model.trained_tree.classes
    figures = figures_by_time(bouts, truth, known, [trial.unknown] if trial.unknown else [])
    closest = bouts.assign(activity=bouts["closest"])
    row = {title: figures[name] for title, name in FIGURES.items()}
    row["worst wearer"] = worst_false_alarms(bouts, truth, known)
    row["closest is right"] = agreement(closest, truth, known, ()).named
    if trial.unknown in model.classes:
        row["new one named"] = agreement(bouts, truth, [trial.unknown], ()).named
    return {"when": when, **row}


def adapted_to(model: hiosc.Recognizer, study: Recordings) -> hiosc.Recognizer:
    return model.adapt_to_study(without_labels(study), progress=False)


def true_names(model: hiosc.Recognizer, study: Recordings) -> dict[str, str]:
    """What most of each candidate's time really is."""
    bouts, truth = bouts_of(
        model.name_candidates({c: f"is {c}" for c in model.candidates["candidate"]}), study
    )
    names = {}
    for title in model.candidates["candidate"]:
        seconds = pd.Series(overlap_s(truth, bouts[bouts["activity"] == f"is {title}"]))
        name = seconds.groupby(truth["activity"]).sum().idxmax()
        names[title] = name if name and " to " not in name else "null"
    return names


def gain(trial: Trial, model: hiosc.Recognizer) -> Iterator[dict]:
    adapted = adapted_to(model, trial.study)
    yield judged(model, trial, trial.study, "before")
    found = {"candidates": len(adapted.candidates), "shifted": bool(adapted.study_findings)}
    yield (after := judged(adapted, trial, trial.study, "after")) | found
    if trial.unknown:
        given = true_names(adapted, trial.study) if len(adapted.candidates) else {}
        row = (
            judged(adapted.name_candidates(given), trial, trial.study, "named") if given else after
        )
        has_candidate = {"has a candidate": trial.unknown in given.values(), "when": "named"}
        yield {"new one named": 0.0} | row | has_candidate


def without(recording: hiosc.Recording, activity: str) -> hiosc.Recording:
    kept = np.array([*recording.activities, ""])[recording.labels] != activity
    arrays = {name: getattr(recording, name)[kept] for name in ("time_s", "values", "labels")}
    return dataclasses.replace(recording, **arrays)


def lone(trial: Trial, model: hiosc.Recognizer) -> Iterator[dict]:
    """Nobody is evidence about themselves, so one adapting serves for each as the lone wearer."""
    if trial.unknown:
        adapted = adapted_to(model, [without(r, trial.unknown) for r in trial.study])
        yield judged(adapted, trial, trial.study, "lone")


def wearers(trial: Trial, model: hiosc.Recognizer) -> Iterator[dict]:
    people = sorted({recording.subject for recording in trial.study}, key=natural_key)
    for count in (3, 5) if trial.unknown and len(people) >= 7 else ():
        some = [r for r in trial.study if r.subject in people[:count]]
        yield judged(adapted_to(model, some), trial, trial.study, f"{count} wearers")


def device(trial: Trial, model: hiosc.Recognizer) -> Iterator[dict]:
    if trial.unknown:
        return
    rng = np.random.default_rng(zlib.crc32(trial.name.encode()))
    # One half of the people gets a turn and a lower rate, and the other a reflection and a higher.
    way = SQUARE_TURNS[rng.integers(1, 24)] * (1, -1)[trial.fold]
    gain, rate_hz = (1.2, 0.85)[trial.fold], (0.8, 1.6)[trial.fold] * trial.study[0].rate_hz

    def changed(one: hiosc.Recording) -> hiosc.Recording:
        time_s = np.arange(one.time_s[0], one.time_s[-1], 1 / rate_hz)
        rows = np.searchsorted(one.time_s, time_s).clip(max=len(one.time_s) - 1)
        near = one.time_s[rows] - time_s < 0.5
        values = CubicSpline(one.time_s, np.nan_to_num(one.values))(time_s[near])
        values = gain * values @ turn_matrix(one.channels, way)
        return dataclasses.replace(
            one, time_s=time_s[near], values=values, labels=one.labels[rows[near]]
        )

    other = list(map(changed, trial.study))
    yield judged(model, trial, other, "changed, before")
    adapted = adapted_to(model, other)
    yield judged(adapted, trial, other, "changed, after") | {"candidates": len(adapted.candidates)}


def tilt(trial: Trial, model: hiosc.Recognizer) -> Iterator[dict]:
    """Adapts to each of a few wearers on their first recordings, and tilts each later one."""
    spans = label_spans(trial.as_recorded)
    people = sorted(set(spans["subject"]), key=natural_key)[:TILTED_PEOPLE]
    spans = spans[
        spans["subject"].isin(people) & spans["activity"].isin([*model.classes, trial.unknown])
    ]
    first, later = split_for_enrolment(spans[spans["activity"] != ""], 30, model.window_s)
    first, study = first[first["activity"] != trial.unknown], Study(trial.as_recorded)
    later = later[later["other_trial"] & ~later["recording"].isin(first["recording"])]
    adapted = {
        person: model.adapt(clips_of(study, own), background="off")
        for person, own in first.groupby("subject")
    }
    for degrees in (0,) if trial.unknown else (0, 20, 40):
        rng, tilted = np.random.default_rng(0), []
        for one in study.named(set(later["recording"])):
            rotation = Rotation.from_rotvec(
                degrees * unit_rows(rng.normal(size=(1, 3)))[0], degrees=True
            )
            tilted.append(
                dataclasses.replace(
                    one, values=one.values @ turn_matrix(one.channels, rotation.as_matrix())
                )
            )
        for when, turn in (("followed", "auto"), ("not followed", "off")):
            bouts = pd.concat(adapted[one.subject].predict_bouts(one, turn=turn) for one in tilted)
            found = agreement(bouts, later, model.classes, [trial.unknown])
            figures = {"flagged": found.false_alarms, "caught": found.caught, "named": found.named}
            yield {"when": f"{degrees} degrees, {when}", **figures}


PARTS = {part.__name__: part for part in (gain, lone, wearers, device, tilt)}


def sharing_evidence() -> contextlib.AbstractContextManager:
    """A trial's models judge the same windows with the same scorers, so they need do so once."""
    kept, of_array = {}, Evidence.of_array

    def remembered(values: np.ndarray, *about: object) -> Evidence:
        key = hashlib.sha1(np.ascontiguousarray(values)).digest()
        return kept.setdefault(key, of_array(values, *about))

    return mock.patch.object(Evidence, "of_array", remembered)


def rows_of(trial: Trial, parts: list[str], out: Path) -> Iterator[dict]:
    about = {"dataset": trial.dataset, "fold": trial.fold, "has unknown": bool(trial.unknown)}
    model = functools.cache(lambda: trial.model(out))
    with sharing_evidence():
        for part in parts:
            if not (path := out / part / f"{trial.name}.json").exists():
                write_json(path, list(PARTS[part](trial, model())))
            yield from (about | row for row in json.loads(path.read_text()))


def summary(rows: pd.DataFrame) -> pd.DataFrame:
    """In percent: each dataset's mean, with the figures of its two halves; and the mean of all."""
    keys = ["has unknown", "figure", "when"]
    long = rows.melt(["dataset", "fold", "has unknown", "when"], var_name="figure").dropna()
    long["value"] = long["value"].astype(float) * np.where(long["figure"] == "candidates", 1, 100)
    halves = long.groupby([*keys, "dataset", "fold"])["value"].mean().groupby([*keys, "dataset"])
    cells = halves.agg(lambda two: f"{two.mean():.1f} ({', '.join(f'{v:.0f}' for v in two)})")
    return cells.unstack().assign(mean=halves.mean().groupby(keys).mean().round(1)).fillna("")


def main(out: str, parts: str, *sources: str) -> None:
    start_jax(all_cores=False)
    logging.disable(logging.WARNING)
    every = (trial for data in sources for trial in trials(data))
    rows = [row for trial in every for row in rows_of(trial, parts.split(","), Path(out))]
    print(summary(pd.DataFrame(rows)).to_string())


if __name__ == "__main__":
    main(*sys.argv[1:])
