"""Expands recipes and their grids into the configs that are compared."""

import dataclasses
import itertools
import logging
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ml_collections import ConfigDict

from hiosc_jax.config import (
    ConfigLike,
    base_config,
    chosen_settings,
    config_from,
    flatten,
    load_config,
    no_effect,
    recipe_names,
    refuse_idle,
)
from hiosc_jax.errors import InputError, listed
from hiosc_jax.idle import idle_among, idle_reason
from hiosc_jax.overrides import setting, stored_name
from hiosc_jax.own_parts import KINDS

logger = logging.getLogger(__name__)

# The one axis whose values are whole groups of settings, such as a table's methods.
_METHODS = "methods"
# What makes a method the one that it is.
_CHOICES = ("encoder", "head", "scorer")
# Settings that share their name with a column of the results.
_TAKEN_COLUMNS = ("scorer", "false_alarm_rate")
# A quick run's upper limits.
_QUICK = {
    "train.epochs": 1,
    "train.batch_size": 16,
    "tree.epochs": 1,
    "members.folds": 2,
    "members.seeds": 1,
    "max_references": 400,
    "encoder.width": 0.0625,
}


@dataclasses.dataclass(frozen=True, eq=False)
class Variant:
    """One point of a grid.

    Attributes:
      name: Its `config` in the results.
      point: The values of the grid's settings, by their column in the results.
      method: What it shares with the points that it competes with.
      bare_name: Its name in earlier releases, which did not tell of a replaced part.
    """

    name: str
    config: ConfigDict
    point: dict[str, Any]
    method: str
    notes: tuple[str, ...]
    bare_name: str


def _axis(setting: str, values: Any) -> tuple[Any, ...]:
    if isinstance(values, str):
        values = [text.strip() for text in values.split(",") if text.strip()]
    values = tuple(values) if isinstance(values, Sequence) else (values,)
    if not values:
        raise InputError(f"The grid has no values for {setting}. List some, or remove it.")
    return values


def _without(config: ConfigDict, *sections: str) -> ConfigDict:
    config = load_config(config)
    for section in sections:
        config[section] = ConfigDict()
    return config


def _axes_of(config: ConfigDict) -> dict[str, Any]:
    return {key.replace("__", "."): values for key, values in config.sweep.items()}


class _Method(NamedTuple):
    """A recipe in a table.

    Attributes:
      choices: Those of `_CHOICES` that its name stands for.
      axes: Those that it has besides the table's.
    """

    config: ConfigDict
    choices: dict[str, str]
    axes: dict[str, Any]


def _choices(config: ConfigDict, parts: Iterable[str] = _CHOICES) -> dict[str, str]:
    unused = ["head"] if config.encoder.name == "none" else []
    return {part: setting(config, part).partition("(")[0] for part in parts if part not in unused}


def _method(table: ConfigDict, method: Any) -> _Method:
    """A method is settings, and perhaps another `recipe` to which the table's own changes apply."""
    if isinstance(method, str | Path | ConfigDict):
        method = {"name": (recipe := load_config(method)).name, "recipe": recipe}
    if not isinstance(method, Mapping) or "name" not in method:
        raise InputError(
            f"sweep.methods holds {method!r}, but each must be a recipe, or settings with a name, "
            'such as {"name": "Flat", "head.name": "softmax"}.'
        )
    settings, choices, axes = dict(method), {}, {}
    if "recipe" in settings:
        base = flatten(base_config())
        changes = {
            key: value
            for key, value in flatten(table).items()
            if key == "window_s" or key not in base or value != base[key]
        }
        recipe = load_config(settings.pop("recipe"))
        refuse_idle(recipe)
        choices, axes = _choices(recipe), {} if recipe.name in recipe_names() else _axes_of(recipe)
        table = load_config(_without(recipe, "protocol", "sweep"), changes)
    config = load_config(table, settings)
    if idle := [key for key in settings if idle_reason(config, stored_name(config, key))]:
        reason = idle_reason(config, stored_name(config, idle[0]))
        raise no_effect(f"{idle[0]} of {config.name}", reason)
    named = [part for part in _CHOICES if settings.keys() & {part, f"{part}.name"}]
    return _Method(config, choices | _choices(config, named), axes)


