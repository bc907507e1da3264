"""The flags and the printed results that `evaluate` and `sweep` share."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from absl import flags as absl_flags

from hiosc_jax.errors import InputError

from .data_flags import chosen_background, define_background_flag, define_data_flags, read_options
from .recipe_flags import chosen_overrides, define_false_alarm_flag, define_recipe_flags

if TYPE_CHECKING:
    import pandas as pd

_TEXTS = {
    "protocol": "leave_one_out (each activity unknown in turn, the default), rotating (each "
    "unknown in one fold), named, closed_set, noise or other_data.",
    "unknown": "Activities that are unknown together, such as a,b or 'fall *'. Under "
    "--protocol=leave_one_out they take turns.",
    "unknown_data": "Other recordings with the same channels, to use as the unknowns; --unknown "
    "then picks activities from them.",
    "test_subjects": "The people to test on, such as 1,6, instead of folds.",
    "folds": "How many subject folds, or `subjects` for one each; by default the first of 5.",
    "only_folds": "Runs just these folds, counted from 0, such as 0,1.",
    "seeds": "How many seeds to repeat each run with, from --seed on; or a list such as 4,7.",
    "enrol_s": "Also measures `hiosc adapt`, with so many seconds of each activity, such as 10,30.",
    "select": "A figure, such as macro_f1 or auroc, by which each fold chooses among the grid on "
    "its own training people.",
    "reference": "The config that the others are tested against; by default the best.",
    "keep": "What each run stores besides its scores: models, embeddings or both.",
}
_REPEATED = {
    "dataset": "NAME=PATH, in place of --data. Repeat it to run every method on several datasets.",
    "method": "A recipe's name or file, to join the methods of --config on its windows and folds.",
    "test_data": "Recordings of another study, device or placement to test on, which are read as "
    "--data is. All of --data is then trained on.",
    "test_labels": "As --labels, for --test_data.",
    "test_sensors": "As --sensors, for --test_data, such as another place on the body.",
}
_SWITCHES = {
    "allow_copies": "Goes on although two subjects have the same signal, which flatters results.",
    "quick": "Shrinks everything to a brief check of the set-up.",
    "dry_run": "Lists the runs with a time estimate, and writes nothing.",
    "overwrite": "Discards an earlier evaluation in --out, rather than resuming it.",
}
_PRINTED = [
    "auroc",
    "macro_f1",
    "accuracy",
    "catch_rate",
    "false_alarm_rate",
    "false_alarms_per_day",
]
_PRINTED_BY_TIME = [
    *("time_named", "time_false_alarm_rate", "time_catch_rate"),
    *("bout_catch_rate", "false_bouts_per_hour"),
]
_PRINTED_NAMING = [
    *("time_precision", "background_named", "bouts_found", "false_named_bouts_per_hour"),
    *("unknown_called_new", "background_called_new"),
]


def define_evaluation_flags(flags: absl_flags.FlagValues) -> None:
    absl_flags.DEFINE_string(
        "out", None, "The folder for the results.", required=True, flag_values=flags
    )
    for name, help_text in _TEXTS.items():
        absl_flags.DEFINE_string(name, None, help_text, flag_values=flags)
    for name, help_text in _REPEATED.items():
        absl_flags.DEFINE_multi_string(name, None, help_text, flag_values=flags)
    for name, help_text in _SWITCHES.items():
        absl_flags.DEFINE_bool(name, False, help_text, flag_values=flags)
    absl_flags.DEFINE_bool(
        "by_time",
        None,
        "Also judges the bouts by time: on uncut recordings, or on days stitched from cut ones. "
        "By default on if the data has a background to learn.",
        flag_values=flags,
    )
    absl_flags.DEFINE_bool(
        "study",
        None,
        "Also measures `hiosc adapt --study`, with each fold's test people as the study.",
        flag_values=flags,
    )
    absl_flags.DEFINE_string(
        "pretrained", None, "A folder from `pretrain`, or a published .mdl file.", flag_values=flags
    )
    define_background_flag(flags, "the recipe's, which for `default` is auto")
    define_false_alarm_flag(flags, "0.05")
    define_recipe_flags(flags)
    flags["config"].help += " Several, as a,b, are compared."
    define_data_flags(flags, required=False)


def _seeds(flags: absl_flags.FlagValues) -> Any:
    if not flags["seed"].present:
        return flags.seeds
    if not (count := flags.seeds or "1").isdecimal():
        raise InputError("With --seed, --seeds must be a count. Drop one of them.")
    return range(flags.seed, flags.seed + int(count))


def _recordings(flags: absl_flags.FlagValues) -> Any:
    from hiosc_jax.inputs.sources import read_pieces

    if bool(flags.data) == bool(flags.dataset):
        raise InputError("Pass either --data, or --dataset=NAME=PATH for each of several.")
    if flags.data:
        return read_pieces(flags.data, **read_options(flags))
    paths: dict[str, list[str]] = {}
    for name, equals, path in (text.partition("=") for text in flags.dataset):
        paths.setdefault(name if equals else name.partition(":")[0], []).append(path or name)
    return {name: read_pieces(sources, **read_options(flags)) for name, sources in paths.items()}


def _test_data(flags: absl_flags.FlagValues) -> Any:
    from hiosc_jax.config import given
    from hiosc_jax.inputs.life import read_with_pattern

    if not flags.test_data:
        if flags.test_labels or flags.test_sensors:
            raise InputError("--test_labels and --test_sensors are for --test_data. Pass it too.")
        return None
    sensors = flags.test_sensors and ",".join(flags.test_sensors)
    options = read_options(flags, with_labels=bool(flags.test_labels))
    options |= given(labels=flags.test_labels, sensors=sensors, rename=flags.rename)
    return read_with_pattern(flags.test_data, options)


def evaluation_arguments(flags: absl_flags.FlagValues) -> dict[str, Any]:
    """The arguments of the library's `evaluate`."""
    from hiosc_jax.fitting.api import split_names
    from hiosc_jax.inputs.sources import read_pieces

    other = flags.unknown_data
    arguments = {
        **{name: flags[name].value for name in (*_TEXTS, *_SWITCHES, "by_time", "study", "out")},
        "recordings": _recordings(flags),
        "test_data": _test_data(flags),
        "methods": flags.method or (),
        "config": flags.config if Path(flags.config).is_file() else split_names(flags.config),
        # The other options of `read` describe the layout of --data alone.
        "unknown_data": read_pieces(other, sensors=flags.sensors) if other else None,
        "background": chosen_background(flags),
        "seeds": _seeds(flags),
        "overrides": chosen_overrides(flags),
    }
    for name in ("unknown_data", "test_data", "background") if flags.dataset else ():
        if isinstance(arguments[name], Iterator):  # Each dataset reads it again.
            arguments[name] = list(arguments[name])
    return arguments


