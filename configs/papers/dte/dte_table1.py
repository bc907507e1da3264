"""Table 1 of Roy et al. 2023: Gaussian noise and another dataset's jogging as unknowns.

    hiosc sweep --config=dte_table1 --data=uci_har --out=noise
    hiosc sweep --config=dte_table1 --data=uci_har --out=jogging \\
        --unknown_data=motionsense --unknown=jogging

Data: `uci_har` and `motionsense`. The paper's Weitzman overlap, for the ensemble and for one
network, is 0.10 and 0.43 on noise, and 0.29 and 0.82 on jogging. The lengths are its Table 4's.
"""

from ml_collections import ConfigDict

from hiosc_jax.config import load_config


def get_config() -> ConfigDict:
    config = load_config("dte_table3")
    config.max_rate_hz = 50.0
    config.window_s = 2.56
    config.step_s = 2.56
    config.members.windows_s = (2.56, 2.0, 1.6, 1.4, 1.2, 1.0)
    config.protocol = {"kind": "noise"}
    return config
