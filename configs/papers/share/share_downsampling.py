"""Figure 6b of Zhang et al. 2023: SHARE and a plain classifier, at 1/2, 1/4 and 1/8 of the rate.

    hiosc sweep --config=share_downsampling --data=wisdm2019 --out=downsampling

Data: `wisdm2019`. The grid suits 20 Hz data. For `uci_har`, at 50 Hz, add `--window_s=2.56` and
`--grid=rate_hz=50,25,12.5,6.25`.
"""

from ml_collections import ConfigDict

from hiosc_jax.config import load_config


def get_config() -> ConfigDict:
    config = load_config("share_few_shot")
    config.sweep = {"methods": config.sweep.methods, "rate_hz": (20.0, 10.0, 5.0, 2.5)}
    return config
