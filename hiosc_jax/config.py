"""Recipes: every setting with its meaning, and how a recipe is found and overridden."""

import ast
import copy
import re
import runpy
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from ml_collections import ConfigDict

from hiosc_jax.errors import InputError, unknown_choice
from hiosc_jax.own_code import OWN

__all__ = ["base_config", "load_config", "recipe_names"]

ConfigLike: TypeAlias = str | Path | ConfigDict

# Sections whose fields depend on what is chosen in them; whoever builds the choice checks them.
_OPEN_SECTIONS = ("encoder", "head", "scorer_options", "protocol", "sweep")

# Older models and sweeps take a setting that they lack from here, so its value must never change.
# The manual shows the lines between the two marks.
# --8<-- [start:settings]
_BASE: dict[str, Any] = {
    "name": "custom",
    "window_s": 10.0,  # 0 follows the durations of the labelled bouts.
    "step_s": 0.0,  # 0 is half a window.
    "rate_hz": 0.0,  # 0 is the recordings' own rate, up to `max_rate_hz`.
    "max_rate_hz": 100.0,  # 0 is 20 Hz, or more where a window is brief.
    "learn_short": False,  # A recording shorter than a window is repeated to fill one.
    "whole_s": 0.0,  # A recording up to this long is judged whole, as one repetition.
    "bridge_s": 0.0,  # Holes up to this long, and a quarter window, are filled from the signal.
    # Bouts come from windows of which so many start within one. 0 is one for each moment, or six.
    "dense_starts": 0,
    "min_label_share": 0.8,  # Of a window's samples, for it to take an activity's label.
    "ignore": ("null",),  # Activities that are never learnt; `*` matches any text.
    # `auto` learns the time between the labels as none of the activities; a path adds recordings.
    "background": "off",
    "non_wear_min": 60.0,  # A device that lies still for this many minutes is not worn; 0 is never.
    "non_wear_mg": 15.0,  # It lies still while every axis has a standard deviation under this.
    "calibrate_gravity": True,  # Corrects offsets and gains, if a recording's postures allow it.
    "encoder": {"name": "slim_cnn"},  # `none` trains no network.
    "head": {"name": "softmax"},
    "normalise": "sensor",  # Or `channel`, `none`.
    "centre": (),  # Kinds of sensor, such as `pressure`, to centre within each window.
    "clip_g": 0.0,  # Above 0, the network sees acceleration clipped to this many g.
    "pretrained": "",  # A folder from `hiosc pretrain`, or a published `.mdl` file.
    "tree": {
        "source": "rich",  # Or `boyer`, `ecdf`, `embedding`, or a JSON file's path.
        "epochs": 5,  # Of the flat classifier whose embeddings are clustered.
        "stopping_quantile": 0.85,
        "min_entropy": 0.0,  # Inference never stops at a node that is surer than this, in nats.
    },
    "members": {
        "folds": 1,  # Networks that each hold out other subjects; 1 holds out `held_out_share`.
        "held_out_share": 0.125,  # 0 calibrates on the training windows, which is optimistic.
        "refit": False,  # Networks that learnt from everyone name activities; the folds score.
        "seeds": 1,  # Networks a fold and window length.
        "windows_s": (),  # A member for each length, none above `window_s`.
    },
    "train": {
        "optimiser": "adam",  # Or `amsgrad`, `sgd`.
        "learning_rate": 1e-3,
        "schedule": "constant",  # Or `cosine`, with a warm-up.
        "weight_decay": 0.0,
        "batch_size": 64,
        "epochs": 30,
        "steps_per_epoch": 0,  # 0 is one pass over the training windows.
        "patience": 5,  # Epochs without a lower held-out loss; 0 never stops early.
        "class_weights": "balanced",  # N / (classes x count); `inverse` is N / count; or `none`.
        "freeze_encoder": False,  # Keeps a pretrained encoder as it is.
        "bfloat16": False,
        "checkpoint_s": 30.0,  # Seconds between checkpoints.
    },
    "augment": {
        "axis_order": False,  # Shuffles each device's axes.
        "mirror": False,  # Adds mirror images, if the data shows a device worn in two ways.
        "rotation_deg": 0.0,  # Turns each device by up to this angle.
        "gain": 0.0,  # Standard deviation of each sensor's log gain.
        "speed": 0.0,  # Greatest change in log speed.
    },
    "decoys": {
        # Falsified windows added to each batch, which an extra head must spot. 0 is none, unless
        # the scorer `decoy` is asked for.
        "share": 0.0,
        "weight": 1.0,
    },
    "classifier": {
        "name": "none",  # Or one of `CLASSIFIERS`, such as `forest`: it votes beside the network.
        "features": "rich",  # Or another kind of engineered features, or `embedding`.
        "alone": False,  # The network has no vote.
        # Beside one on engineered features, only so many folds' networks vote, and 0 is all. The
        # other folds train none, unless a scorer reads it.
        "networks": 0,
    },
    "scorer": "max_softmax",  # Or a fusion, such as `0.5 * path_entropy + knn:rich`.
    "scorer_options": {},  # By scorer, such as {"knn": {"k": 3}}.
    "compare": (),  # More scorers for `evaluate` to report.
    "max_references": 8000,  # Windows that scorers and the classifier are fitted on.
    "false_alarm_rate": 0.05,
    "calibration": {
        # Windows' p-values count people alike, discount odd ones and thin classes, and lack bias.
        "robust": False,
        "by_class": False,  # Scores count from what is usual for the closest class.
    },
    "turn": "warn",  # Of a device that is worn turned; `auto` turns it back, and `off` never looks.
    "alarm_gap_s": 0.0,  # Above 0, `predict` also lists events: unknown windows this close merge.
    "protocol": {},  # How `evaluate` splits the data.
    "sweep": {},  # The grid of `sweep`: values for settings, with `__` for each dot in their names.
    "compute": {
        "pipeline": "auto",  # `device`, or `stream` through tf.data from disk.
        "memory_mb": 256.0,  # Windows beyond this go to disk, and `auto` streams them.
        "parallel": "members",  # Or `data`: every device shares each member's batch.
        "members_per_device": 0,  # 0 is one on a CPU, else as many as fit in memory.
    },
}
# --8<-- [end:settings]

