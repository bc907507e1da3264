"""Table 4 and Figure 8 of McCarthy et al. 2025: Hi-OSCAR with each activity unknown in turn.

    hiosc sweep --config=hi_oscar_table4 --data=nfi_fared --out=table4

Data: `nfi_fared`, two people a fold. The paper's AUROC runs from 0.295 (running) to 0.898
(dragging). Like all its figures, that is with `--pretrained=mtl_best.mdl`.
It wants accelerators.
"""

from ml_collections import ConfigDict

from hiosc_jax.config import load_config


def get_config() -> ConfigDict:
    config = load_config("hi_oscar")
    quantiles = tuple(step / 20 for step in range(10, 21))
    config.protocol = {"folds": 7, "seeds": 5, "stopping_quantiles": quantiles}
    return config
