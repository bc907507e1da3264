"""The slim ResNet with and without pretraining, when labels are few.

    python benchmarks/pretraining.py wisdm2019:PATH ENCODER [SHARE_OF_WINDOWS_LABELLED]

ENCODER is from `hiosc pretrain` on other people. The last row is its control: an encoder that is
frozen as it was initialised.
"""

import sys
import tempfile

import hiosc_jax as hiosc
from hiosc_jax.launch.runtime import start_jax


def main(data: str, encoder: str, share: str = "0.03") -> None:
    start_jax()
    recordings = hiosc.read(data)
    few = {"protocol.train_share": float(share), "train.epochs": 3, "members.held_out_share": 0.0}
    frozen = {"train.freeze_encoder": True}
    with tempfile.TemporaryDirectory() as untaught:
        # These steps only settle the batch norms.
        idle = hiosc.load_config("pretrain", {"train.learning_rate": 1e-12, "train.epochs": 1})
        hiosc.pretrain(recordings, untaught, idle)
        for name, start in {
            "from scratch": {},
            "fine-tuned": {"pretrained": encoder},
            "frozen": {"pretrained": encoder} | frozen,
            "frozen at random": {"pretrained": untaught} | frozen,
        }.items():
            options = {"protocol": "closed_set", "folds": 5, "overrides": few | start}
            scores = hiosc.evaluate(recordings, "slim_resnet", **options)["macro_f1"]
            print(f"{name}: macro F1 {scores.mean():.3f} +- {scores.std():.3f}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
