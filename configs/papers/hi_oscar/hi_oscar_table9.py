"""Table 9 of McCarthy et al. 2025: Table 3's methods, with several activities unknown at once.

    hiosc sweep --config=hi_oscar_table9 --data=nfi_fared --out=table9

Data: `nfi_fared`. With pretrained weights, the paper's AUROC for Hi-OSCAR runs from 0.608 to 0.829
over these seven sets, and that of kNN from 0.355 to 0.844.
"""

from ml_collections import ConfigDict

from hiosc_jax.config import load_config


def get_config() -> ConfigDict:
    config = load_config("hi_oscar_table3")
    config.protocol = {"kind": "named", "folds": 7, "seeds": 5}
    config.sweep.protocol__unknown = (
        ("sitting", "bus"),
        ("downstairs", "dragging", "throwing"),
        ("sitting", "running", "bus"),
        ("cycling", "kicking", "tram"),
        ("standing", "walking", "elevator up"),
        ("running", "elevator down", "throwing", "bus"),
        ("upstairs", "escalator down", "escalator up", "car"),
    )
    return config
