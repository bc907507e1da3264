"""A small network beside fused scorers: good on any data without tuning, and quick on a laptop."""

from ml_collections import ConfigDict

from hiosc_jax.config import base_config


def get_config() -> ConfigDict:
    config = base_config()
    config.window_s = 0.0
    config.max_rate_hz = 0.0
    config.learn_short = True
    config.bridge_s = 1.5
    config.dense_starts = 4
    config.background = "auto"
    config.encoder = {"name": "slim_cnn"}
    config.head = {"name": "hierarchy", "dropout": 0.3, "off_path_weight": 0.3}
    config.tree.min_entropy = 0.2  # A choice of 95 to 5 or surer never stops inference.
    config.members.folds = 4
    config.train.learning_rate = 4e-3
    config.train.schedule = "cosine"
    config.train.weight_decay = 0.05
    config.train.batch_size = 48
    config.train.epochs = 4
    config.train.steps_per_epoch = 100
    config.train.patience = 0
    config.augment.mirror = True
    config.augment.rotation_deg = 20.0
    config.augment.gain = 0.15
    config.augment.speed = 0.2
    config.classifier.name = "discriminant"
    config.classifier.networks = 1
    config.scorer = (
        "discriminant_knn:rich + local_knn:rhythm"
        " + 0.5 * local_knn:levels + 0.5 * discriminant_ratio:rich"
    )
    # With this many references, the neighbours reach past the one most similar person.
    neighbours = {"k": 15, "max_references": 2500}
    config.scorer_options = {
        "discriminant_knn": neighbours,
        "local_knn": {**neighbours, "scaling": "within"},
    }
    config.max_references = 6000
    config.calibration.robust = True
    config.calibration.by_class = True
    config.turn = "auto"
    return config
