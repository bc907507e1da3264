"""Gives a recipe's settings other values, which may be a flag's text or a user's own objects."""

import ast
import inspect
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ml_collections import ConfigDict

from hiosc_jax.errors import InputError, unknown_choice
from hiosc_jax.idle import scorers_in
from hiosc_jax.own_code import OWN
from hiosc_jax.own_parts import KINDS, Own, fields_of
from hiosc_jax.settings import BASE, check_ranges, flatten

# Sections whose fields depend on what is chosen in them; whoever builds the choice checks them.
_OPEN_SECTIONS = ("encoder", "head", "scorer_options", "protocol", "sweep")

_KNOWN = flatten(BASE)
# Not any iterable: a forest is one.
_SEVERAL = (list, tuple, Mapping)
# The setting that names our own part of each kind.
_NAMED_BY = {
    "encoder": "encoder.name",
    "head": "head.name",
    "optimiser": "train.optimiser",
    "schedule": "train.schedule",
}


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


def _field_of(config: ConfigDict, key: str) -> tuple[str, str] | None:
    """The own part and its field that a setting's name stands for, if it does."""
    name, _, field = key.removeprefix("scorer_options.").partition(".")
    if name not in config.own or not field or (name in KINDS) == key.startswith("scorer_options."):
        return None
    is_ours = key in _KNOWN and field not in fields_of(config.own[name].part)
    return None if is_ours else (name, field)


def _assign_field(config: ConfigDict, name: str, field: str, value: Any) -> None:
    own = config.own[name]
    if field not in (fields := fields_of(own.part)):
        error = unknown_choice("field", field, fields) if fields else "It has no fields."
        raise InputError(f"Cannot set {field} of your own {name}, {own}. {error}")
    value = _converted(field, value, None)
    is_float = isinstance(fields[field], float) and type(value) is int
    config.own[name] = own.changed({field: float(value) if is_float else value})


def _assign_part(config: ConfigDict, kind: str, value: Any) -> None:
    """`value` is the user's object, the name of one of ours, or None for no own one."""
    is_own = not isinstance(value, str | None)
    if kind in config.own:
        del config.own[kind]
    if kind == "optimiser" and getattr(value, "__module__", "").startswith("optax.schedules"):
        kind = "schedule" if inspect.isfunction(value) else kind
    if kind in ("encoder", "head"):
        _assign_plain(config, _NAMED_BY[kind], OWN if is_own else value)
    elif isinstance(value, str):
        _assign_plain(config, _NAMED_BY.get(kind, kind), value)
    if is_own:
        config.own[kind] = Own(value)


def _assign_scorer(config: ConfigDict, name: str, scorer: Any) -> str:
    """Returns the scorer as a recipe writes it."""
    if not name.isidentifier() or name in KINDS:
        raise InputError(f"A scorer cannot be called {name!r}. Use one word, such as `mine`.")
    config.own[name] = Own(scorer)
    if name in config.scorer_options:
        for field, value in config.scorer_options[name].items():
            _assign_field(config, name, field, value)
        del config.scorer_options[name]
    return f"{name}:rich" if config.encoder.name == "none" else name


def _compared(config: ConfigDict, scorers: Mapping[str, Any] | Iterable[Any]) -> tuple[str, ...]:
    """An object in a list goes by the name of its class."""
    if isinstance(scorers, Mapping | ConfigDict):
        return tuple(_assign_scorer(config, name, scorer) for name, scorer in scorers.items())
    texts, kinds = [], []
    for scorer in scorers:
        kinds.append(kind := type(scorer).__name__)
        name = kind if kinds.count(kind) == 1 else f"{kind}_{kinds.count(kind)}"
        texts.append(scorer if isinstance(scorer, str) else _assign_scorer(config, name, scorer))
    return tuple(texts)


def _assign(config: ConfigDict, key: str, value: Any) -> None:
    if isinstance(value, Own):
        config.own[key.removeprefix("own.")] = value
    elif key in KINDS or (key.removeprefix("train.") in KINDS and not isinstance(value, str)):
        _assign_part(config, key.removeprefix("train."), value)
    elif place := _field_of(config, key):
        _assign_field(config, *place, value)
    elif key == "compare" and not isinstance(value, str):
        config.compare = _compared(config, value if isinstance(value, _SEVERAL) else [value])
    elif key == "scorer" and not isinstance(value, str):
        text = _assign_scorer(config, OWN, value)
        if OWN not in scorers_in(config.scorer, *config.compare):  # Else it says how to use it.
            config.scorer = text
    else:
        _assign_plain(config, key, value)


def _assign_plain(config: ConfigDict, key: str, value: Any) -> None:
    if key.endswith(".name") and value != OWN and key.removesuffix(".name") in config.own:
        del config.own[key.removesuffix(".name")]
    *sections, field = key.split(".")
    if key not in _KNOWN and not (sections and sections[0] in _OPEN_SECTIONS):
        raise unknown_choice("setting", key, _KNOWN)
    if sections[:1] == ["sweep"]:  # A grid's own keys are dotted settings.
        sections, field = ["sweep"], "__".join([*sections[1:], field])
    for section in sections:
        if section not in config:
            config[section] = ConfigDict()
        config = config[section]
    value = _converted(key, value, _KNOWN.get(key))
    if field == "name" and sections in (["encoder"], ["head"]) and value != config.name:
        for option in list(config):  # They belonged to the earlier choice.
            del config[option]
    with config.ignore_type():
        config[field] = value


def _is_a_choice(key: str) -> bool:
    """It comes before its options."""
    return key.endswith(".name") or key.removeprefix("train.") in (*KINDS, "scorer", "compare")


def overridden(config: ConfigDict, overrides: Mapping[str, Any]) -> ConfigDict:
    # A scorer goes by whether there is an encoder, and by whether `compare` has a use for it.
    for key in sorted(
        overrides, key=lambda k: (not _is_a_choice(k), k == "scorer", k == "compare")
    ):
        _assign(config, key, overrides[key])
    check_ranges(config)
    return config


def setting(config: ConfigDict, key: str) -> Any:
    """The value of what `load_config` takes under that name; an own part as its description."""
    if place := _field_of(config, key):
        return fields_of(config.own[place[0]].part)[place[1]]
    names = {"scorer": [OWN] if OWN in scorers_in(config.scorer) else []}
    names["optimiser"] = ["optimiser", "schedule"]
    kind = key.removeprefix("train.")
    if found := [name for name in names.get(kind, [kind]) if name in config.own]:
        return repr(config.own[found[0]])
    return "ours" if key == "augment" else config[_NAMED_BY.get(key, key)]


def stored_name(config: ConfigDict, key: str) -> str:
    """Where the config keeps what `load_config` takes under that name."""
    name = (_field_of(config, key) or (key,))[0]
    return f"own.{name}" if name in config.own else key
