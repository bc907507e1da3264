"""Table 3 of Roy et al. 2023: static activities as unknowns for a model of dynamic ones.

    hiosc sweep --config=dte_table3 --data=wisdm --out=table3

Data: `wisdm`. The paper's Weitzman overlap is 0.16 for the ensemble and 0.38 for one network. It
tests on 22% of the data; here, every fifth person. The networks have the paper's size.
"""

from ml_collections import ConfigDict

from hiosc_jax.config import load_config


def get_config() -> ConfigDict:
    config = load_config("dte_paper")
    config.protocol = {"unknown": ("sitting", "standing")}
    config.sweep.methods = ({"name": "ensemble"}, {"name": "single", "members.windows_s": ()})
    return config
