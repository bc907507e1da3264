"""Hi-OSCAR (McCarthy et al. 2025) at the paper's size, with the settings of its authors' code.

    hiosc train --config=hi_oscar --data=study/ --out=model

It has 10.5 million parameters a sensor and wants an accelerator; `--config.encoder.width=0.125`
suits a laptop. The paper's figures also depend on pretrained weights.
"""

from ml_collections import ConfigDict

from hiosc_jax.config import base_config


def get_config() -> ConfigDict:
    config = base_config()
    config.rate_hz = 30.0
    config.centre = ("pressure",)
    config.encoder = {"name": "resnet", "width": 1.0}
    config.head = {
        "name": "hierarchy",
        "dropout": 0.3,
        "off_path_weight": 10.0,
        "direction": "from_uniform",
    }
    config.tree.source = "embedding"
    config.train.optimiser = "amsgrad"
    config.train.learning_rate = 1e-4
    config.train.batch_size = 128
    config.train.epochs = 250
    # The authors wait for five passes, which on a small dataset ends it before it has learnt.
    config.train.patience, config.train.least_steps_per_epoch = 10, 25
    config.train.class_weights = "inverse"
    config.augment.axis_order = True
    config.augment.rotation_deg = 180.0
    config.scorer = "path_entropy"
    return config