def _duration(seconds: float) -> str:
    size, unit = (3600, "h") if seconds >= 5400 else (60, "min") if seconds >= 90 else (1, "s")
    return f"{seconds / size:.1f} {unit}"


def print_outcome(table: "pd.DataFrame", flags: absl_flags.FlagValues) -> None:
    from hiosc_jax.evaluation.figures import (
        METHOD,
        cell_keys,
        main_metric,
        mean_by_method,
        naming_by_activity,
    )
    from hiosc_jax.evaluation.results import load_evaluation
    from hiosc_jax.evaluation.validation import VALIDATION_METRICS
    from hiosc_jax.timeline.naming import figures_text

    def show(shown: "pd.DataFrame") -> None:
        print(shown.to_string(float_format="{:.3f}".format, na_rep="-"), end="\n\n")

    if flags.dry_run:
        print(table.round(1).to_string(index=False))
        print(
            f"\n{(~table.finished).sum()} runs to do: about {_duration(table.estimated_s.sum())} "
            "on this host, less if training stops early."
        )
        return
    if "dataset" in table:
        print(f"{main_metric(table)} by dataset")
        show(table.pivot_table(main_metric(table), METHOD, "dataset", sort=False))
    elif table.unknown.nunique() > 1 and table.auroc.notna().any():
        print("AUROC by unknown activity")
        show(table.pivot_table("auroc", METHOD, "unknown", sort=False))
    means = mean_by_method(table)
    show(means.reindex(columns=_PRINTED).dropna(axis=1, how="all"))
    if "selected" in table and (selected := load_evaluation(flags.out).selected()) is not None:
        print("With each fold's own choice. Any best above is one in hindsight.")
        show(mean_by_method(selected).reindex(columns=_PRINTED).dropna(axis=1, how="all"))
    if "judged_on" in table:
        print(f"By time, on {', '.join(table.judged_on.dropna().unique())}")
        show(means[_PRINTED_BY_TIME].dropna(how="all").dropna(axis=1, how="all"))
    if "time_precision" in table:
        show(means[_PRINTED_NAMING].dropna(how="all").dropna(axis=1, how="all"))
        if table["config"].nunique() == 1 and "dataset" not in table:
            by_activity = naming_by_activity(table).groupby("activity", sort=False).mean()
            print(figures_text(by_activity.rename_axis(None)), end="\n\n")
    if "time_kappa" in table:
        show(means.reindex(columns=VALIDATION_METRICS).dropna(how="all").dropna(axis=1, how="all"))
    if failed := len(
        table[table.status == "failed"].groupby(["config", *cell_keys(table), "seed"])
    ):
        print(f"Failed runs: {failed}. The `note` column says why.")
    print(f"Wrote results.csv, summary.json and report.html to {flags.out}")
