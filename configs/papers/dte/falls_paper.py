"""Falls as Roy et al. 2023 detect them: by the entropy of a full-size Deep Time Ensemble.

    hiosc train --config=falls_paper --data=sisfall:PATH --out=model

It wants an accelerator, and `falls` does far better. The paper gives no window lengths for falls,
so these are the proportions that it uses for WISDM.
"""

from ml_collections import ConfigDict

from hiosc_jax.config import load_config


def get_config() -> ConfigDict:
    config, falls = load_config("dte_paper"), load_config("falls")
    for setting in ("window_s", "max_rate_hz", "ignore", "min_label_share", "alarm_gap_s"):
        config[setting] = falls[setting]
    config.members.windows_s = (3.0, 2.7, 2.4, 2.1, 1.8, 1.5)
    return config
