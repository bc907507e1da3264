"""Table 5 of McCarthy et al. 2025: where the tree comes from.

    hiosc sweep --config=hi_oscar_table5 --data=nfi_fared --out=table5

Data: `nfi_fared`. With pretrained weights, the paper's AUROC is 0.774 for embeddings, 0.743 for
ECDF and 0.735 for engineered features. For its trees from WordNet or a language model, bring your
own: `--grid=tree.source=embedding,ecdf,boyer,wordnet.json`.
"""

from ml_collections import ConfigDict

from hiosc_jax.config import load_config


def get_config() -> ConfigDict:
    config = load_config("hi_oscar")
    unknown = ("tram", "cycling", "sitting")
    config.protocol = {"kind": "leave_one_out", "unknown": unknown, "folds": 7, "seeds": 5}
    config.sweep.tree__source = ("embedding", "ecdf", "boyer")
    return config
