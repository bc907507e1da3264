"""The second baseline for `dte`: as many networks, all on the whole window.

It tells the gain of several window lengths from that of several networks.
"""

from ml_collections import ConfigDict

from hiosc_jax.config import load_config


def get_config() -> ConfigDict:
    config = load_config("dte")
    config.members.seeds = len(config.members.windows_s)
    config.members.windows_s = ()
    return config
