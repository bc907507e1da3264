"""Small enough for a device: `hiosc export` turns it into one ONNX file of under 300 KB.

    hiosc train --config=edge --data=study/ --out=model
    hiosc export --model=model --out=model.onnx

It is `default` with three slimmer networks, and without what needs engineered features.
"""

from ml_collections import ConfigDict

from hiosc_jax.config import load_config


def get_config() -> ConfigDict:
    config = load_config("default")
    # What the exported file cannot do for itself: it is handed windows of one known length.
    config.window_s, config.max_rate_hz, config.learn_short, config.turn = 10.0, 20.0, False, "warn"
    config.background, config.bridge_s = "off", 0.0
    config.calibration.robust = config.calibration.by_class = False
    # Sized so that 30 channels and 20 classes still fit.
    config.encoder = {"name": "slim_cnn", "features": (12, 16, 16, 24)}
    config.members.folds = 3
    config.head.dropout = 0.1
    config.train.learning_rate = 1e-2
    config.train.epochs = 6
    config.classifier.name, config.classifier.networks = "none", 0
    config.decoys.share = 0.375
    config.scorer = "mahalanobis"
    config.scorer_options = {}
    return config
