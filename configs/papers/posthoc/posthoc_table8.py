"""Table 8 of the head-mounted study (doi:10.3390/s26031079): six scorers by held-out activity.

    hiosc sweep --config=posthoc_table8 --data=uca_ehar --out=table8

Data: `uca_ehar`. Each activity is left out in turn, crossed with each subject. The paper's AUROC
for KDE runs from 0.637 (running) to 0.962 (lying). Its Table 7 is on data that is not public.
"""

from ml_collections import ConfigDict

from hiosc_jax.config import load_config


def get_config() -> ConfigDict:
    config = load_config("posthoc_cnn")
    config.ignore = ("null", "* to *", "driving")
    config.protocol = {
        "merge": ("still=sitting|standing", "stairs=upstairs|downstairs"),
        "folds": "subjects",
    }
    return config
