"""Measures counts of repetitions and brief activities, in the bouts that `predict` finds.

    python benchmarks/counting.py OUT gym GYM_FOLDER SETS_FILE
    python benchmarks/counting.py OUT steps WALKS_FOLDER
    python benchmarks/counting.py OUT still hapt:PATH motionsense:PATH dsads:PATH wisdm2019:PATH
    python benchmarks/counting.py OUT brief hapt:PATH

  gym    Five subject folds, with and without counts taught, and with the sets cut or lengthened.
  steps  Each of the Oxford step counter's two walkers is counted by a model of the other.
  still  How many bouts of sitting, standing and lying get a count, over two halves of the people.
  brief  HAPT's transitions, taught as activities, over five folds; and as if they were not brief.

Models are kept in OUT, so the same command resumes.
"""

import dataclasses
import logging
import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from pandas.api.typing import DataFrameGroupBy

import hiosc_jax as hiosc
from hiosc_jax.data.recording import natural_key
from hiosc_jax.evaluation.by_time import logged_bouts
from hiosc_jax.launch.runtime import start_jax
from hiosc_jax.timeline.naming import tally
from hiosc_jax.timeline.validation import tallies_of

Recordings = list[hiosc.Recording]
STILL = re.compile(r"(?i)(sitting|standing|lying|laying)( on .*)?")


def kept(folder: Path, fit: Callable[[], hiosc.Recognizer]) -> hiosc.Recognizer:
    if not folder.exists():
        fit().save(folder)
    return hiosc.load(folder)


def folds(
    recordings: Recordings, count: int, out: Path, ignore: tuple[str, ...] = ("null", "* to *")
) -> Iterator[tuple[hiosc.Recognizer, Recordings]]:
    people = sorted({recording.subject for recording in recordings}, key=natural_key)
    config = hiosc.load_config("default", {"ignore": ignore})
    for fold in range(count):
        test = [one for one in recordings if one.subject in people[fold::count]]
        others = [one for one in recordings if one not in test]
        yield kept(out / str(fold), lambda o=others: hiosc.fit(o, config, progress=False)), test


def over_folds(groups: DataFrameGroupBy) -> pd.DataFrame:
    return groups.agg(lambda values: f"{values.mean():.2f} ± {values.std():.2f}").T


