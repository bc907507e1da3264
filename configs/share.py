"""SHARE (Zhang et al. 2023), narrower and with a short schedule: it decodes an activity's name.

    hiosc train --config=share --data=study/ --out=model

`share_paper` has the paper's size.
"""

from ml_collections import ConfigDict

from hiosc_jax.config import load_config


def get_config() -> ConfigDict:
    config = load_config("share_paper")
    config.max_rate_hz = 20.0
    config.encoder.features, config.encoder.kernel_size = 48, 7
    config.head.hidden_size = 64
    config.head.embedding_size = 32
    config.head.dropout = 0.0  # With the paper's 0.5, a decoder this narrow underfits.
    config.train.learning_rate = 1e-2
    config.train.schedule = "cosine"
    config.train.batch_size = 32
    config.train.epochs = 10
    config.train.steps_per_epoch = 250
    config.augment.rotation_deg = 15.0
    config.augment.gain = config.augment.speed = 0.1
    return config
