"""Table 7 of McCarthy et al. 2025: windows of 5 s and of 10 s.

    hiosc sweep --config=hi_oscar_table7 --data=nfi_fared --out=table7

Data: `nfi_fared`. With pretrained weights, the paper's AUROC is 0.681 at 5 s and 0.774 at 10 s.
"""

from ml_collections import ConfigDict

from hiosc_jax.config import load_config


def get_config() -> ConfigDict:
    config = load_config("hi_oscar_table5")
    config.sweep = {"window_s": (5.0, 10.0)}
    return config
