"""Table 3 of Zhang et al. 2023: SHARE against the variants that need no word vectors.

    hiosc sweep --config=share_table3 --data=wisdm2019 --out=table3

Data: `wisdm2019`, `opportunity_gestures`, `pamap2_protocol`, `uci_har`, `usc_had` and `harth`. On
WISDM the paper's macro F1 is 0.639, 0.645, 0.783 and 0.786, in the order below.
`share_table3_vectors` has the other columns, and `share_table3_paper` the paper's size.
"""

from ml_collections import ConfigDict

from hiosc_jax.config import load_config


def get_config() -> ConfigDict:
    config = load_config("share")
    config.scorer = "max_softmax"  # Every head has it.
    config.compare = ()
    config.members.held_out_share, config.members.refit = 0.0, False  # No threshold is needed.
    config.protocol = {"kind": "closed_set", "seeds": 5}
    config.sweep.methods = (
        {"name": "Plain classifier", "head.name": "softmax"},
        {"name": "Multi-label", "head.name": "multi_label"},
        {"name": "No augmentation", "head.token_augmentation": 0.0},
        {"name": "No embedding augmentation"},
    )
    return config