# The exceptions: what was stored before these settings existed did without them.
BEFORE_WEAR_SETTINGS = {"non_wear_min": 0.0, "calibrate_gravity": False}

# Numbers are 0 or more, unless they are listed here.
_POSITIVE = (
    "min_label_share",
    "non_wear_mg",
    "max_references",
    "false_alarm_rate",
    "tree.epochs",
    "members.folds",
    "members.seeds",
    "train.learning_rate",
    "train.batch_size",
    "train.epochs",
)
_SHARES = (
    "min_label_share",
    "false_alarm_rate",
    "tree.stopping_quantile",
    "members.held_out_share",
    "decoys.share",
)


def base_config() -> ConfigDict:
    """A plain classifier's settings, for a recipe to edit."""
    return ConfigDict(copy.deepcopy(_BASE))


def _recipe_files() -> dict[str, Path]:
    package = Path(__file__).parent
    folder = package / "configs" if (package / "configs").is_dir() else package.parent / "configs"
    return {path.stem: path for path in folder.rglob("[!_]*.py")}


def recipe_names() -> list[str]:
    """The recipes that come with the package."""
    return sorted(_recipe_files())


def _run_recipe(recipe: str | Path) -> ConfigDict:
    path = Path(recipe).expanduser()
    if recipe in recipe_names():
        path = _recipe_files()[str(recipe)]
    elif path.suffix != ".py":
        raise unknown_choice("recipe", recipe, recipe_names())
    try:
        config = ConfigDict(runpy.run_path(str(path), run_name=str(path.resolve()))["get_config"]())
    except Exception as error:
        raise InputError(
            f"Cannot load the recipe {path}: {type(error).__name__}: {error}. It must be a Python "
            "file whose get_config() returns an edited `hiosc_jax.load_config(...)`."
        ) from error
    config.name = path.stem
    return config


