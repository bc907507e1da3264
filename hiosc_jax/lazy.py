"""Lets a package import each of its public names only when it is first used."""

import importlib
from collections.abc import Callable, Mapping
from typing import Any


def lazy_names(package: str, homes: Mapping[str, str]) -> Callable[[str], Any]:
    """A module `__getattr__`. `homes` maps each name to its module; a subpackage maps to ""."""

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        module = importlib.import_module(f"{package}.{homes[name] or name}")
        return getattr(module, name) if homes[name] else module

    return find


def moved_to(home: str, *names: str) -> tuple[list[str], Callable[[str], Any]]:
    """The `__all__` and `__getattr__` of a released module whose `names` now live in `home`."""
    return list(names), lazy_names("hiosc_jax", dict.fromkeys(names, home))
