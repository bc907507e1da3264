"""Runs the examples in docstrings, and checks that the reference lists every public name."""

import doctest
import importlib
import re
from pathlib import Path

import pytest

import hiosc_jax

PACKAGE = Path(hiosc_jax.__file__).parent
MODULES = [
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted(PACKAGE.rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]


@pytest.mark.parametrize("name", MODULES)
def test_examples(name):
    failed, attempted = doctest.testmod(importlib.import_module(name))
    assert attempted and not failed


def test_the_reference_lists_every_public_name():
    page = (Path(__file__).parents[1] / "docs/api.md").read_text(encoding="utf-8")
    entries = re.findall(r"(?m)^::: ([\w.]+)\.(\w+)$", page)
    listed = {getattr(importlib.import_module(package), name) for package, name in entries}
    for package in map(importlib.import_module, {package for package, _ in entries}):
        public = {name: getattr(package, name) for name in package.__all__}
        assert not [name for name, x in public.items() if callable(x) and x not in listed]
    assert len(listed) > 100


def test_the_manual_lists_the_settings_as_the_source_has_them():
    page = (Path(__file__).parents[1] / "docs/settings.md").read_text(encoding="utf-8")
    [shown] = re.findall(r"(?s)```python\n(.*?)```", page)
    assert f"BASE: dict[str, Any] = {shown}" in (PACKAGE / "settings.py").read_text("utf-8")
