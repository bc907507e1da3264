"""The error that users can fix, and helpers that word it."""

import difflib
import importlib
from collections.abc import Collection, Iterable
from typing import Any

__all__ = ["InputError"]

# A damaged file can have a single cell or name of any length.
_LONGEST_NAME, _LONGEST_MESSAGE = 400, 4000


class InputError(ValueError):
    """Bad data, settings or files. The message names the cause and the fix."""

    def __str__(self) -> str:
        return _clipped(super().__str__(), _LONGEST_MESSAGE)


def _clipped(text: str, most: int) -> str:
    """Keeps both ends, since a message ends in its advice."""
    return text if len(text) <= most else f"{text[: most // 2]} ... {text[-most // 2 :]}"


def listed(names: Iterable[object], most: int = 40) -> str:
    """Joins names for a message, cutting a long list short."""
    texts = [_clipped(str(name), _LONGEST_NAME) for name in names]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def unknown_choice(kind: str, name: object, choices: Iterable[str]) -> InputError:
    """The error for a misspelt name: suggests the nearest choice and lists them all."""
    choices = list(choices)
    by_lowercase = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(name).lower(), by_lowercase, n=1)
    hint = f" Did you mean {by_lowercase[nearest[0]]!r}?" if nearest else ""
    return InputError(f"There is no {kind} {name!r}.{hint} Choose from: {listed(choices, 80)}.")


def check_choice(kind: str, name: object, choices: Collection[str]) -> None:
    if name not in choices:
        raise unknown_choice(kind, name, choices)


def import_extra(module: str, extra: str) -> Any:
    """Imports a library that only one of our optional extras installs."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"This needs {module.partition('.')[0]}. Install it with "
            f"`pip install 'hiosc_jax[{extra}]'`."
        ) from error
