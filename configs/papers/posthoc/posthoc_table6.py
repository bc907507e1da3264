"""Table 6 of the head-mounted study (doi:10.3390/s26031079): the CNN on a closed set.

    hiosc sweep --config=posthoc_table6 --data=uca_ehar --out=table6

Data: `uca_ehar`. The paper's accuracy is 0.874.
"""

from ml_collections import ConfigDict

from hiosc_jax.config import load_config


def get_config() -> ConfigDict:
    config = load_config("posthoc_table8", {"protocol.kind": "closed_set", "protocol.folds": 5})
    config.compare = ()
    return config
