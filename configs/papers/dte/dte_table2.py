"""Table 2 of Roy et al. 2023: falls as unknowns for a model of daily activities.

    hiosc sweep --config=dte_table2 --data=sisfall:PATH --out=table2

Data: `sisfall`, fetched by hand. The paper's Weitzman overlap is 0.08 for the ensemble and 0.20 for
one network. It gives no settings for this data, so these are the `falls` recipe's networks, and a
trial is scored by its worst window. It also joins similar daily activities, without saying which;
`protocol.merge` can do that.
"""

from ml_collections import ConfigDict

from hiosc_jax.config import load_config


def get_config() -> ConfigDict:
    config = load_config("falls")
    config.members.folds = 1
    config.train.epochs = 6
    config.classifier.name = "none"
    config.scorer = "entropy"
    config.compare = ()
    config.protocol = {"unknown": "*fall*", "level": "recording"}
    config.sweep = load_config("dte_table3").sweep
    return config