def recut(recording: hiosc.Recording, rng: np.random.Generator) -> hiosc.Recording:
    """Up to five repetitions are taken out of the middle of each set, or played twice.

    Each is taken to last the set's mean time, so the new count may itself be off by a fraction.
    """
    rows, counts, done, length = [], [], 0, 0
    for start_s, end_s, count in recording.repetitions:
        first, stop = np.searchsorted(recording.time_s, [start_s, end_s])
        change = rng.choice([-1, 1]) * rng.integers(1, min(5, count // 2) + 1)
        reach = round(change * (stop - first) / count / 2)
        middle = (first + stop) // 2
        rows += [np.arange(done, middle + reach), np.arange(middle - reach, stop)]
        begin = length + first - done
        length, done = length + len(rows[-2]) + len(rows[-1]), stop
        counts.append((begin / recording.rate_hz, length / recording.rate_hz, count + change))
    order = np.concatenate([*rows, np.arange(done, len(recording.time_s))])
    return dataclasses.replace(
        recording,
        time_s=np.arange(len(order)) / recording.rate_hz,
        values=recording.values[order],
        labels=recording.labels[order],
        repetitions=tuple(counts),
    )


def count_figures(model: hiosc.Recognizer, test: Recordings) -> dict[str, float]:
    bouts, log = logged_bouts(model, test)
    sets = tallies_of(bouts, log.table(), log.sets(), model.classes).sets
    found = sets.dropna(subset="counted")
    errors = (found["counted"] - found["labelled"]).abs().astype(float)
    return {
        "sets found": 100 * len(found) / len(sets),
        "within one": 100 * (errors <= 1).mean(),
        "not ten, within one": 100 * (errors[found["labelled"] != 10] <= 1).mean(),
        "exact": 100 * (errors == 0).mean(),
        "mean error": errors.mean(),
    }


def gym(out: Path, folder: str, sets_file: str) -> pd.DataFrame:
    rng, rows = np.random.default_rng(0), []
    for taught, test in folds(hiosc.read(folder, labels=sets_file), 5, out / "gym"):
        models = {"taught": taught, "untaught": dataclasses.replace(taught, paces={})}
        for sets, some in (("as done", test), ("recut", [recut(one, rng) for one in test])):
            rows += [
                {"sets": sets, "counts": counts, **count_figures(model, some)}
                for counts, model in models.items()
            ]
    return over_folds(pd.DataFrame(rows).groupby(["sets", "counts"]))


def walk(path: Path) -> hiosc.Recording:
    """A file has nanoseconds, three axes and three running counts, of which the second is true."""
    table = pd.read_csv(path, header=None).drop_duplicates(0)[1:]
    time_s, (person, place, _) = (table[0] - table[0].iloc[0]) / 1e9, path.stem.split("_")
    return hiosc.Recording(
        f"{person} {place}",
        time_s,
        table[[1, 2, 3]],
        ("acc_x", "acc_y", "acc_z"),
        np.zeros(len(table), int),
        ("walking",),
        person,
        repetitions=((0.0, time_s.iloc[-1], table[5].iloc[-1]),),
    )


def steps(out: Path, folder: str) -> pd.DataFrame:
    """The error in percent. With `all`, steps count only in the bouts that are named."""
    errors: dict[str, dict[str, float]] = {"none": {}, "all": {}}
    for model, test in folds(list(map(walk, sorted(Path(folder).glob("*.csv")))), 2, out / "steps"):
        for flag, by_walk in errors.items():
            for one in test:
                bouts = model.predict_bouts(one, flag=flag, turn="off")
                count = bouts.loc[bouts["activity"] == "walking", "repetitions"].sum()
                by_walk[one.name] = 100 * (count / one.repetitions[0][2] - 1)
    table = pd.DataFrame(errors).add_prefix("--flag=")
    means = table.abs().groupby(lambda name: f"{name.split()[0]}, mean size").mean()
    return pd.concat([table, means]).round(1)


def still(out: Path, *sources: str) -> pd.DataFrame:
    rows = []
    for data in sources:
        name = data.partition(":")[0]
        for model, test in folds(hiosc.read(data), 2, out / name):
            bouts = model.predict_bouts(test)
            counted = bouts.loc[bouts["activity"].map(STILL.fullmatch).notna(), "repetitions"]
            rows.append((name, len(counted), counted.notna().sum()))
    return pd.DataFrame(rows, columns=["dataset", "bouts", "counted"]).groupby("dataset").sum()


def brief_figures(model: hiosc.Recognizer, test: Recordings) -> dict[str, float]:
    bouts, log = logged_bouts(model, test)
    truth, transitions = log.table(), [name for name in model.classes if " to " in name]
    counts = tally(bouts, truth, truth[:0], transitions).sum()
    others = tally(bouts, truth, truth[:0], sorted(set(model.classes) - set(transitions))).sum()
    named = bouts[bouts["activity"] != "unknown"]
    return {
        "transitions found": 100 * counts["found_bouts"] / counts["true_bouts"],
        "their bouts, over the true": named["activity"].isin(transitions).sum()
        / counts["true_bouts"],
        "all named bouts, over the true": len(named) / (truth["activity"] != "").sum(),
        "named bouts under 1 s": 100 * (named["end"] - named["start"] < 1).mean(),
        "others named rightly": 100 * others["right_s"] / others["true_s"],
    }


def brief(out: Path, data: str) -> pd.DataFrame:
    rows = []
    for model, test in folds(hiosc.read(data), 5, out / "brief", ignore=("null",)):
        tracker = model.background.tracker._replace(brief=())
        averaged = model.revised(dataclasses.replace(model.background, tracker=tracker))
        rows += [
            {"model": name, **brief_figures(one, test)}
            for name, one in (("default", model), ("averaged", averaged))
        ]
    return over_folds(pd.DataFrame(rows).groupby("model"))


def main(out: str, part: str, *sources: str) -> None:
    start_jax(all_cores=False)
    logging.disable(logging.WARNING)
    parts = {one.__name__: one for one in (gym, steps, still, brief)}
    print(parts[part](Path(out), *sources).to_string())


if __name__ == "__main__":
    main(*sys.argv[1:])
