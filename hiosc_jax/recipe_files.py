"""Finds a recipe's file, and runs it."""

import contextlib
import importlib
import runpy
import sys
from collections.abc import Iterator
from pathlib import Path

from ml_collections import ConfigDict

from hiosc_jax.errors import InputError, unknown_choice

# The modules that recipes imported from beside them, each with its file and when that changed.
_neighbours: dict[str, tuple[Path, int]] = {}


def built_in_recipes() -> dict[str, Path]:
    package = Path(__file__).parent
    folder = package / "configs" if (package / "configs").is_dir() else package.parent / "configs"
    return {path.stem: path for path in folder.rglob("[!_]*.py")}


@contextlib.contextmanager
def _importing_from(folder: Path) -> Iterator[None]:
    """As for a script. A module of that name from another folder, or an older one, makes way."""
    for name, stamp in list(_neighbours.items()):
        file = folder / f"{name}.py"
        if file.is_file() and (file, file.stat().st_mtime_ns) != stamp:
            sys.modules.pop(name, None)
    before = set(sys.modules)
    sys.path.insert(0, str(folder))
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.path.remove(str(folder))
        for name in sys.modules.keys() - before:
            if (file := folder / f"{name}.py").is_file():
                _neighbours[name] = file, file.stat().st_mtime_ns


def run_recipe(recipe: str | Path) -> ConfigDict:
    """What its `get_config` returns, under the file's name."""
    ours = built_in_recipes()
    path = ours.get(recipe) if isinstance(recipe, str) else None
    with contextlib.ExitStack() as stack:
        if path is None:
            if (path := Path(recipe).expanduser()).suffix != ".py":
                raise unknown_choice("recipe", recipe, sorted(ours))
            stack.enter_context(_importing_from(path.resolve().parent))
        try:
            config = runpy.run_path(str(path), run_name=str(path.resolve()))["get_config"]()
            config = config if isinstance(config, ConfigDict) else ConfigDict(config)
        except Exception as error:
            raise InputError(
                f"Cannot load the recipe {path}: {type(error).__name__}: {error}. It must be a "
                "Python file whose get_config() returns an edited `hiosc_jax.load_config(...)`."
            ) from error
    config.name = path.stem
    return config
