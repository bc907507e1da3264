"""Keeps released import paths working."""

import importlib
import sys
import types
from typing import Any


def moved(path: str, home: str, *names: str) -> types.ModuleType:
    """Makes the module `path`, whose `names` now live in `home` and are imported on first use."""

    def find(name: str) -> Any:
        if name not in names:
            raise AttributeError(f"module {path!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"hiosc_jax.{home}"), name)

    module = sys.modules.setdefault(path, types.ModuleType(path))
    vars(module).update(__getattr__=find, __all__=[*vars(module).get("__all__", ()), *names])
    return module
