"""Six scorers on the logits of one small CNN (Sensors 2026, doi:10.3390/s26031079).

    hiosc evaluate --config=posthoc_cnn --data=spar --out=results

This is the paper's size, which already suits a laptop.
"""

from ml_collections import ConfigDict

from hiosc_jax.config import base_config


def get_config() -> ConfigDict:
    config = base_config()
    config.window_s = 3.0
    config.encoder = {"name": "posthoc_cnn"}
    config.head = {"name": "softmax", "dropout": 0.3}
    config.normalise = "none"
    config.members.held_out_share = 0.2
    config.train.weight_decay = 1e-5
    config.train.epochs = 50
    config.scorer = "kde"
    config.compare = ("max_logit", "energy", "nndr", "gmm", "kde", "openmax")
    return config
