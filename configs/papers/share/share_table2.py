"""Table 2 of Zhang et al. 2023: SHARE against eight other classifiers, at sizes for a laptop.

    hiosc sweep --config=share_table2 --data=wisdm2019 --out=table2

It needs the extra `baselines`. Data: as for `share_table3`. On WISDM the paper's macro F1 is 0.790
for SHARE, and from 0.538 to 0.767 for the others. An encoder's own defaults are its paper's size.
"""

from ml_collections import ConfigDict

from hiosc_jax.config import load_config

_ATTENTION = {"features": 32, "heads": 4, "layers": 2, "patch": 5}
_NETWORKS: dict[str, dict] = {
    "DeepConvLSTM": {
        "name": "deep_conv_lstm",
        "features": (8, 8, 8, 8),
        "hidden": 32,
        "dropout": 0.1,
    },
    "MA-CNN": {"name": "ma_cnn"},
    "TST": {"name": "tst", **_ATTENTION, "hidden": 64, "pretraining_steps": 500},
    "TARNet": {"name": "tarnet", **_ATTENTION, "hidden": 64},
    "THAT": {"name": "that", **_ATTENTION, "filters": 16},
}
_CLASSIFIERS = {
    "XGBoost": {"name": "xgboost", "features": "boyer"},
    "HHAR-net": {"name": "hhar_net", "features": "boyer"},
    "Rocket": {"name": "rocket", "features": "raw"},
}


def get_config() -> ConfigDict:
    config = load_config("share_table3")
    plain = {"head.name": "softmax", "train.learning_rate": 3e-3}
    no_network = {"encoder.name": "none", "scorer": "knn:boyer"}
    config.sweep.methods = (
        *(
            {"name": name, **plain, **{f"encoder.{key}": value for key, value in own.items()}}
            for name, own in _NETWORKS.items()
        ),
        *(
            {"name": name, **no_network, **{f"classifier.{key}": v for key, v in own.items()}}
            for name, own in _CLASSIFIERS.items()
        ),
        {"name": "SHARE"},
    )
    return config
