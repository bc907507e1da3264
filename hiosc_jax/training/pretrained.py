"""Starts an encoder from earlier weights: a folder from `hiosc pretrain`, or a published file."""

import atexit
import dataclasses
import functools
import json
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from ml_collections import ConfigDict

from hiosc_jax.config import base_config, chosen_settings, load_config, no_effect
from hiosc_jax.data.channels import GRAVITY, Sensor, sensors_of
from hiosc_jax.errors import InputError, listed
from hiosc_jax.files import write_json
from hiosc_jax.models.encoders.resnet import LAYOUTS, PUBLISHED_RATE_HZ, nearest_layout
from hiosc_jax.paths import absolute, is_address, remove
from hiosc_jax.replacing import is_being_replaced, on_disk
from hiosc_jax.training.checkpoints import load_arrays, save_arrays
from hiosc_jax.training.published import CLIP_G, read_published

FORMAT_VERSION = 1
MANIFEST = "encoder.json"


class Start(NamedTuple):
    """An encoder's first variables, and the `[channels]` normalisation that they expect.

    Sensors that start from scratch are absent from `variables`; NaN leaves the choice open.
    """

    variables: dict[str, Any]
    mean: np.ndarray
    scale: np.ndarray


@dataclasses.dataclass(frozen=True, eq=False)
class Pretrained:
    """A per-sensor ResNet's weights, with the input and the settings that they need."""

    channels: tuple[str, ...]
    mean: np.ndarray
    scale: np.ndarray
    settings: dict[str, Any]
    variables: dict[str, Any]

    def save(self, folder: Path) -> None:
        save_arrays(folder / "checkpoint", self.variables)
        described = {name: value for name, value in vars(self).items() if name != "variables"}
        write_json(folder / MANIFEST, {"format_version": FORMAT_VERSION, **described})

    def _donor(self, sensor: Sensor) -> tuple[int, Sensor] | None:
        """The same sensor, else one of its kind, else for three axes any other with three."""
        fitting = [
            (n, pretrained)
            for n, pretrained in enumerate(sensors_of(self.channels))
            if len(pretrained.columns) == len(sensor.columns)
            and (pretrained.kind == sensor.kind or len(pretrained.columns) == 3)
        ]
        return max(
            fitting,
            key=lambda d: (d[1].name == sensor.name, d[1].kind == sensor.kind),
            default=None,
        )

    def start(self, channels: Sequence[str], frozen: bool) -> Start:
        start = Start(
            {name: {} for name in self.variables}, *np.full((2, len(channels)), np.nan, np.float32)
        )
        scratch = []
        for n, sensor in enumerate(sensors_of(channels)):
            if (found := self._donor(sensor)) is None:
                scratch.append(sensor.name)
                continue
            number, donor = found
            for collection, trunks in self.variables.items():
                start.variables[collection][f"sensor{n}"] = trunks[f"sensor{number}"]
            if donor.kind == sensor.kind:
                start.mean[list(sensor.columns)] = self.mean[list(donor.columns)]
                start.scale[list(sensor.columns)] = self.scale[list(donor.columns)]
        if scratch and (frozen or not start.variables["params"]):
            raise InputError(
                f"The pretrained encoder, made for {listed(self.channels)}, has no weights for "
                f"{listed(scratch)}. Leave those sensors out with --sensors, or "
                f"{'do not freeze it' if start.variables['params'] else 'train from scratch'}."
            )
        return start


def _from_folder(folder: Path) -> Pretrained:
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        if manifest["format_version"] > FORMAT_VERSION:
            raise InputError(f"{folder} was written by a newer hiosc_jax. Upgrade this one.")
        mean, scale = (np.array(manifest[name], np.float32) for name in ("mean", "scale"))
        variables = load_arrays(folder / "checkpoint")
        return Pretrained(tuple(manifest["channels"]), mean, scale, manifest["settings"], variables)
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{folder} is damaged or holds no pretrained encoder ({type(error).__name__}). Pass "
            "the folder that `hiosc pretrain` wrote."
        ) from error


@functools.lru_cache(maxsize=2)
def _read(path: Path, modified_ns: int, layouts: tuple[int, ...], width: float) -> Pretrained:
    if path.is_dir():
        return _from_folder(path)
    layout, trunk = read_published(path, list(layouts), width)
    settings = {
        "encoder.name": "resnet",
        "encoder.width": width,
        "encoder.layout": layout,
        "rate_hz": float(PUBLISHED_RATE_HZ),
        "clip_g": CLIP_G,
    }
    variables = {collection: {"sensor0": arrays} for collection, arrays in trunk.items()}
    in_g = np.zeros(3, np.float32), np.full(3, GRAVITY, np.float32)
    return Pretrained(("acc_x", "acc_y", "acc_z"), *in_g, settings, variables)


@functools.cache
def _downloaded(address: Path) -> Path:
    folder = Path(tempfile.mkdtemp())
    atexit.register(remove, folder)
    with on_disk(address, (MANIFEST, "checkpoint")) as local:
        if not local.exists():
            raise InputError(f"There is no pretrained encoder at {address}. Check the path.")
        return local.rename(folder / address.name)


def local_weights(source: str) -> Path:
    """Where pretrained weights lie on this machine. Those in a bucket are fetched once."""
    path = absolute(source)
    return _downloaded(path) if is_address(path) or is_being_replaced(path) else path


def load_pretrained(config: ConfigDict) -> Pretrained | None:
    """What `config.pretrained` names, if anything."""
    if not config.pretrained:
        if config.train.freeze_encoder:
            raise InputError("Only a pretrained encoder can be frozen. Pass --pretrained too.")
        return None
    path = local_weights(config.pretrained)
    if not path.exists():
        raise InputError(f"There is no pretrained encoder at {config.pretrained}. Check the path.")
    asked = config.encoder.to_dict() if config.encoder.name == "resnet" else {}
    nearest = nearest_layout((config.window_s or base_config().window_s) * PUBLISHED_RATE_HZ)
    layouts = (asked["layout"],) if asked.get("layout") in LAYOUTS else (nearest, *LAYOUTS)
    return _read(path, path.stat().st_mtime_ns, layouts, asked.get("width", 1.0))


def with_pretrained(config: ConfigDict) -> ConfigDict:
    """`config` with the encoder, rate and clipping that its pretrained weights expect."""
    pretrained = load_pretrained(config)
    if pretrained is None:
        return config
    suited = load_config(config, pretrained.settings)
    for key in chosen_settings(config):
        if key in pretrained.settings.keys() - {"encoder.name"} and config[key] != suited[key]:
            raise no_effect(key, f"the pretrained weights need {suited[key]}")
    return suited
