"""Falls as Roy et al. 2023 detect them: by the entropy of a full-size Deep Time Ensemble.

    hiosc evaluate --config=falls_paper --data=sisfall:PATH --out=results

It wants an accelerator; `dte_table2` suits a laptop, and `falls` does better. The paper gives no
window lengths for falls, so these are those that it uses for WISDM. It joins similar daily
activities without saying which; here, those that the ensemble confuses in training.
"""

from ml_collections import ConfigDict

from hiosc_jax.config import load_config


def get_config() -> ConfigDict:
    config, falls = load_config("dte_paper"), load_config("falls")
    for setting in ("ignore", "min_label_share", "learn_short", "alarm_gap_s", "protocol"):
        config[setting] = falls[setting]
    config.scorer_options = {"entropy": {"join": 0.999}}
    return config
