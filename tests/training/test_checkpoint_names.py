"""A checkpoint's name holds the settings, and stays what the releases gave it."""

import dataclasses
import hashlib

import pytest

import hiosc_jax as hiosc
from hiosc_jax.fitting.planning import plan_run
from hiosc_jax.fitting.windowing import prepare_windows
from hiosc_jax.training import naming
from hiosc_jax.training.step import Learner

# Of the text that the release of format 2 hashed.
RELEASED = [
    ("default", "7ed560d3f381"),
    ("hi_oscar", "64c2509a3220"),
    ("share", "20ddcbdac40d"),
    ("dte", "1d3929987e51"),
    ("fcn", "fce960678823"),
    ("crnn", "f171930a94b9"),
]


@pytest.fixture(scope="module")
def recordings():
    return hiosc.read("spar")[::6]


@pytest.mark.parametrize(("recipe", "digest"), RELEASED)
def test_the_settings_read_as_they_did(recordings, recipe, digest):
    as_released = {"decoys.share": 0.375} if recipe == "default" else {}
    config = hiosc.load_config(recipe, {"window_s": 10.0, "rate_hz": 20.0} | as_released)
    text = naming.settings_text(plan_run(prepare_windows(recordings, config), config).learner)
    assert hashlib.sha256(text.encode()).hexdigest()[:12] == digest, "See _LATER_OPTIONS."


def test_no_setting_of_a_learner_is_forgotten():
    fields = {field.name for field in dataclasses.fields(Learner)}
    # The span changes no result, own parts follow the settings, and each member has its steps.
    assert fields - set(naming._LEARNER_SETTINGS) == {"span", "own", "total_steps"}
