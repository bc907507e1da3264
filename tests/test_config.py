import subprocess
import sys

import pytest
from support import toy

import hiosc_jax as hiosc
from hiosc_jax.models.network import build_network
from hiosc_jax.recognizer.terms import resolve_term
from hiosc_jax.scoring.fusion import parse_fusion


@pytest.mark.parametrize("name", hiosc.recipe_names())
def test_every_recipe_names_parts_that_exist(name):
    config = hiosc.load_config(name)
    network = None if config.encoder.name == "none" else build_network(config, toy.CHANNELS, 5)
    for scorer in (config.scorer, *config.compare):
        for text in parse_fusion(scorer):
            assert resolve_term(text, config, network, 5).text == text


def test_flag_texts_take_the_type_of_their_setting():
    overrides = {"window_s": "5", "compare": "energy,knn:rich", "members.windows_s": "2,3.5"}
    config = hiosc.load_config("default", {**overrides, "train.bfloat16": "true", "ignore": ""})
    assert (config.window_s, config.train.bfloat16, config.ignore) == (5.0, True, ())
    assert (config.compare, config.members.windows_s) == (("energy", "knn:rich"), (2, 3.5))


def test_another_head_drops_the_options_of_the_first():
    config = hiosc.load_config("hi_oscar", {"head.dropout": 0.1, "head.name": "softmax"})
    assert config.head.to_dict() == {"name": "softmax", "dropout": 0.1}


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"train.epoch": 3}, "Did you mean 'train.epochs'"),
        ({"train.epochs": "many"}, "type int"),
        ({"train.epochs": 0}, "above 0"),
        ({"false_alarm_rate": 5}, "at most 1"),
        ({"window_s": float("nan")}, "window_s is nan"),
    ],
)
def test_bad_settings_are_named(overrides, message):
    with pytest.raises(hiosc.InputError, match=message):
        hiosc.load_config("default", overrides)


def test_a_recipe_file_is_checked_too(tmp_path):
    path = tmp_path / "mine.py"
    start = "import hiosc_jax\ndef get_config():\n    c = hiosc_jax.load_config('default')\n"
    path.write_text(start + "    c.window_s = 4\n    return c")
    assert (hiosc.load_config(path).name, hiosc.load_config(path).window_s) == ("mine", 4)
    path.write_text(start + "    c.windows_s = 4\n    return c")
    with pytest.raises(hiosc.InputError, match="no setting 'windows_s'"):
        hiosc.load_config(path)


def test_importing_loads_no_framework():
    code = "import sys, hiosc_jax; print([m for m in ('jax', 'tensorflow') if m in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_every_public_name_resolves():
    for name in hiosc.__all__:
        value = getattr(hiosc, name)
        assert all(hasattr(value, inner) for inner in getattr(value, "__all__", ()))
