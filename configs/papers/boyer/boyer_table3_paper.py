"""`boyer_table3` with the paper's network sizes and 100 epochs. It wants an accelerator.

    hiosc sweep --config=boyer_table3_paper --data=spar_full --out=table3

Data: `spar_full`. The paper's AUROC at 10 s is 0.978 for kNN on FCN embeddings.
"""

from ml_collections import ConfigDict

from hiosc_jax.config import load_config


def get_config() -> ConfigDict:
    config = load_config("boyer_table3")
    features, *networks = config.sweep.methods
    full_size = [{**method, "recipe": f"{method['recipe']}_paper"} for method in networks]
    config.sweep.methods = (features, *full_size)
    return config
