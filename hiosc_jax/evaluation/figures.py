"""The columns of a table of results, and their means."""

import pandas as pd

from hiosc_jax.evaluation.adaptation import ADAPTATION_METRICS
from hiosc_jax.evaluation.by_time import NAMING_METRICS, TIME_METRICS
from hiosc_jax.evaluation.study import STUDY_METRICS, STUDY_SCORER
from hiosc_jax.evaluation.validation import VALIDATION_METRICS
from hiosc_jax.timeline.naming import FIGURE_TITLES

METHOD = ["config", "scorer"]
KEYS = [*METHOD, "unknown", "fold", "seed"]
METRICS = [
    "auroc",
    "macro_f1",
    "accuracy",
    "catch_rate",
    "false_alarm_rate",
    "oscr",
    "average_precision_unknown",
    "unknown_share",
    "average_precision_known",
    "fpr95_unknown_positive",
    "fpr95_known_positive",
    "detection_error_at_95_tpr",
    "min_detection_error",
    "weitzman_overlap",
    "calibration_error",
    "low_confidence_catch_rate",
    "low_confidence_false_alarm_rate",
]
OTHER_METRICS = ("false_alarms_per_day", "training_accuracy")
COSTS = ("parameters", "training_s", "predict_ms")
DATASET = "dataset"


def metrics_in(results: pd.DataFrame) -> list[str]:
    optional = (*TIME_METRICS, *NAMING_METRICS, *ADAPTATION_METRICS, *STUDY_METRICS, *OTHER_METRICS)
    optional += VALIDATION_METRICS
    return (
        METRICS
        + [name for name in optional if name in results]
        + [name for name in COSTS if name in results]
    )


def cell_keys(results: pd.DataFrame) -> list[str]:
    """The columns that say what a run was tested on."""
    return [*([DATASET] if DATASET in results else []), "unknown", "fold"]


def mean_by_method(results: pd.DataFrame) -> pd.DataFrame:
    """Each method's metrics: the mean over seeds, then unknowns and folds, then datasets."""
    cells = results.groupby([*METHOD, *cell_keys(results)], sort=False)[metrics_in(results)].mean()
    if DATASET in results:
        cells = cells.groupby([*METHOD, DATASET], sort=False).mean()
    return cells.groupby(METHOD, sort=False).mean()


def naming_by_activity(results: pd.DataFrame) -> pd.DataFrame:
    """The figures of `FIGURE_TITLES` for each `config, activity`: their means in each `fold`."""
    columns = [name for name in results if name.partition(":")[0] in FIGURE_TITLES and ":" in name]
    folds = unadapted(results).groupby(["config", "fold"], sort=False)[columns].mean()
    rows: dict[tuple, dict[str, float]] = {}
    for (config, fold), means in folds.iterrows():
        for column, value in means.dropna().items():
            figure, _, activity = column.partition(":")
            rows.setdefault((config, activity, fold), {})[figure] = value
    index = pd.MultiIndex.from_tuples(rows, names=["config", "activity", "fold"])
    return pd.DataFrame(rows.values(), index, list(FIGURE_TITLES)).dropna(axis=1, how="all")


def unadapted(results: pd.DataFrame) -> pd.DataFrame:
    """Without the rows of adapted models, which have seen some of the test people's signal."""
    results = results[results["scorer"] != STUDY_SCORER]
    return results[results["enrol_s"].isna()] if "enrol_s" in results else results


def main_metric(results: pd.DataFrame) -> str:
    return "auroc" if results["auroc"].notna().any() else "macro_f1"
