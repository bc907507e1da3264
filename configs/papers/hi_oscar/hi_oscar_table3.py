"""Table 3 of McCarthy et al. 2025: Hi-OSCAR against OpenNet, a VAE and kNN.

    hiosc sweep --config=hi_oscar_table3 --data=nfi_fared --out=table3
    hiosc sweep --config=hi_oscar_table3 --data=opportunity_routines --out=null \\
        --unknown=null --folds=subjects

Data: `nfi_fared` and `opportunity_routines`. With pretrained weights, the paper's AUROC for
Hi-OSCAR is 0.898 on dragging, 0.659 on tram, 0.295 on running and 0.820 on null.
"""

from ml_collections import ConfigDict

from hiosc_jax.config import base_config


def get_config() -> ConfigDict:
    config = base_config()
    unknown = ("dragging", "tram", "running")
    config.protocol = {"kind": "leave_one_out", "unknown": unknown, "folds": 7, "seeds": 5}
    config.sweep.methods = (
        {"name": "OpenNet", "recipe": "opennet"},
        {"name": "VAE", "recipe": "vae"},
        {"name": "kNN", "recipe": "hi_oscar_flat", "scorer": "knn", "compare": ()},
        {"name": "Hi-OSCAR", "recipe": "hi_oscar"},
    )
    return config
