"""Table 2 of Boyer et al. 2021: closed-set accuracy at five window lengths, on slim networks.

    hiosc sweep --config=boyer_table2 --data=spar --out=table2

Data: `spar` has 10 of the paper's 20 people, and `spar_full` has all. The paper's accuracy at 10 s
is 82.2% for kNN, 72.9% for the CRNN and 87.9% for the FCN. By kNN on their embeddings it
is 75.6% and 92.1%.
"""

from ml_collections import ConfigDict

from hiosc_jax.config import load_config


def get_config() -> ConfigDict:
    config = load_config("boyer_table3")
    config.protocol = {"kind": "closed_set", "folds": 5}
    plain = {"scorer": "max_softmax", "compare": ()}
    knn = {
        "classifier.name": "raw_knn",
        "classifier.features": "embedding",
        "classifier.alone": True,
    }
    config.sweep.methods = (
        {"name": "kNN", "recipe": "features_knn", "compare": ()},
        {"name": "CRNN", "recipe": "crnn", **plain},
        {"name": "FCN", "recipe": "fcn", **plain},
        {"name": "kNN on CRNN", "recipe": "crnn", **plain, **knn},
        {"name": "kNN on FCN", "recipe": "fcn", **plain, **knn},
    )
    return config
