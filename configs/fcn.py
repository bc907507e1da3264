"""The fully convolutional network of Boyer et al. 2021, slimmed, with its scorers.

    hiosc evaluate --config=fcn --data=spar --out=results

`fcn_paper` has the paper's size.
"""

from ml_collections import ConfigDict

from hiosc_jax.config import load_config


def get_config() -> ConfigDict:
    config = load_config("fcn_paper")
    config.max_rate_hz = 20.0
    config.encoder.features = (32, 48, 128)
    config.encoder.dropout = 0.0  # Augmentation does more, for less.
    config.augment.rotation_deg, config.augment.mirror = 20.0, True
    config.augment.gain, config.augment.speed = 0.15, 0.2
    config.train.learning_rate = 2e-3
    config.train.schedule = "cosine"
    config.train.batch_size = 32
    config.train.epochs = 15
    config.train.steps_per_epoch = 100
    return config
