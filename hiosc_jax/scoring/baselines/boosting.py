"""Chen and Guestrin 2016, XGBoost."""

from typing import NamedTuple

import numpy as np

from hiosc_jax.errors import import_extra


class Boosting(NamedTuple):
    """XGBoost with its default settings. `booster` holds the bytes of its own JSON-like format."""

    booster: np.ndarray

    @classmethod
    def fit(
        cls, features: np.ndarray, labels: np.ndarray, num_classes: int, seed: int
    ) -> "Boosting":
        xgboost = import_extra("xgboost", "baselines")
        options = {"objective": "multi:softprob", "num_class": num_classes, "seed": seed}
        booster = xgboost.train(options, xgboost.DMatrix(features, labels), num_boost_round=100)
        return cls(np.frombuffer(booster.save_raw("ubj"), np.uint8))

    def predict_proba(self, features: np.ndarray) -> np.ndarray:
        """`[n, features]` to `[n, classes]`."""
        booster = import_extra("xgboost", "baselines").Booster(model_file=bytearray(self.booster))
        return booster.inplace_predict(features).reshape(len(features), -1).astype(float)
