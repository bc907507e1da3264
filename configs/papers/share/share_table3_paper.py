"""`share_table3` at the size and with the schedule of Zhang et al. 2023. It wants an accelerator.

hiosc sweep --config=share_table3_paper --data=wisdm2019 --out=table3
"""

from ml_collections import ConfigDict

from hiosc_jax.config import load_config


def get_config() -> ConfigDict:
    config = load_config("share_paper")
    table = load_config("share_table3")
    for setting in ("scorer", "compare", "members", "protocol", "sweep"):
        config[setting] = table[setting]
    return config