def _shrunk(config: ConfigDict) -> ConfigDict:
    settings = flatten(config.to_dict())
    limits = {key: min(settings[key], most) for key, most in _QUICK.items() if key in settings}
    if config.pretrained:  # The weights have one width.
        limits.pop("encoder.width", None)
    return load_config(config, {**limits, "train.steps_per_epoch": 2, "step_s": 0.0})


def _text(value: Any) -> str:
    if isinstance(value, tuple | list):
        return "|".join(map(_text, value))
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _variant(method: _Method, values: Mapping[str, Any], fixed: Mapping[str, Any]) -> Variant:
    config = load_config(method.config, {**values, **fixed})
    # An axis that has no effect on this method gives it no further rows.
    keys = [key for key in values if not idle_reason(config, stored_name(config, key))]
    point = {key: setting(config, key) for key in keys}
    words = {key: f"{key}={_text(value)}" for key, value in point.items()}
    now = _choices(config)
    replaced = {
        part: now[part]
        for part, own in method.choices.items()
        if now.get(part, own) != own and not values.keys() & {part, f"{part}.name"}
    }
    title, notes = config.name, tuple[str, ...]()
    if replaced:
        title += f" with {', '.join(f'{part} {name}' for part, name in replaced.items())}"
        notes = (
            f"{config.name} did not run with its own {' and '.join(replaced)}, so it is listed as "
            f"`{title}`. To keep a method whole, set those in the other methods alone.",
        )
    of_protocol = [word for key, word in words.items() if key.startswith("protocol.")]
    columns = {
        f"config.{key}" if key in _TAKEN_COLUMNS else key: (
            _text(value) if isinstance(value, tuple) else value
        )
        for key, value in point.items()
    }
    name, bare_name = (" ".join([head, *words.values()]) for head in (title, config.name))
    return Variant(name, config, columns, " ".join([title, *of_protocol]), notes, bare_name)


def _variants_of(
    table: ConfigDict, fixed: Mapping[str, Any], joining: Sequence[Any], is_alone: bool, quick: bool
) -> list[Variant]:
    axes, table = _axes_of(table), _without(table, "sweep")
    methods = (
        [_method(table, one) for one in _axis(_METHODS, axes.pop(_METHODS))]
        if _METHODS in axes
        else [_Method(table, {} if is_alone else _choices(table), {})]
    )
    variants: list[Variant] = []
    for method in (*methods, *(_method(table, one) for one in joining)):
        # A value given for a setting replaces the recipe's axis for it.
        grid = {
            key: _axis(key, values)
            for key, values in (method.axes | axes).items()
            if key not in fixed
        }
        grid = {key: values[: 1 if quick else None] for key, values in grid.items()}
        points = [
            dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())
        ]
        found = [_variant(method, values, fixed) for values in points]
        is_whole = all(len(variant.point) == len(grid) for variant in found)
        variants += found if is_whole else {variant.name: variant for variant in found}.values()
    return variants


def _bare(grid: Mapping[str, Any]) -> set[str]:
    return {key.removeprefix("sweep.") for key in grid}


def _refuse_unused(keys: Iterable[str], variants: Sequence[Variant]) -> None:
    """Refuses a setting that has no effect on any of them."""
    for key in keys:
        names = [stored_name(variant.config, key) for variant in variants]
        reasons = [idle_reason(v.config, name) for v, name in zip(variants, names, strict=True)]
        if all(reasons):
            raise no_effect(key if key not in KINDS else names[0], reasons[0])


