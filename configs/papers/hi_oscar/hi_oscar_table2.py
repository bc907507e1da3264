"""Table 2 of McCarthy et al. 2025: Hi-OSCAR against closed-set baselines.

    hiosc sweep --config=hi_oscar_table2 --data=nfi_fared --out=table2

Data: `nfi_fared`; also `realworld`, and with `--folds=subjects` `pamap2_protocol` and
`opportunity_routines`. On the first, the paper's macro F1 is 0.827 for Hi-OSCAR with pretrained
weights, 0.677 for the forest and 0.584 for CNN-BiGRU. Our forest has 100 trees on
Boyer's features, and every baseline trains with Adam. For the pretrained row, run
`--config=hi_oscar --protocol=closed_set --folds=7 --seeds=5 --pretrained=mtl_best.mdl`.
"""

from ml_collections import ConfigDict

from hiosc_jax.config import base_config

# The paper's Table 8, which lacks the first three.
_LEARNING_RATES = {
    "gru": 1e-3,
    "dcnn": 1e-3,
    "deep_sense": 1e-3,
    "transformer": 1e-3,
    "resnet_se": 1e-4,
    "cnn_lstm_attention": 1e-3,
    "mlp": 1e-4,
    "cnn_bigru": 1e-4,
}


def get_config() -> ConfigDict:
    config = base_config()
    config.rate_hz = 30.0
    config.protocol = {"kind": "closed_set", "folds": 7, "seeds": 5}
    shared = {"train.batch_size": 128, "train.epochs": 250}
    baselines = [
        {"name": name, "encoder.name": name, "train.learning_rate": rate, **shared}
        for name, rate in _LEARNING_RATES.items()
    ]
    forest = {"name": "forest", "recipe": "features_knn", "classifier.name": "forest"}
    config.sweep.methods = (
        *baselines,
        {**forest, "step_s": 0.0, "compare": ()},
        {"name": "Hi-OSCAR", "recipe": "hi_oscar"},
    )
    return config
