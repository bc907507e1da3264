"""The convolutional recurrent network of Boyer et al. 2021, slimmed, with its scorers.

    hiosc evaluate --config=crnn --data=spar --out=results

`crnn_paper` has the paper's size.
"""

from ml_collections import ConfigDict

from hiosc_jax.config import load_config


def get_config() -> ConfigDict:
    config = load_config("fcn")
    config.encoder = {"name": "crnn", "features": (32, 32), "hidden": 48, "l2_norm": True}
    config.train.learning_rate = 4e-3
    return config
