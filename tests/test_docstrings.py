"""Runs the examples in docstrings, and checks the reference that is made from them."""

import doctest
import importlib
from pathlib import Path

import pytest
from support import reference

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


def test_the_reference_is_up_to_date():
    stored = reference.PAGE.read_text(encoding="utf-8")
    assert stored == reference.page(), "Run `python tests/support/reference.py`."
