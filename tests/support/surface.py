"""The public surface, as plain data. Run this file to print it for a new release's fixture."""

import dataclasses
import importlib
import inspect
import json
import pkgutil
import sys

from absl import flags as absl_flags

import hiosc_jax
from hiosc_jax.config import flatten
from hiosc_jax.launch.main import COMMANDS
from hiosc_jax.recognizer.stream import Stream
from hiosc_jax.timeline import bouts, table

METHODS = {
    "Recognizer": (
        *("predict", "predict_bouts", "predict_windows", "describe_windows"),
        *("embed", "stream", "adapt", "adapt_to_study", "name_candidates", "with_wear", "save"),
    ),
    "Stream": ("push", "finish"),
}


def parameters(function):
    """Each parameter's name, with `*` before one that cannot be positional and `=` if optional."""
    signature = inspect.signature(function).parameters.values()
    return [
        "*" * (p.kind == p.KEYWORD_ONLY) + p.name + "=" * (p.default is not p.empty)
        for p in signature
        if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    ]


def flags_of(command):
    flags = absl_flags.FlagValues()
    importlib.import_module(f"hiosc_jax.launch.{command}").define_flags(flags)
    return sorted(flags)


def methods():
    owners = {"Recognizer": hiosc_jax.Recognizer, "Stream": Stream}
    return {
        f"{owner}.{name}": parameters(getattr(owners[owner], name))
        for owner, names in METHODS.items()
        for name in names
    }


def columns():
    return {
        "bouts": list(bouts.COLUMNS),
        "timeline": list(table.COLUMNS),
        "predict_windows": list(table.Verdicts._fields),
    }


def _described(value):
    callable_by_users = inspect.isfunction(value) or dataclasses.is_dataclass(value)
    return parameters(value) if callable_by_users and value is not hiosc_jax.Recognizer else None


def surface():
    found = pkgutil.walk_packages(hiosc_jax.__path__, "hiosc_jax.")
    modules = map(importlib.import_module, ["hiosc_jax", *(module.name for module in found)])
    return {
        "modules": {
            module.__name__: {name: _described(getattr(module, name)) for name in module.__all__}
            for module in modules
            if hasattr(module, "__all__")
        },
        "methods": methods(),
        "columns": columns(),
        "recipes": hiosc_jax.recipe_names(),
        "settings": list(flatten(hiosc_jax.base_config().to_dict())),
        "flags": {command: flags_of(command) for command in COMMANDS},
    }


if __name__ == "__main__":
    json.dump(surface(), sys.stdout, indent=1)
