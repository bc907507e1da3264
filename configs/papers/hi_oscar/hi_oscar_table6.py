"""Table 6 of McCarthy et al. 2025: Hi-OSCAR with and without its tree.

    hiosc sweep --config=hi_oscar_table6 --data=nfi_fared --out=table6

Data: `nfi_fared`. From scratch, the paper's AUROC is 0.578 without the tree and 0.554 with it. Run
it again with `--pretrained=mtl_best.mdl` for the other two rows, 0.683 and 0.774.
"""

from ml_collections import ConfigDict

from hiosc_jax.config import base_config, load_config


def get_config() -> ConfigDict:
    config = base_config()
    config.protocol = load_config("hi_oscar_table5").protocol
    config.sweep.methods = (
        {"name": "flat", "recipe": "hi_oscar_flat", "compare": ()},
        {"name": "hierarchy", "recipe": "hi_oscar"},
    )
    return config
