"""Table 2 of Roy et al. 2023: falls as unknowns for a model of daily activities.

    hiosc sweep --config=dte_table2 --data=sisfall:PATH --out=table2

Data: `sisfall`, fetched by hand. The paper's Weitzman overlap is 0.08 for the ensemble and 0.20 for
one network. This is `falls_paper` with the slim networks of `dte`.
"""

from ml_collections import ConfigDict

from hiosc_jax.config import load_config


def get_config() -> ConfigDict:
    config, slim = load_config("falls_paper"), load_config("dte")
    for section in ("encoder", "head", "train"):
        config[section] = slim[section]
    config.encoder.standardised = True
    config.sweep = load_config("dte_table3").sweep
    return config
