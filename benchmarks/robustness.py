"""Measures `default` with every activity known: as worn, turned, and with one thin class.

    python benchmarks/robustness.py hapt:PATH spar motionsense:PATH dsads:PATH wisdm2019:PATH
    python benchmarks/robustness.py thin

Each test recording or stitched day is turned by a random one of the 23 square turns, and then by 15
degrees about a random axis. `thin` withholds PEN from `spar`, and keeps ROW for two people.
"""

import dataclasses
import sys

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

import hiosc_jax as hiosc
from hiosc_jax.data.stretches import label_spans
from hiosc_jax.data.wearing import SQUARE_TURNS, turn_matrix
from hiosc_jax.evaluation.by_time import arranged, tested_spans
from hiosc_jax.evaluation.cases import list_cases
from hiosc_jax.evaluation.measuring import measure
from hiosc_jax.evaluation.variants import expand
from hiosc_jax.fitting.engine import fit_runs
from hiosc_jax.launch.runtime import start_jax
from hiosc_jax.timeline.agreement import agreement

SETTINGS = {"protocol.folds": 5, "protocol.by_time": True, "ignore": ("null", "* to *")}


def turned(recording: hiosc.Recording, rng: np.random.Generator) -> hiosc.Recording:
    slip = Rotation.random(rng=rng).as_rotvec()
    slip = Rotation.from_rotvec(15 * slip / np.linalg.norm(slip), degrees=True).as_matrix()
    matrix = turn_matrix(recording.channels, SQUARE_TURNS[rng.integers(1, 24)] @ slip)
    return dataclasses.replace(recording, values=recording.values @ matrix)


def closed_set(data: str) -> pd.DataFrame:
    cases, _ = list_cases(data, expand("default", SETTINGS | {"protocol.kind": "closed_set"}))
    rows, rng = [], np.random.default_rng(0)
    for case in cases:
        [(_, fit)] = fit_runs([case.run])
        model, [row] = fit.model, measure(case, fit).record["rows"]
        row = {key: row[key] for key in ("macro_f1", "time_named", "time_false_alarm_rate")}
        spans = tested_spans(case)
        pieces, _ = arranged(case, case.study.within(spans, spans[:0]))
        recordings = [turned(recording, rng) for recording in pieces]
        for turn in ("auto", "off"):
            bouts = model.predict_bouts(recordings, turn=turn)
            row[f"turned, {turn}"] = agreement(
                bouts, label_spans(recordings), model.classes, ()
            ).named
        rows.append(row | {"loss": row["time_named"] - row["turned, auto"]})
    return pd.DataFrame(rows)


def thin_class() -> pd.DataFrame:
    """Only training is thinned, so both are tested on the same days."""
    recordings, rows = hiosc.read("spar"), []
    for fold in range(5):
        tested = (str(fold + 1), str(fold + 6))
        kept = [
            r for r in recordings if r.activities != ("ROW",) or r.subject in ("2", "9", *tested)
        ]
        results = [
            hiosc.evaluate(
                subset, unknown="PEN", test_subjects=tested, by_time=True, progress=False
            )
            for subset in (recordings, kept)
        ]
        columns = ["time_catch_rate", "time_false_alarm_rate"]
        rows.append(pd.concat([r[columns].iloc[0] for r in results], keys=["whole", "thin"]))
    return pd.DataFrame(rows)


if __name__ == "__main__":
    start_jax()
    for source in sys.argv[1:]:
        folds = thin_class() if source == "thin" else closed_set(source)
        table = folds.agg(["mean", "std", "min", "max"]).round(3).to_string()
        print(f"{source.partition(':')[0]}\n{table}\n", flush=True)
