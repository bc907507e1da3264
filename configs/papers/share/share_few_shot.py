"""Figure 6a of Zhang et al. 2023: SHARE and a plain classifier, with fewer training windows.

    hiosc sweep --config=share_few_shot --data=uci_har --out=few_shot

Data: `opportunity_gestures` and `uci_har`. In the paper, SHARE's lead grows as data shrinks.
"""

from ml_collections import ConfigDict

from hiosc_jax.config import load_config


def get_config() -> ConfigDict:
    config = load_config("share_table3")
    config.sweep.methods = ({"name": "Plain classifier", "head.name": "softmax"}, {"name": "SHARE"})
    config.sweep.protocol__train_share = (0.2, 0.4, 0.6, 0.8, 1.0)
    return config
