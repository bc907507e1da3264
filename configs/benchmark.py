"""The standing comparison: the five papers' methods and `default`, on equal windows and folds.

    hiosc sweep --config=benchmark --dataset=spar --dataset=hapt:PATH --out=benchmark

Add `--method=mine.py` to the same command, and only that method is trained. Each person is tested
once and each activity is unknown once, in five folds. The networks have the sizes for a laptop.
"""

from ml_collections import ConfigDict

from hiosc_jax.config import base_config


def get_config() -> ConfigDict:
    config = base_config()
    config.window_s, config.step_s, config.max_rate_hz = 5.0, 2.5, 20.0
    # As in `default`, since these decide which windows there are.
    config.learn_short, config.bridge_s = True, 1.5
    config.ignore = ("null", "* to *")
    config.protocol = {"kind": "rotating", "folds": 5, "by_time": False}
    lengths = {"members.windows_s": (5.0, 4.5, 4.0, 3.5, 3.0, 2.5)}
    config.sweep.methods = (
        {"name": "Hi-OSCAR", "recipe": "slim_resnet", "rate_hz": 30.0},  # For its 150 samples.
        {"name": "SHARE", "recipe": "share", "compare": ()},
        {"name": "Deep Time Ensembles", "recipe": "dte", **lengths},
        {"name": "FCN and kNN", "recipe": "fcn", "compare": ()},
        {"name": "Small CNN and KDE", "recipe": "posthoc_cnn", "compare": ()},
        {"name": "default", "recipe": "default"},
    )
    return config
