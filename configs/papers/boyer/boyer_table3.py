"""Table 3 of Boyer et al. 2021: thirteen detectors at five window lengths, on slim networks.

    hiosc sweep --config=boyer_table3 --data=spar --out=table3

Data: `spar` has 10 of the paper's 20 people, and `spar_full` has all. The paper's AUROC at 10 s is
0.934 for kNN on engineered features, 0.978 for kNN on FCN embeddings, and 0.795 for the FCN's
softmax. `--window_s=10` runs one length; `boyer_table3_paper` has the paper's network sizes.
The paper gives no weight for the entropy loss, so 0.5 is our choice.
"""

from ml_collections import ConfigDict

from hiosc_jax.config import base_config


def get_config() -> ConfigDict:
    config = base_config()
    config.protocol = {"unknown": ("TRAP", "ROW"), "folds": 5}
    config.members.held_out_share = 0.0  # As in the paper, whose figures need no threshold.
    regularised = {"head.entropy_weight": 0.5, "scorer": "max_softmax", "compare": ()}
    config.sweep.methods = (
        {"name": "features", "recipe": "features_knn"},
        {"name": "CRNN", "recipe": "crnn"},
        {"name": "CRNN, entropy loss", "recipe": "crnn", **regularised},
        {"name": "FCN", "recipe": "fcn"},
        {"name": "FCN, entropy loss", "recipe": "fcn", **regularised},
    )
    config.sweep.window_s = (2.0, 4.0, 6.0, 8.0, 10.0)
    return config
