"""The VAE baseline of McCarthy et al. 2025: reconstruction error, on Hi-OSCAR's encoder.

    hiosc evaluate --config=vae --data=study/ --out=results

Like `hi_oscar`, it wants an accelerator; `--config.encoder.width=0.125` suits a laptop.
"""

from ml_collections import ConfigDict

from hiosc_jax.config import load_config


def get_config() -> ConfigDict:
    config = load_config("hi_oscar_flat")
    config.head = {"name": "vae", "dropout": 0.3}
    config.train.class_weights = "balanced"  # Their mean is 1, so the two losses stay in balance.
    config.scorer = "reconstruction"
    config.compare = ()
    return config