def flatten(settings: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested settings under dotted names."""
    flat = {}
    for key, value in settings.items():
        if isinstance(value, Mapping | ConfigDict):
            flat.update(flatten(dict(value.items()), f"{prefix}{key}."))
        else:
            flat[prefix + key] = tuple(value) if isinstance(value, list) else value
    return flat


def _literal(text: str) -> Any:
    try:
        return ast.literal_eval({"true": "True", "false": "False"}.get(text, text))
    except (ValueError, SyntaxError):
        return text


def _converted(key: str, value: Any, current: Any) -> Any:
    """`value`, which may be a flag's text, as the type of `current`."""
    if isinstance(value, str) and not isinstance(current, str):
        text, value = value, _literal(value)
        if isinstance(current, tuple) and not isinstance(value, tuple | list):
            value = [_literal(item.strip()) for item in text.split(",") if item.strip()]
    value = value.item() if hasattr(value, "item") else value
    value = tuple(value) if isinstance(value, list) else value
    value = str(value) if isinstance(value, Path) else value
    if isinstance(current, float) and type(value) is int:
        return float(value)
    if current is not None and type(value) is not type(current):
        raise InputError(
            f"The setting {key} is {value!r}, but must be of type {type(current).__name__}, "
            f"such as {current!r}."
        )
    return value


def _assign(config: ConfigDict, key: str, value: Any) -> None:
    if key == "encoder":
        _assign(config, "encoder.name", value if isinstance(value, str) else OWN)
        if not isinstance(value, str):
            _assign(config, "encoder.module", value)
        return
    if key == "scorer" and not isinstance(value, str):
        config.scorer_options[OWN] = {"scorer": value}
        if re.search(rf"\b{OWN}\b", " ".join([config.scorer, *config.compare])):
            return  # The recipe says how to use it.
        value = f"{OWN}:rich" if config.encoder.name == "none" else OWN
    known = flatten(_BASE)
    *sections, field = key.split(".")
    if key not in known and not (sections and sections[0] in _OPEN_SECTIONS):
        raise unknown_choice("setting", key, known)
    if sections[:1] == ["sweep"]:  # A grid's own keys are dotted settings.
        sections, field = ["sweep"], "__".join([*sections[1:], field])
    for section in sections:
        if section not in config:
            config[section] = ConfigDict()
        config = config[section]
    value = _converted(key, value, known.get(key))
    if field == "name" and sections in (["encoder"], ["head"]) and value != config.name:
        for option in list(config):  # They belonged to the earlier choice.
            del config[option]
    with config.ignore_type():
        config[field] = value


def _check_ranges(config: ConfigDict) -> None:
    for key, default in flatten(_BASE).items():
        if type(default) not in (int, float):
            continue
        value, positive, share = config[key], key in _POSITIVE, key in _SHARES
        if not 0 <= value <= (1 if share else 1e300) or (positive and not value):
            wanted = ("above 0" if positive else "0 or more") + (" and at most 1" if share else "")
            raise InputError(f"The setting {key} is {value}, but must be {wanted}.")


def config_from(settings: Mapping[str, Any]) -> ConfigDict:
    """Checks nested settings, and fills in those that are missing."""
    return _overridden(base_config(), flatten(settings))


def _overridden(config: ConfigDict, overrides: Mapping[str, Any]) -> ConfigDict:
    for key in sorted(overrides, key=lambda key: not key.endswith(".name")):
        _assign(config, key, overrides[key])
    _check_ranges(config)
    return config


def load_config(
    config: ConfigLike = "default", overrides: Mapping[str, Any] | None = None
) -> ConfigDict:
    """A checked copy of a recipe, given by name, as a file or as a `ConfigDict`.

    Among the `overrides`, `encoder` may be a Flax module and `scorer` an object of your own.

    Examples:
      >>> load_config("hi_oscar", {"train.epochs": 3}).train.epochs
      3
    """
    if not isinstance(config, str | Path | ConfigDict | Mapping):
        raise InputError(
            f"The config is a {type(config).__name__}, but must be a recipe's name or file, or the "
            "result of load_config. To learn from arrays, use OpenSetClassifier().fit(X, y)."
        )
    if isinstance(config, Mapping) and any("." in str(key) for key in config):
        raise InputError(
            "Settings with dots change a recipe, so name one: pass "
            f'hiosc_jax.load_config("default", {dict(config)!r}).'
        )
    recipe = _run_recipe(config) if isinstance(config, str | Path) else ConfigDict(config)
    return _overridden(config_from(recipe.to_dict()), overrides or {})


def given(**settings: Any) -> dict[str, Any]:
    """Those of some arguments that are not None."""
    return {name: value for name, value in settings.items() if value is not None}


def own_parts(config: ConfigDict) -> dict[str, Any]:
    """The `encoder` and `scorer` objects that a recipe was handed."""
    scorer = config.scorer_options.get(OWN, {}).get("scorer")
    return given(encoder=config.encoder.get("module"), scorer=scorer)


def parse_overrides(settings: Iterable[str]) -> dict[str, str]:
    """Splits texts of the form `a.b=VALUE`."""
    overrides = {}
    for setting in settings:
        key, equals, value = setting.partition("=")
        if not equals:
            raise InputError(f"The setting {setting!r} has no value. Write --config.{key}=VALUE.")
        overrides[key] = value
    return overrides
