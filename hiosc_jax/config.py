"""Loads recipes, and keeps track of what their user has chosen."""

import copy
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from ml_collections import ConfigDict

from hiosc_jax.errors import InputError
from hiosc_jax.idle import Idle, idle_among
from hiosc_jax.overrides import overridden
from hiosc_jax.own_parts import Own
from hiosc_jax.recipe_files import built_in_recipes, run_recipe
from hiosc_jax.settings import BASE, flatten

__all__ = ["base_config", "load_config", "recipe_names"]

ConfigLike: TypeAlias = str | Path | ConfigDict


class _Origin(NamedTuple):
    """Flat settings that travel with a config, to tell what its user has chosen.

    Attributes:
      inherited: Those of the built-in recipe that it stems from.
      recipe: Those of the last recipe that was loaded by name or from a file.
    """

    inherited: dict[str, Any]
    recipe: dict[str, Any]


def _origin(config: ConfigDict) -> _Origin:
    """Nothing counts as chosen in a config of unknown origin, such as a stored one."""
    settings = flatten(config)
    return vars(config).get("_origin") or _Origin(settings, settings)


def _with_origin(config: ConfigDict, origin: _Origin) -> ConfigDict:
    vars(config)["_origin"] = origin  # Beside its fields, so that it is no setting.
    return config


def base_config() -> ConfigDict:
    """A plain classifier's settings, for a recipe to edit."""
    return _with_origin(ConfigDict(copy.deepcopy(BASE)), _Origin(flatten(BASE), flatten(BASE)))


def recipe_names() -> list[str]:
    """The recipes that come with the package."""
    return sorted(built_in_recipes())


def config_from(settings: Mapping[str, Any]) -> ConfigDict:
    """Checks nested settings, and fills in those that are missing."""
    parts = {
        f"own.{name}": own if isinstance(own, Own) else Own.restored(own)
        for name, own in settings.get("own", {}).items()
    }
    flat, known = flatten({**settings, "own": {}}), flatten(BASE)
    # Ours first: with own parts in place, they could be taken for changes to those.
    config = overridden(base_config(), {key: flat[key] for key in flat if key in known})
    config = overridden(config, parts | {key: flat[key] for key in flat if key not in known})
    return _with_origin(config, _Origin(flatten(config), flatten(config)))


def load_config(
    config: ConfigLike = "default", overrides: Mapping[str, Any] | None = None
) -> ConfigDict:
    """A checked copy of a recipe, given by name, as a file or as a `ConfigDict`.

    Among the `overrides`, `encoder`, `head`, `optimiser`, `augment` and `scorer` may be objects of
    your own, as may the items of `compare`. Their fields are then settings, as `head.temperature`.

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
    is_named = isinstance(config, str | Path)
    recipe = run_recipe(config) if isinstance(config, str | Path) else config
    recipe = recipe if isinstance(recipe, ConfigDict) else ConfigDict(recipe)
    loaded, (inherited, as_loaded) = config_from(recipe.to_dict()), _origin(recipe)
    before, overrides = flatten(loaded), overrides or {}
    if is_named:
        inherited, as_loaded = before if config in recipe_names() else inherited, before
    in_use = before.keys() - idle_among(loaded, before)
    loaded = overridden(loaded, overrides)
    # What these overrides put out of use was chosen in good faith, and is now merely inherited.
    displaced = {key: before[key] for key in idle_among(loaded, in_use)}
    return _with_origin(loaded, _Origin(inherited | displaced, as_loaded))


def _differing(config: ConfigDict, earlier: Mapping[str, Any]) -> list[str]:
    return [k for k, v in flatten(config).items() if k not in earlier or earlier[k] != v]


def chosen_settings(config: ConfigDict) -> list[str]:
    """Those that the user has set, in a file or otherwise."""
    return _differing(config, _origin(config).inherited)


def no_effect(key: str, reason: str) -> InputError:
    name = f"Your own {key[4:]}" if key.startswith("own.") else f"The setting {key}"
    return InputError(f"{name} has no effect, since {reason}. Drop it.")


def refuse_idle(config: ConfigDict, command: Idle | None = None, but: Iterable[str] = ()) -> None:
    """Refuses what the user set in vain. A recipe's file may serve other commands too."""
    for key, reason in idle_among(config, chosen_settings(config)).items():
        raise no_effect(key, reason)
    for key in _differing(config, _origin(config).recipe):
        if command and command.covers(key) and key not in but and config[key] != ():
            raise no_effect(key, command.reason)


def given(**settings: Any) -> dict[str, Any]:
    """Those of some arguments that are not None."""
    return {name: value for name, value in settings.items() if value is not None}


def own_parts(config: ConfigDict) -> dict[str, Any]:
    """The objects that a recipe was handed, with their fields set: by kind, or a scorer's name."""
    return {name: own.part for name, own in config.own.items()}


def parse_overrides(settings: Iterable[str]) -> dict[str, str]:
    """Splits texts of the form `a.b=VALUE`."""
    overrides = {}
    for setting in settings:
        key, equals, value = setting.partition("=")
        if not equals:
            raise InputError(f"The setting {setting!r} has no value. Write --config.{key}=VALUE.")
        overrides[key] = value
    return overrides
