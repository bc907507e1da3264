"""The columns of Table 3 of Zhang et al. 2023 that start from pretrained word vectors.

    hiosc sweep --config=share_table3_vectors --data=wisdm2019 --out=table3_vectors \\
        --config.head.vectors=glove.6B.300d.txt

Without that flag it needs the extra `text`, and downloads a small sentence model. With ImageBind's
vectors, the paper's macro F1 on WISDM is 0.648, 0.784 and 0.790, in the order below.
"""

from ml_collections import ConfigDict

from hiosc_jax.config import load_config


def get_config() -> ConfigDict:
    config = load_config("share_table3")
    vectors = {"head.vectors": "sentence-transformers:all-MiniLM-L6-v2"}
    config.sweep.methods = (
        {"name": "Embedding regression", "head.name": "embedding_regression", **vectors},
        {"name": "No token augmentation", "head.token_augmentation": 0.0, **vectors},
        {"name": "SHARE", **vectors},
    )
    return config
