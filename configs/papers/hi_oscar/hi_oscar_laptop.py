"""Tables 3 and 6 and Figure 8 of McCarthy et al. 2025 for a laptop, on any data.

    hiosc sweep --config=hi_oscar_laptop --data=hapt:PATH --out=laptop

Every method has the encoder and schedule of `slim_resnet`. Each person is tested once, and each
activity is unknown once. Run it again with `--pretrained=encoder` for the other half of Table 6.
"""

from ml_collections import ConfigDict

from hiosc_jax.config import load_config


def get_config() -> ConfigDict:
    config = load_config("slim_resnet")
    config.ignore = ("null", "* to *")
    quantiles = tuple(step / 20 for step in range(10, 21))
    config.protocol = {"kind": "rotating", "folds": 5, "stopping_quantiles": quantiles}
    config.sweep.methods = (
        {"name": "Hi-OSCAR"},
        *(
            {"name": name, "head.name": head, "head.dropout": 0.3, "scorer": scorer, **more}
            for name, head, scorer, more in (
                ("Flat", "softmax", "max_softmax", {"compare": ("entropy", "knn")}),
                ("OpenNet", "opennet", "nearest_mean", {"train.class_weights": "none"}),
                ("VAE", "vae", "reconstruction", {}),
            )
        ),
    )
    return config
