"""After Figure 7 of Zhang et al. 2023: SHARE and a plain classifier, when some activities are rare.

    hiosc sweep --config=share_long_tail --data=wisdm2019 --out=long_tail

The grid thins any data into a long tail. The paper uses that of `opportunity_gestures` as it is,
which is `--config.protocol.long_tail=1`, and compares the F1 of each activity.
"""

from ml_collections import ConfigDict

from hiosc_jax.config import load_config


def get_config() -> ConfigDict:
    config = load_config("share_few_shot")
    config.sweep = {"methods": config.sweep.methods, "protocol__long_tail": (1.0, 10.0, 100.0)}
    return config
