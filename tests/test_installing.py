"""What the package asks of the machine that it is installed on."""

import sys
from importlib import metadata

import numpy as np
import pytest
from packaging.requirements import Requirement
from support import toy

import hiosc_jax as hiosc

# Its runtime 2026.01.
COLAB = {
    "absl-py": "1.4.0",
    "flax": "0.11.2",
    "jax": "0.7.2",
    "numpy": "2.0.2",
    "pandas": "2.2.2",
    "scikit-learn": "1.6.1",
    "tensorflow": "2.19.0",
}


def required(**machine):
    requirements = map(Requirement, metadata.requires("hiosc_jax"))
    return {
        r.name: r
        for r in requirements
        if not r.marker or r.marker.evaluate({"extra": "", **machine})
    }


def test_colabs_versions_are_enough():
    asked = required(sys_platform="linux")
    assert all(version in asked[name].specifier for name, version in COLAB.items())


def test_only_an_intel_mac_goes_without_tensorflow():
    assert "tensorflow" not in required(sys_platform="darwin", platform_machine="x86_64")
    assert "tensorflow" in required(sys_platform="darwin", platform_machine="arm64")
    assert "tensorflow" in required(sys_platform="linux", platform_machine="x86_64")


def test_without_tensorflow_large_data_still_trains(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "tensorflow", None)
    monkeypatch.setenv("TFDS_DATA_DIR", str(tmp_path))
    model = hiosc.fit(toy.study(), toy.small_config({"compute.memory_mb": 0}), progress=False)
    windows = toy.study_windows().values[:9]
    np.testing.assert_allclose(
        model.predict_windows(windows).probs,
        toy.small_model().predict_windows(windows).probs,
        atol=1e-4,
    )
    with pytest.raises(hiosc.InputError, match="needs TensorFlow.*pamap2:PATH"):
        hiosc.read("pamap2")
    with pytest.raises(hiosc.InputError, match="need TensorFlow"):
        hiosc.fit(toy.study(), toy.small_config({"compute.pipeline": "stream"}), progress=False)
