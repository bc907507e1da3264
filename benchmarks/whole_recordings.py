"""Measures `default` by time, over all five subject folds, with each activity unknown in turn.

    python benchmarks/whole_recordings.py OUT hapt:PATH spar motionsense:PATH dsads:PATH \\
        wisdm2019:PATH UP_AND_GO_FOLDER

Uncut recordings are judged as they are, and cut ones as stitched days. Where there are over ten
activities, every third takes a turn. A folder is read with a subject in each subfolder, and has no
unknown. Finished runs are kept in OUT, so the same command resumes, or just prints the table.
"""

import sys
from pathlib import Path

import pandas as pd

import hiosc_jax as hiosc
from hiosc_jax.launch.runtime import start_jax

# HAPT's postural transitions are never taught, and count as neither known nor unknown time.
TRANSITIONS = "* to *"
BY_TIME = ["time_named", "time_false_alarm_rate", "time_catch_rate", "bout_catch_rate"]
COLUMNS = [*BY_TIME, "false_bouts_per_hour", "auroc", "false_alarm_rate", "catch_rate"]


def measure(data: str, out: Path) -> pd.DataFrame:
    options: dict = {"folds": 5, "by_time": True, "out": out}
    if Path(data).is_dir():
        recordings = hiosc.read(data, path_pattern="{subject}/*")
        return hiosc.evaluate(recordings, protocol="closed_set", **options)
    recordings = hiosc.read(data)
    names = sorted({name for r in recordings for name in r.activities if " to " not in name})
    return hiosc.evaluate(
        recordings,
        protocol="leave_one_out",
        unknown=names[::3] if len(names) > 10 else names,
        overrides={"ignore": ("null", TRANSITIONS)},
        **options,
    )


def summary(results: pd.DataFrame) -> pd.Series:
    """Each figure's mean over the folds, and its range."""
    folds = results.groupby("fold")[COLUMNS].mean()
    return folds.apply(lambda own: f"{own.mean():.3f} ({own.min():.3f} to {own.max():.3f})")


def main(out: str, *sources: str) -> None:
    start_jax()
    for data in sources:
        name = Path(data.partition(":")[0]).name
        results = measure(data, Path(out, name))
        caught = results.groupby("unknown")["time_catch_rate"].mean().dropna().round(2).to_dict()
        print(f"{name}\n{summary(results).to_string()}\nCaught: {caught}\n", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
