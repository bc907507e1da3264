"""Detects falls as unknown activities, having learnt daily activities alone.

    hiosc train --config=falls --data=sisfall:PATH --out=model

`predict` then also writes `alarms.csv`, with a row for each event. Distances on engineered
features raise the alarms; `evaluate` reports the entropy of Roy et al.'s ensemble beside them.
"""

from ml_collections import ConfigDict

from hiosc_jax.config import load_config


def get_config() -> ConfigDict:
    config = load_config("dte")
    config.window_s = 2.0
    config.step_s = 1.0
    config.max_rate_hz = 50.0
    config.learn_short = True
    config.ignore = ("null", "*fall*")
    config.min_label_share = 1.0  # Else a daily window could hold the start of a fall.
    config.members.windows_s = (2.0, 1.6, 1.2)
    config.members.folds = 4  # So rare a false alarm takes everyone's windows to calibrate.
    config.members.refit = True
    config.encoder.standardised = True
    config.train.epochs = 8
    config.classifier.name = "knn"
    config.scorer = "2 * knn:impact + knn:rich"
    config.compare = ("entropy",)
    config.scorer_options = {"entropy": {"join": 0.95}}
    config.false_alarm_rate = 0.005
    config.alarm_gap_s = 3.0
    config.protocol = {"unknown": "*fall*", "level": "event"}
    return config
