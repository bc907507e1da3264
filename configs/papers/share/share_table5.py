"""Table 5 of Zhang et al. 2023: new names for MHEALTH, whose own have few words in common.

    hiosc sweep --config=share_table5 --data=mhealth --out=table5 \\
        --config.head.vectors=glove.6B.300d.txt

Data: `mhealth`. The paper's macro F1 is 0.974 with all three augmentations and 0.969 without that
of tokens. Leaving out the vectors gives its "no embed aug" column, 0.949.
"""

from ml_collections import ConfigDict

from hiosc_jax.config import load_config


def get_config() -> ConfigDict:
    config = load_config("share_table3")
    config.head.names = "mhealth"
    config.sweep.methods = (
        {"name": "No token augmentation", "head.token_augmentation": 0.0},
        {"name": "No sequence augmentation", "head.names": ""},
        {"name": "SHARE"},
    )
    return config
