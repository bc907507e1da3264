"""The OpenNet baseline of McCarthy et al. 2025: the ii-loss on Hi-OSCAR's encoder.

    hiosc evaluate --config=opennet --data=study/ --out=results

Like `hi_oscar`, it wants an accelerator; `--config.encoder.width=0.125` suits a laptop.
"""

from ml_collections import ConfigDict

from hiosc_jax.config import load_config


def get_config() -> ConfigDict:
    config = load_config("hi_oscar_flat")
    config.head = {"name": "opennet", "dropout": 0.3}
    config.train.class_weights = "none"
    config.scorer = "nearest_mean"
    config.compare = ()
    return config
