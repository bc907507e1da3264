"""What a release offered keeps working. `support/surface.py` records a release's surface."""

import importlib
import json
import re
from pathlib import Path

import pytest
from support.surface import columns, flags_of, methods, parameters

import hiosc_jax as hiosc
from hiosc_jax.config import flatten

ROOT = Path(__file__).parents[1]
RELEASES = [
    json.loads(path.read_text()) for path in sorted(ROOT.glob("tests/fixtures/surface_*.json"))
]
MODULES = [item for release in RELEASES for item in release["modules"].items()]
RECOGNIZER = (
    *("predict", "predict_windows", "stream", "save", "describe_windows"),
    *("classes", "window_s", "step_s", "rate_hz", "false_alarm_rate", "recipe"),
)


def accepts_every_call(now, before):
    positional = [name.rstrip("=") for name in before if not name.startswith("*")]
    in_place = [name.rstrip("=") for name in now[: len(positional)]] == positional
    optional = {name.strip("*="): name.endswith("=") for name in now}
    required = {name.strip("*") for name in before if not name.endswith("=")}
    kept = all(name.strip("*=") in optional for name in before)
    return in_place and kept and all(free or name in required for name, free in optional.items())


def test_the_comparison_of_signatures_sees_each_kind_of_break():
    before = ["a", "b=", "*c="]
    assert accepts_every_call(["a=", "b=", "c=", "*d="], before)
    for now in (["b=", "a", "*c="], ["a", "b="], ["a", "b", "*c="], ["a", "b=", "*c=", "*d"]):
        assert not accepts_every_call(now, before)


@pytest.mark.parametrize(("path", "names"), MODULES, ids=[path for path, _ in MODULES])
def test_names_and_their_arguments(path, names):
    module = importlib.import_module(path)
    assert names.keys() <= set(module.__all__)
    for name, before in names.items():
        value = getattr(module, name)
        assert before is None or accepts_every_call(parameters(value), before), name


def test_a_recognizers_methods():
    assert set(RECOGNIZER) <= set(dir(hiosc.Recognizer))


@pytest.mark.parametrize("release", [release for release in RELEASES if "methods" in release])
def test_methods_keep_their_arguments_and_tables_their_columns(release):
    for name, before in release["methods"].items():
        assert accepts_every_call(methods()[name], before), name
    for table, before in release["columns"].items():
        assert columns()[table][: len(before)] == before
    # Callers unpack this tuple, so it cannot even grow.
    assert columns()["predict_windows"] == release["columns"]["predict_windows"]


@pytest.mark.parametrize("release", RELEASES)
def test_recipes_settings_and_flags(release):
    assert set(release["recipes"]) <= set(hiosc.recipe_names())
    for name in release["recipes"]:
        assert importlib.import_module(f"hiosc_jax.configs.{name}").get_config().encoder
    assert set(release["settings"]) <= flatten(hiosc.base_config().to_dict()).keys()
    for command, flags in release["flags"].items():
        assert set(flags) <= set(flags_of(command))


def test_every_name_that_the_manual_or_a_notebook_shows():
    pages = [ROOT / "README.md", *ROOT.glob("docs/**/*.md"), *ROOT.glob("notebooks/*.ipynb")]
    text = "\n".join(page.read_text(encoding="utf-8") for page in pages)
    paths = {f"hiosc_jax{rest}" for rest in re.findall(r"\bhiosc(?:_jax)?((?:\.\w+)+)", text)}
    for module, names in re.findall(r"from (hiosc_jax[\w.]*) import ([\w, ]+)", text):
        paths |= {f"{module}.{name.strip()}" for name in names.split(",")}
    assert len(paths) > 30
    for path in paths - {"hiosc_jax.git"}:
        parent, _, name = path.rpartition(".")
        if not hasattr(importlib.import_module(parent), name):
            importlib.import_module(path)


def test_no_two_classes_share_a_name():
    sources = [path.read_text(encoding="utf-8") for path in ROOT.glob("hiosc_jax/**/*.py")]
    names = re.findall(r"(?m)^class ([A-Z]\w*)", "\n".join(sources))
    assert len(names) > 100 and not {name for name in names if names.count(name) > 1}
