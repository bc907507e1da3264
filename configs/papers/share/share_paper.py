"""SHARE (Zhang et al. 2023) at the paper's size, with the settings of its authors' code.

    hiosc train --config=share_paper --data=study/ --out=model --config.head.vectors=vectors.npz

It wants an accelerator; `share` suits a laptop. The paper starts its word embeddings from
ImageBind's; without `head.vectors` they start at random, which is its "no embed aug" variant.
"""

from ml_collections import ConfigDict

from hiosc_jax.config import base_config


def get_config() -> ConfigDict:
    config = base_config()
    config.encoder = {"name": "share_cnn", "features": 128}
    config.head = {"name": "label_sequence", "hidden_size": 128, "embedding_size": 1024}
    config.members.held_out_share = 0.2
    config.members.refit = True
    config.train.learning_rate = 1e-4
    config.train.batch_size = 16
    config.train.epochs = 150
    config.train.patience = 0
    config.train.class_weights = "none"
    config.scorer = "outside_labels"
    config.compare = ("max_softmax", "knn")
    return config
