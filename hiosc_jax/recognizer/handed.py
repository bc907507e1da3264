"""Checks the user's own parts, which loading is handed, against those of the stored model."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
from flax.errors import FlaxError
from ml_collections import ConfigDict

from hiosc_jax.config import load_config
from hiosc_jax.errors import InputError
from hiosc_jax.idle import scorers_in
from hiosc_jax.own_code import OWN
from hiosc_jax.own_parts import KINDS, Own, fields_of
from hiosc_jax.recognizer.core import WindowModel
from hiosc_jax.scoring.own import detector_from


def handed_parts(scorer: Any = None, **others: Any) -> dict[str, Any]:
    """The arguments of `load` under the names that a config's own parts have."""
    scorers = scorer if isinstance(scorer, Mapping) else {OWN: scorer}
    return {name: part for name, part in {**others, **scorers}.items() if part is not None}


def _wanted(name: str, stored: Own) -> InputError:
    kind = name if name in KINDS else "scorer"
    argument = f"{kind}=..." if name in (*KINDS, OWN) else f"scorer={{{name!r}: ...}}"
    return InputError(
        f"The model has your own {kind}, {stored}. Hand it the same: `load(folder, {argument})`, "
        "or --config with the recipe file that it was trained with."
    )


def with_own_parts(config: ConfigDict, handed: Mapping[str, Any]) -> ConfigDict:
    """Puts the user's objects in place of their descriptions. Predicting needs only some."""
    handed = dict(handed)
    if "optimiser" in handed and "optimiser" not in config.own and "schedule" in config.own:
        handed["schedule"] = handed.pop("optimiser")
    if stray := handed.keys() - set(config.own):
        what = name if (name := min(stray)) in KINDS else f"scorer `{name}`"
        raise InputError(f"The model has no {what} of your own. Load it without that one.")
    needed = scorers_in(config.scorer) | (
        {"encoder", "head"} if config.encoder.name != "none" else set()
    )
    parts = {}
    for name, stored in config.own.items():
        if name not in handed and name not in needed:
            continue
        part = handed.get(name, None if name in KINDS else detector_from(repr(stored)))
        if part is None or not stored.changes.keys() <= fields_of(part).keys():
            raise _wanted(name, stored)
        parts[f"own.{name}"] = own = dataclasses.replace(stored, given=part)
        # An encoder goes by its outputs alone, as it did in every release.
        if name in handed and name != "encoder" and repr(own) != repr(stored):
            raise _wanted(name, stored)
    return load_config(config, parts)


def probe(model: WindowModel) -> dict[str, np.ndarray]:
    """The outputs for one fixed window, by which a user's encoder and head are known again."""
    [committee, *_], shape = model.committees, (1, model.spec.length, len(model.channels))
    signal = np.sin(np.arange(np.prod(shape)).reshape(shape) ** 1.5)
    window = committee.constants[0]["mean"] + committee.constants[0]["scale"] * signal
    return committee.outputs(window.astype(np.float32))


def check_probe(model: WindowModel, stored: Mapping[str, np.ndarray]) -> None:
    try:
        found = probe(model)
        is_same = all(
            np.allclose(found[name], values, atol=0.02 * np.abs(values).max() + 1e-4)
            for name, values in stored.items()
        )
    except (FlaxError, ValueError, KeyError):  # Its weights or its outputs have other shapes.
        is_same = False
    if not is_same:
        parts = {kind: own for kind, own in model.config.own.items() if kind in ("encoder", "head")}
        raise InputError(
            f"The {' or the '.join(parts)} does not give what the model's own did. Hand it that "
            f"one, with its code as it was: {', '.join(own.stored_as for own in parts.values())}."
        )