def _check_pretrained(variants: Sequence[Variant]) -> None:
    """Pretrained weights bring their encoder and rate, which would make unlike configs alike."""
    asked: dict[str, set[tuple[str, float]]] = {}
    for config in (variant.config for variant in variants if variant.config.pretrained):
        asked.setdefault(config.pretrained, set()).add((config.encoder.name, config.rate_hz))
    if clashing := [path for path, kinds in asked.items() if len(kinds) > 1]:
        raise InputError(
            f"The configs differ in their encoder or rate, but {clashing[0]} would give them all "
            "its own. Evaluate the pretrained one apart, or set `pretrained` in its recipe alone."
        )


def expand(
    recipes: ConfigLike | Sequence[ConfigLike],
    overrides: Mapping[str, Any],
    quick: bool = False,
    joining: Sequence[Any] = (),
) -> list[Variant]:
    """Every point of each recipe's grid, with `overrides` applied last.

    The methods that are `joining` do so as if the first recipe listed them.

    Examples:
      >>> [v.name for v in expand("default", {"sweep.window_s": (2, 5)})]
      ['default window_s=2', 'default window_s=5']
    """
    several = recipes if isinstance(recipes, list | tuple) else [recipes]
    grid = {key: value for key, value in overrides.items() if key.startswith("sweep.")}
    fixed = {key: value for key, value in overrides.items() if key not in grid}
    if both := [key for key in fixed if f"sweep.{key}" in grid]:
        raise InputError(f"{both[0]} is given both a value and a grid. Drop one of them.")
    variants: list[Variant] = []
    for number, recipe in enumerate(several):
        table = load_config(recipe, grid)
        found = _variants_of(table, fixed, () if number else joining, len(several) == 1, quick)
        # What the overrides put out of use is no mistake of the recipe's.
        _refuse_unused(idle_among(table, chosen_settings(table)), found)
        _refuse_unused(_axes_of(table).keys() - fixed.keys() - _bare(grid), found)
        variants += found
    names = [variant.name for variant in variants]
    if not names:
        raise InputError("There is no recipe to evaluate. Name one, such as `default`.")
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(
            f"Two configs are both named {repeated[0]!r}. Give each its own `name`, and each "
            "value of a grid once."
        )
    _refuse_unused([*fixed, *_bare(grid)], variants)
    _check_pretrained(variants)
    if not quick:
        return variants
    return [dataclasses.replace(variant, config=_shrunk(variant.config)) for variant in variants]


def as_stored(
    variants: Sequence[Variant],
    recipes: ConfigLike | Sequence[ConfigLike],
    overrides: Mapping[str, Any],
    stored: Mapping[str, Any],
) -> list[Variant]:
    """Our recipes change between releases, so an earlier one's folder resumes by its own settings.

    `stored` is the `configs` of its manifest. What the caller sets still has to agree with it.
    """
    several = recipes if isinstance(recipes, list | tuple) else [recipes]
    variants = [
        dataclasses.replace(one, name=one.bare_name) if one.bare_name in stored else one
        for one in variants
    ]
    ours = all(isinstance(recipe, str) and recipe in recipe_names() for recipe in several)
    if not (ours and stored.keys() <= {variant.name for variant in variants}):
        return list(variants)
    fixed = {key: value for key, value in overrides.items() if not key.startswith("sweep.")}
    resumed, changed = [], dict[str, None]()
    for variant in (variant for variant in variants if variant.name in stored):
        config = load_config(config_from(stored[variant.name]["settings"]), fixed)
        config.compute = variant.config.compute
        then = flatten(config.to_dict())
        now = flatten(variant.config.to_dict())
        changed |= {key: None for key in now if now[key] != then.get(key)}
        resumed.append(dataclasses.replace(variant, config=config))
    if changed:
        logger.warning(
            f"An earlier release began this folder, so its own values of {listed(changed)} hold. "
            "For today's, choose another folder."
        )
    return resumed
