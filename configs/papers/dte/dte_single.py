"""The first baseline for `dte`: one of its networks, on the whole window.

hiosc evaluate --config=dte_single --data=motionsense:PATH --unknown=sitting,standing --out=out
"""

from ml_collections import ConfigDict

from hiosc_jax.config import load_config


def get_config() -> ConfigDict:
    config = load_config("dte")
    config.members.windows_s = ()
    return config
