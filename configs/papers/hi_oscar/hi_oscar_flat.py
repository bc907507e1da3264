"""Hi-OSCAR with a flat softmax in place of its tree, and its kNN baseline on the embeddings.

    hiosc evaluate --config=hi_oscar_flat --data=study/ --out=results

Like `hi_oscar`, it wants an accelerator; `--config.encoder.width=0.125` suits a laptop.
"""

from ml_collections import ConfigDict

from hiosc_jax.config import load_config


def get_config() -> ConfigDict:
    config = load_config("hi_oscar")
    config.head = {"name": "softmax", "dropout": 0.3}
    config.tree.source = "rich"  # The tree only fills `resembles`, so no network is trained for it.
    config.scorer = "max_softmax"
    config.compare = ("knn",)
    return config
