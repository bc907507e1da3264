"""Deep Time Ensembles (Roy et al. 2023): six slim members, each with a window length of its own.

    hiosc evaluate --config=dte --data=motionsense:PATH --unknown=sitting,standing --out=results

`dte_single` and `dte_same_window` are its baselines, and `dte_paper` has the paper's size.
"""

from ml_collections import ConfigDict

from hiosc_jax.config import load_config


def get_config() -> ConfigDict:
    config = load_config("dte_paper")
    config.step_s = 2.5
    config.encoder.features, config.encoder.hidden = 32, 64
    config.encoder.standardised = False  # Unknown postures then stand out better.
    config.head.dropout = 0.15  # So narrow a layer cannot spare more.
    config.train.learning_rate = 2e-3
    config.train.schedule = "cosine"
    config.train.batch_size = 64
    config.train.epochs = 6
    config.train.steps_per_epoch = 100
    config.train.patience = 0
    return config
