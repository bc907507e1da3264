"""Keeps released import paths working."""

import importlib
from collections.abc import Callable
from typing import Any


def moved_to(home: str, *names: str) -> tuple[list[str], Callable[[str], Any]]:
    """The `__all__` and `__getattr__` of a released module whose `names` now live in `home`."""

    def find(name: str) -> Any:
        if name not in names:
            raise AttributeError(name)
        return getattr(importlib.import_module(f"hiosc_jax.{home}"), name)

    return list(names), find
