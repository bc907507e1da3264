"""Describes and fingerprints a user's own encoders, heads and scorers, so that edits show."""

import ast
import hashlib
import inspect
import re
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

OWN = "own"  # What recipes call an encoder or scorer that is handed in as an object.
_INSTALLED = [
    Path(__file__).parent,
    *map(Path, map(sysconfig.get_path, ("stdlib", "purelib", "platlib"))),
]


def described(part: Any) -> str:
    """An object's class and settings, in words that are the same in every process."""
    settings = (
        part.get_params(deep=False)
        if hasattr(part, "get_params")
        else getattr(part, "__dict__", None)
    )
    if settings is None:
        return str(part)
    shown = {
        k: v for k, v in sorted(settings.items()) if k[0] != "_" and k not in ("name", "parent")
    }
    text = ", ".join(f"{name}={value!r}" for name, value in shown.items())
    return " ".join(re.sub(" at 0x[0-9a-fA-F]+", "", f"{type(part).__name__}({text})").split())


def _own_file(module: str) -> Path | None:
    """The source of a module that is not installed. A recipe's module is named by its path."""
    path = Path(getattr(sys.modules.get(module), "__file__", None) or module).resolve()
    installed = "site-packages" in path.parts or any(
        path.is_relative_to(p.resolve()) for p in _INSTALLED
    )
    return path if path.suffix == ".py" and not installed and path.is_file() else None


def _imported(tree: ast.AST, package: str) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package.rsplit(".", node.level - 1)[0] if node.level else ""
            module = ".".join(filter(None, (base, node.module)))
            yield from (module, *(f"{module}.{alias.name}" for alias in node.names))


def _bytecode(kind: type) -> str:
    """For a class with no file, as in a notebook."""
    codes = [inspect.unwrap(m).__code__ for m in vars(kind).values() if inspect.isfunction(m)]
    constants = [c for code in codes for c in code.co_consts if not inspect.iscode(c)]
    return repr([constants, *((code.co_code, code.co_names) for code in codes)])


def code_checksum(kinds: Iterable[type]) -> str:
    """Of the user's files that define these classes or that those import; "" if there are none.

    Comments and layout do not count.
    """
    bases = dict.fromkeys(base for kind in kinds for base in kind.__mro__)
    pending = [base.__module__ for base in bases if not base.__module__.startswith("hiosc_jax.")]
    texts = [
        _bytecode(b) for b in bases if b.__module__ == "__main__" and not _own_file("__main__")
    ]
    seen = set()
    while pending:
        if (path := _own_file(module := pending.pop())) and path not in seen:
            seen.add(path)
            tree = ast.parse(path.read_bytes())
            texts.append(ast.dump(tree))
            package = getattr(sys.modules.get(module), "__package__", None) or ""
            pending += [
                name for name in _imported(tree, package) if not name.startswith("hiosc_jax")
            ]
    return hashlib.sha256("".join(sorted(texts)).encode()).hexdigest()[:16] if texts else ""
