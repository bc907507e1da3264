"""Describes and fingerprints a user's own parts, so that edits show."""

import ast
import functools
import hashlib
import inspect
import re
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import CodeType
from typing import Any

OWN = "own"  # What recipes call an encoder, head or scorer that is handed in as an object.
_INSTALLED = [
    Path(__file__).parent,
    *map(Path, map(sysconfig.get_path, ("stdlib", "purelib", "platlib"))),
]


def _held_by(value: Any) -> list[Any]:
    """What a function's result depends on besides its arguments, or what a container holds."""
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, dict):
        return sorted(value.items(), key=lambda item: str(item[0]))
    if isinstance(value, tuple | list):
        return list(value)
    if not inspect.isfunction(value):
        return [value.__wrapped__] if hasattr(value, "__wrapped__") else []
    held = [cell.cell_contents for cell in value.__closure__ or ()]
    if _is_users(value):
        names = _words(value.__code__)
        held += [value.__globals__[name] for name in names if name in value.__globals__]
        held = list(map(_lasting, held))
    return [value.__defaults__, value.__kwdefaults__, *held]


def _lasting(value: Any) -> Any:
    """Without the logs and counts that a user's function may keep as it runs."""
    if isinstance(value, dict):
        return {name: item for name, item in value.items() if isinstance(item, float | str)}
    return None if isinstance(value, list) else value


def _reachable(part: Any) -> list[Any]:
    found, seen = [part], set()
    for value in found:
        if id(value) not in seen:
            seen.add(id(value))
            found += _held_by(value)
    return found


def _is_users(function: Any) -> bool:
    return function.__module__ == "__main__" or bool(_own_file(function.__module__ or ""))


def _words(code: CodeType) -> list[Any]:
    """The names and constants in some code, and in the functions that it defines."""
    inner = (_words(c) if inspect.iscode(c) else [c] for c in code.co_consts)
    constants = [word for words in inner for word in words if isinstance(word, str | int | float)]
    return [*code.co_names, *constants]


def _function_text(part: Any) -> str:
    """Its name, and a hash of the numbers that it holds, as an optax transformation its rate."""
    traits: list[Any] = []
    for value in _reachable(part):
        if inspect.isfunction(value):
            traits += _words(value.__code__) if _is_users(value) else [value.__qualname__]
        elif isinstance(value, str | int | float):
            traits.append(value)
        elif hasattr(value, "tolist") and not isinstance(value, type):
            traits.append(value.tolist())
    name = getattr(getattr(part, "func", part), "__name__", "optax")
    return f"{name} {hashlib.sha256(repr(traits).encode()).hexdigest()[:8]}"


def described(part: Any) -> str:
    """An object's class and settings, in words that are the same in every process."""
    if inspect.isroutine(part) or (_held_by(part) and not isinstance(part, dict | list)):
        return _function_text(part)
    settings = (
        part.get_params(deep=False)
        if hasattr(part, "get_params")
        else getattr(part, "__dict__", None)
    )
    if settings is None:
        return str(part)
    hidden = ("name", "parent", *(("num_classes",) if hasattr(part, "tables") else ()))
    shown = {k: v for k, v in sorted(settings.items()) if k[0] != "_" and k not in hidden}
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


def _bytecode(definition: Any) -> str:
    """For a class or function with no file, as in a notebook."""
    members = vars(definition).values() if isinstance(definition, type) else [definition]
    codes = [inspect.unwrap(m).__code__ for m in members if inspect.isfunction(m)]
    constants = [c for code in codes for c in code.co_consts if not inspect.iscode(c)]
    views = [] if (count := getattr(definition, "views", 1)) == 1 else [count]
    return repr([constants + views, *((code.co_code, code.co_names) for code in codes)])


def _definitions(part: Any) -> list[Any]:
    functions = [value for value in _reachable(part) if inspect.isfunction(value)]
    return functions or list((part if isinstance(part, type) else type(part)).__mro__)


def code_checksum(parts: Iterable[Any]) -> str:
    """Of the user's files that define these parts or that those import; "" if there are none.

    Comments and layout do not count.
    """
    definitions = dict.fromkeys(one for part in parts for one in _definitions(part))
    modules = {one: one.__module__ or "" for one in definitions}
    pending = [module for module in modules.values() if not module.startswith("hiosc_jax.")]
    in_notebook = [] if _own_file("__main__") else ["__main__"]
    texts = [_bytecode(one) for one, module in modules.items() if module in in_notebook]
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
