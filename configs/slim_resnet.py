"""Hi-OSCAR at an eighth of its width, on a fixed schedule: the paper's method for a laptop.

hiosc pretrain --data=unlabelled/ --out=encoder
hiosc train --config=slim_resnet --pretrained=encoder --data=study/ --out=model
"""

from ml_collections import ConfigDict

from hiosc_jax.config import load_config


def get_config() -> ConfigDict:
    config = load_config("hi_oscar")
    config.rate_hz = 15.0
    config.encoder.width = 0.125
    config.encoder.layout = 5  # Made for 150 samples, as 10 s at 15 Hz are.
    config.head.off_path_weight = 1.0
    config.tree.source = "rich"
    config.train.optimiser = "adam"
    config.train.learning_rate = 3e-3
    config.train.schedule = "cosine"
    config.train.batch_size = 32
    config.train.epochs = 10
    config.train.steps_per_epoch, config.train.least_steps_per_epoch = 100, 0
    config.train.patience = 0  # A cosine schedule is at its best at the end.
    config.train.class_weights = "balanced"
    config.augment.axis_order = False
    config.augment.rotation_deg = 30.0
    return config
