"""The fully convolutional network of Boyer et al. 2021 at the paper's size, with its scorers.

    hiosc evaluate --config=fcn_paper --data=spar --out=results

It wants an accelerator; `fcn` suits a laptop.
"""

from ml_collections import ConfigDict

from hiosc_jax.config import base_config


def get_config() -> ConfigDict:
    config = base_config()
    config.step_s = 1.0
    config.encoder = {"name": "fcn", "dropout": 0.3, "l2_norm": True}
    config.train.batch_size = 256
    config.train.epochs = 100
    config.train.patience = 0
    config.train.class_weights = "none"
    config.scorer = "knn"
    config.compare = ("max_softmax", "odin", "openmax")
    return config
