"""Measures `default` against the baselines, its own parts and every single scorer.

    python benchmarks/default_table.py OUT spar motionsense:PATH dsads:PATH wisdm2019:PATH

Windows are 10 s at half overlap. Every fifth subject is tested, and each activity is unknown in
turn. Finished runs are kept in OUT, so the same command resumes, or just prints the tables.
"""

import sys
from pathlib import Path

import pandas as pd

import hiosc_jax as hiosc
from hiosc_jax.launch.runtime import start_jax
from hiosc_jax.scoring.fusion import parse_fusion

ON_FEATURES = ("knn:boyer", "kmeans:boyer", "ocsvm:boyer", "local_knn:boyer", "knn:rich")
BASELINE = {"step_s": 0, "compare": (), "members.folds": 1}


def compared_scorers() -> dict[str, str]:
    """By their names in the tables."""
    weights = parse_fusion(hiosc.load_config("default").scorer)
    # Energy is constant under the hierarchy head.
    singles = [name for name in hiosc.scoring.SCORERS if name != "energy"]
    scorers = {name: name for name in (*singles, "path_entropy", "odin", *ON_FEATURES, *weights)}
    for left_out in weights:
        rest = [f"{weight:g} * {text}" for text, weight in weights.items() if text != left_out]
        scorers[f"default without {left_out}"] = " + ".join(rest)
    return scorers


def measure(data: str, out: Path) -> dict[str, pd.Series]:
    recordings, scorers = hiosc.read(data), compared_scorers()
    # The one-class SVM's fit is quadratic.
    overrides = {"compare": tuple(scorers.values()), "scorer_options.ocsvm.max_references": 1000}
    results = hiosc.evaluate(recordings, "default", out=out / "open", overrides=overrides)
    ours = results[results["scorer"] == "fused"].set_index("unknown")
    knn = hiosc.evaluate(recordings, "features_knn", out=out / "knn", overrides=BASELINE)
    closed = hiosc.evaluate(recordings, "default", out=out / "closed", protocol="closed_set")
    forest = hiosc.evaluate(
        recordings,
        "features_knn",
        out=out / "forest",
        protocol="closed_set",
        overrides=BASELINE | {"classifier.name": "forest"},
    )
    headline = {
        "AUROC": ours["auroc"].mean(),
        "kNN AUROC": knn["auroc"].mean(),
        "macro F1, all classes known": closed["macro_f1"].mean(),
        "forest macro F1": forest["macro_f1"].mean(),
        "false alarms at 0.05": ours["false_alarm_rate"].mean(),
        "false alarms, all classes known": closed["false_alarm_rate"].mean(),
        "unknowns caught": ours["catch_rate"].mean(),
    }
    means = results.groupby("scorer")["auroc"].mean()
    return {
        "headline": pd.Series(headline),
        "scorers": pd.Series(
            {name: means[text] for name, text in {"default": "fused", **scorers}.items()}
        ),
        "activities": ours["auroc"].sort_values(),
    }


def main(out: str, *sources: str) -> None:
    start_jax()
    tables = {
        data.partition(":")[0]: measure(data, Path(out, data.partition(":")[0])) for data in sources
    }
    for part in ("headline", "scorers"):
        table = pd.DataFrame({name: figures[part] for name, figures in tables.items()})
        table["mean"] = table.mean(axis=1)
        print(
            (table.sort_values("mean", ascending=False) if part == "scorers" else table)
            .round(3)
            .to_string(),
            end="\n\n",
        )
    for name, dataset_table in tables.items():
        print(
            f"{name}: "
            + ", ".join(f"{k} {auroc:.2f}" for k, auroc in dataset_table["activities"].items())
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
