"""Learns an encoder from recordings without labels."""

import dataclasses
from typing import Any

import numpy as np

from hiosc_jax.config import ConfigLike, load_config, refuse_idle
from hiosc_jax.data.channels import sensors_of
from hiosc_jax.data.splits import Split
from hiosc_jax.data.window_set import WindowSet
from hiosc_jax.errors import InputError
from hiosc_jax.files import PathLike, atomic_folder, check_writable_folder
from hiosc_jax.fitting.windowing import prepare_windows
from hiosc_jax.idle import IN_PRETRAINING
from hiosc_jax.inputs.sources import read_pieces
from hiosc_jax.models.encoders.resnet import nearest_layout
from hiosc_jax.models.network import build_network, options_of
from hiosc_jax.replacing import is_half_written
from hiosc_jax.training.checkpoints import checkpoints_beside, load_arrays
from hiosc_jax.training.loop import Trainer
from hiosc_jax.training.members import make_member, normalisation, raise_if_diverged
from hiosc_jax.training.placement import choose_placement
from hiosc_jax.training.preemption import saving_on_sigterm
from hiosc_jax.training.pretext import TASKS, PretextHead
from hiosc_jax.training.pretrained import MANIFEST, Pretrained
from hiosc_jax.training.step import Learner

_DRAWS_A_WINDOW = 8


def rows_by_movement(windows: WindowSet, seed: int) -> np.ndarray:
    """Rows drawn in proportion to how much they move: a still window looks the same reversed."""
    sensors = sensors_of(windows.channels)
    columns = [c for sensor in sensors if sensor.kind.endswith("acc") for c in sensor.columns]
    chunks = windows.chunks(np.arange(len(windows)))
    spreads = np.concatenate([chunk.std(1, np.float64) for chunk in chunks])
    movement = np.linalg.norm(spreads[:, columns or slice(None)], axis=1) + 1e-9
    draws = _DRAWS_A_WINDOW * len(windows)
    return np.random.default_rng(seed).choice(len(windows), draws, p=movement / movement.sum())


def pretrain(
    recordings: Any,
    out: PathLike,
    config: ConfigLike = "pretrain",
    seed: int = 0,
    *,
    overwrite: bool = False,
    progress: bool = True,
) -> list[float]:
    """Trains the per-sensor ResNet on self-supervised tasks, and writes it to the folder `out`.

    A recipe whose `pretrained` setting names that folder then starts from it. If interrupted, the
    same call resumes.

    Returns:
      Each epoch's loss; guessing gives 0.69.
    """
    config = load_config(config)
    refuse_idle(config, IN_PRETRAINING)
    config = load_config(config, {"train.patience": 0})
    if config.encoder.name != "resnet" or config.pretrained:
        raise InputError(
            "Pretraining starts the `resnet` encoder from scratch. Use a recipe such as "
            "slim_resnet or hi_oscar, with `pretrained` unset."
        )
    folder = check_writable_folder(out)
    replaceable = is_half_written(folder) or (overwrite and (folder / MANIFEST).exists())
    if (folder / "checkpoint").exists() and not replaceable:
        raise InputError(
            f"{out} already holds trained weights. Choose another folder, or pass --overwrite to "
            "replace a pretrained encoder."
        )
    windows = prepare_windows(read_pieces(recordings), config, labelled=False)
    network = build_network(config, windows.channels, 1).clone(
        head=PretextHead(len(TASKS)), decoy_kinds=0
    )
    learner = Learner.from_config(config, network, windows.spec.length)
    rows = np.arange(len(windows))
    mean, scale = normalisation(windows, rows, config)
    constants: dict = {"mean": mean, "scale": scale, "length": None, "tables": {}}
    member = make_member(config, Split(rows), np.zeros(len(rows), np.int32), 1, constants, [seed])
    member = dataclasses.replace(member, split=Split(rows_by_movement(windows, seed)))
    placement = choose_placement(learner, member, 1, config.compute)
    options = options_of(network.encoder)
    settings = {
        "encoder.name": "resnet",
        "encoder.width": options["width"],
        "encoder.layout": options["layout"] or nearest_layout(windows.spec.length),
        "rate_hz": windows.spec.rate_hz,
        "centre": config.centre,
        "clip_g": config.clip_g,
    }
    with checkpoints_beside(folder) as workdir, saving_on_sigterm():
        trainer = Trainer(placement, windows, config, workdir, progress)
        [trained] = trainer.train(learner, [member], "Pretraining")
        raise_if_diverged([trained])
        variables = {
            name: arrays["encoder"]
            for name, arrays in trained.variables.items()
            if "encoder" in arrays
        }
        with atomic_folder(folder) as scratch:
            Pretrained(windows.channels, mean, scale, settings, variables).save(scratch)
            load_arrays(scratch / "checkpoint")  # Only what reads back may replace an encoder.
    return [epoch.loss for epoch in trained.history]
