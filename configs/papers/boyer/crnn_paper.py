"""The convolutional recurrent network of Boyer et al. 2021 at the paper's size, with its scorers.

    hiosc evaluate --config=crnn_paper --data=spar --out=results

It wants an accelerator; `crnn` suits a laptop.
"""

from ml_collections import ConfigDict

from hiosc_jax.config import load_config


def get_config() -> ConfigDict:
    config = load_config("fcn_paper")
    config.encoder = {"name": "crnn", "l2_norm": True}
    return config
