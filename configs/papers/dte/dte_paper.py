"""Deep Time Ensembles (Roy et al. 2023) at the paper's size, with its settings for WISDM.

    hiosc evaluate --config=dte_paper --data=motionsense:PATH --unknown=sitting,standing --out=out

Its six members have 10 million parameters each and want an accelerator; `dte` suits a laptop.
"""

from ml_collections import ConfigDict

from hiosc_jax.config import base_config


def get_config() -> ConfigDict:
    config = base_config()
    config.max_rate_hz = 20.0
    config.step_s = 1.0
    # Ignatov's penalty is 5e-4 beside a loss summed over 200 windows, and he keeps 15% of units.
    config.encoder = {"name": "wide_cnn", "centred": True, "standardised": True}
    config.encoder.l2_penalty = 2.5e-6
    config.head = {"name": "softmax", "dropout": 0.85}
    config.members.windows_s = (10.0, 9.0, 8.0, 7.0, 6.0, 5.0)
    config.train.learning_rate = 1e-4
    config.train.batch_size = 256
    config.train.epochs = 100
    config.train.class_weights = "none"
    config.scorer = "entropy"
    return config
