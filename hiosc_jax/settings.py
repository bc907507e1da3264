"""Every setting of a recipe, with its meaning and its range."""

from collections.abc import Mapping
from typing import Any

from ml_collections import ConfigDict

from hiosc_jax.errors import InputError

# Older models and sweeps take a setting that they lack from here, so its value must never change.
# `docs/settings.md` has a copy, which a test keeps equal.
BASE: dict[str, Any] = {
    "name": "custom",
    "window_s": 10.0,  # 0 follows the durations of the labelled bouts.
    "step_s": 0.0,  # 0 is half a window.
    "rate_hz": 0.0,  # 0 is the recordings' own rate, up to `max_rate_hz`.
    "max_rate_hz": 100.0,  # 0 is 20 Hz, or more where a window is brief.
    "learn_short": False,  # A recording shorter than a window is repeated to fill one.
    "whole_s": 0.0,  # A recording up to this long is judged whole, as one repetition.
    "bridge_s": 0.0,  # Holes up to this long, and a quarter window, are filled from the signal.
    # Bouts come from windows of which so many start within one. 0 is one for each moment, or six.
    "dense_starts": 0,
    "min_label_share": 0.8,  # Of a window's samples, for it to take an activity's label.
    "ignore": ("null",),  # Activities that are never learnt; `*` matches any text.
    # `auto` learns the time between the labels as none of the activities; a path adds recordings.
    "background": "off",
    "non_wear_min": 60.0,  # A device that lies still for this many minutes is not worn; 0 is never.
    "non_wear_mg": 15.0,  # It lies still while every axis has a standard deviation under this.
    "calibrate_gravity": True,  # Corrects offsets and gains, if a recording's postures allow it.
    "encoder": {"name": "slim_cnn"},  # `none` trains no network.
    "head": {"name": "softmax"},
    "normalise": "sensor",  # Or `channel`, `none`.
    "centre": (),  # Kinds of sensor, such as `pressure`, to centre within each window.
    "clip_g": 0.0,  # Above 0, the network sees acceleration clipped to this many g.
    "pretrained": "",  # A folder from `hiosc pretrain`, or a published `.mdl` file.
    "tree": {
        "source": "rich",  # Or `boyer`, `ecdf`, `embedding`, or a JSON file's path.
        "epochs": 5,  # Of the flat classifier whose embeddings are clustered.
        "stopping_quantile": 0.85,
        "min_entropy": 0.0,  # Inference never stops at a node that is surer than this, in nats.
    },
    "members": {
        "folds": 1,  # Networks that each hold out other subjects; 1 holds out `held_out_share`.
        "held_out_share": 0.125,  # 0 calibrates on the training windows, which is optimistic.
        "refit": False,  # Networks that learnt from everyone name activities; the folds score.
        "seeds": 1,  # Networks a fold and window length.
        "windows_s": (),  # A member for each length, none above `window_s`.
    },
    "train": {
        "optimiser": "adam",  # Or `amsgrad`, `sgd`.
        "learning_rate": 1e-3,
        "schedule": "constant",  # Or `cosine`, with a warm-up.
        "weight_decay": 0.0,
        "batch_size": 64,
        "epochs": 30,
        "steps_per_epoch": 0,  # 0 is one pass over the training windows.
        "least_steps_per_epoch": 0,  # Where one pass is shorter, an epoch takes this many.
        "patience": 5,  # Epochs without a lower held-out loss; 0 never stops early.
        "class_weights": "balanced",  # N / (classes x count); `inverse` is N / count; or `none`.
        "freeze_encoder": False,  # Keeps a pretrained encoder as it is.
        "bfloat16": False,
        "checkpoint_s": 30.0,  # Seconds between checkpoints.
    },
    "augment": {
        "axis_order": False,  # Shuffles each device's axes.
        "mirror": False,  # Adds mirror images, if the data shows a device worn in two ways.
        "rotation_deg": 0.0,  # Turns each device by up to this angle.
        "gain": 0.0,  # Standard deviation of each sensor's log gain.
        "speed": 0.0,  # Greatest change in log speed.
    },
    "decoys": {
        # Falsified windows added to each batch, which an extra head must spot. 0 is none, unless
        # the scorer `decoy` is asked for.
        "share": 0.0,
        "weight": 1.0,
    },
    "classifier": {
        "name": "none",  # Or one of `CLASSIFIERS`, such as `forest`: it votes beside the network.
        "features": "rich",  # Or another kind of engineered features, or `embedding`.
        "alone": False,  # The network has no vote.
        # Beside one on engineered features, only so many folds' networks vote, and 0 is all. The
        # other folds train none, unless a scorer reads it.
        "networks": 0,
    },
    "scorer": "max_softmax",  # Or a fusion, such as `0.5 * path_entropy + knn:rich`.
    "scorer_options": {},  # By scorer, such as {"knn": {"k": 3}}.
    "compare": (),  # More scorers for `evaluate` to report.
    "own": {},  # Parts of your own, which `load_config` puts here.
    "max_references": 8000,  # Windows that scorers and the classifier are fitted on.
    "false_alarm_rate": 0.05,
    "calibration": {
        # Windows' p-values count people alike, discount odd ones and thin classes, and lack bias.
        "robust": False,
        "by_class": False,  # Scores count from what is usual for the closest class.
    },
    "turn": "warn",  # Of a device that is worn turned; `auto` turns it back, and `off` never looks.
    "alarm_gap_s": 0.0,  # Above 0, `predict` also lists events: unknown windows this close merge.
    "protocol": {},  # How `evaluate` splits the data.
    "sweep": {},  # The grid of `sweep`: values for settings, with `__` for each dot in their names.
    "compute": {
        "pipeline": "auto",  # `device`, or `stream` through tf.data from disk.
        "memory_mb": 256.0,  # Windows beyond this go to disk, and `auto` streams them.
        "parallel": "members",  # Or `data`: every device shares each member's batch.
        "members_per_device": 0,  # 0 is one on a CPU, else as many as fit in memory.
    },
}

# The exceptions: what was stored before these settings existed did without them.
BEFORE_WEAR_SETTINGS = {"non_wear_min": 0.0, "calibrate_gravity": False}

# Numbers are 0 or more, unless they are listed here.
_POSITIVE = (
    "min_label_share",
    "non_wear_mg",
    "max_references",
    "false_alarm_rate",
    "tree.epochs",
    "members.folds",
    "members.seeds",
    "train.learning_rate",
    "train.batch_size",
    "train.epochs",
)
_SHARES = (
    "min_label_share",
    "false_alarm_rate",
    "tree.stopping_quantile",
    "members.held_out_share",
    "decoys.share",
)


def flatten(settings: Mapping[str, Any] | ConfigDict, prefix: str = "") -> dict[str, Any]:
    """Nested settings under dotted names."""
    flat = {}
    for key, value in settings.items():
        if isinstance(value, Mapping | ConfigDict):
            flat.update(flatten(dict(value.items()), f"{prefix}{key}."))
        else:
            flat[prefix + key] = tuple(value) if isinstance(value, list) else value
    return flat


def check_ranges(config: ConfigDict) -> None:
    for key, default in flatten(BASE).items():
        if type(default) not in (int, float):
            continue
        value, positive, share = config[key], key in _POSITIVE, key in _SHARES
        if not 0 <= value <= (1 if share else 1e300) or (positive and not value):
            wanted = ("above 0" if positive else "0 or more") + (" and at most 1" if share else "")
            raise InputError(f"The setting {key} is {value}, but must be {wanted}.")
