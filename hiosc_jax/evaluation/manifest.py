"""Describes an evaluation, so that a folder is only ever resumed with the same one."""

import dataclasses
import functools
import hashlib
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from ml_collections import ConfigDict

from hiosc_jax.config import base_config, flatten
from hiosc_jax.data.wear.stages import WearSettings
from hiosc_jax.data.window_set import WindowSet
from hiosc_jax.evaluation.cases import Case
from hiosc_jax.evaluation.measuring import scorer_names
from hiosc_jax.evaluation.protocol import OF_THE_WHOLE, Protocol
from hiosc_jax.files import file_sha256
from hiosc_jax.models.encoders import ENCODERS
from hiosc_jax.models.heads import HEADS
from hiosc_jax.own_code import code_checksum
from hiosc_jax.own_parts import as_json, upgrade_own_parts
from hiosc_jax.scoring.classifiers import CLASSIFIERS
from hiosc_jax.scoring.fusion import parse_fusion
from hiosc_jax.scoring.registry import SCORERS
from hiosc_jax.settings import BEFORE_WEAR_SETTINGS
from hiosc_jax.training.pretrained import local_weights

FORMAT_VERSION = 3
# These change how a result is reached, and not what it is.
# Those of wear act through the data, whose checksum shows whether they have changed anything.
_FREE_SETTINGS = (
    "compute.",
    "train.checkpoint_s",
    *WearSettings._fields,
    *(f"protocol.{name}" for name in OF_THE_WHOLE),
)
_CODE, _SIGNAL = "checksum of your own code", "checksum of the whole recordings"
_FILE_SETTINGS = ("tree.source", "pretrained", "head.vectors")


def _data(windows: WindowSet) -> dict[str, Any]:
    return {
        "channels": windows.channels,
        "activities": windows.classes,
        "subjects": windows.subject_names,
        "windows": len(windows),
        # That is a setting of the model, and no property of its training windows.
        **{k: v for k, v in dataclasses.asdict(windows.spec).items() if k != "dense_starts"},
        "checksum": windows.fingerprint[:16],
    }


@functools.lru_cache(maxsize=256)
def _file_digest(path: Path, modified_ns: int, size: int) -> bytes:
    return file_sha256(path)


def _checksum(files: Iterable[Path]) -> str:
    digests = (
        _file_digest(f, f.stat().st_mtime_ns, f.stat().st_size) for f in files if f.is_file()
    )
    return hashlib.sha256(b"".join(digests)).hexdigest()[:16]


def _files_named(settings: dict[str, Any]) -> dict[str, str]:
    """Checksums of the trees, weights and word vectors that settings name."""
    checksums = {}
    for key, value in flatten(settings).items():
        if value and key in _FILE_SETTINGS:
            path = local_weights(value) if key == "pretrained" else Path(value).expanduser()
            if path.is_file() or key == "pretrained":
                checksums[key] = _checksum([path, *sorted(path.rglob("*"))])
    return checksums


def _own_code(config: ConfigDict) -> str:
    texts = [text for scorer in scorer_names(config).values() for text in parse_fusion(scorer)]
    kinds: list = [ENCODERS.get(config.encoder.name), HEADS.get(config.head.name)]
    kinds += [
        *(own.given for own in config.own.values()),
        CLASSIFIERS.get(config.classifier.name),
        *(SCORERS.get(t.partition(":")[0]) for t in texts),
    ]
    return code_checksum(kind for kind in kinds if kind is not None)


def _config_entry(cases: Sequence[Case]) -> dict[str, Any]:
    first = cases[0]
    settings = first.variant.config.to_dict() | {"protocol": dataclasses.asdict(first.protocol)}
    foreign = first.unknown.foreign
    return {
        "settings": settings,
        "method": first.variant.method,
        "grid": first.variant.point,
        "scorers": scorer_names(first.variant.config),
        "data": _data(first.windows),
        "unknown_data": _data(foreign.windows) if foreign else None,
        # Time that lies in no labelled window is background, and shows how a device is worn.
        _SIGNAL: [study.checksum for study in (first.study, foreign and foreign.study) if study],
        "background_data": first.life and first.life.checksum,
        "files": _files_named(settings),
        _CODE: _own_code(first.variant.config),
        "test_subjects": {case.fold.number: case.fold.subjects for case in cases},
    }


def describe(cases: Sequence[Case], notes: Sequence[str]) -> dict[str, Any]:
    """Plain data, as it reads back from JSON."""
    by_config: dict[str, list[Case]] = {}
    for case in cases:
        by_config.setdefault(case.variant.name, []).append(case)
    manifest = {
        "format_version": FORMAT_VERSION,
        "configs": {name: _config_entry(config_cases) for name, config_cases in by_config.items()},
        "notes": notes,
        "runs": [case.id for case in cases],
    }
    return json.loads(json.dumps(manifest, default=as_json))


def upgraded(manifest: dict[str, Any]) -> dict[str, Any]:
    """A stored manifest, in which each setting that it predates has its value of that time."""
    defaults = base_config().to_dict() | {"protocol": dataclasses.asdict(Protocol())}
    defaults = json.loads(json.dumps(defaults | BEFORE_WEAR_SETTINGS))
    for entry in manifest["configs"].values():
        settings = entry["settings"]
        if "own" not in settings:
            upgrade_own_parts(settings)
        for key, value in defaults.items():
            earlier = settings.setdefault(key, value)
            settings[key] = value | earlier if isinstance(value, dict) else earlier
        for data in filter(None, (entry["data"], entry["unknown_data"])):
            data |= {"shortest_s": 0.0, "whole_s": 0.0, "bridge_s": 0.0} | data
    return manifest


def differences(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    """A line for each change that could alter a result."""
    for part in ("datasets", "configs"):  # More of them may join.
        was, now = (list(side.get(part, ())) for side in (old, new))
        if set(was) - set(now) or bool(was) != bool(now):
            return [f"{part}: were {was or 'not named'}, now {now or 'not named'}"]
    lines = []
    for name in old["configs"]:
        before, after = (flatten(side["configs"][name]) for side in (old, new))
        for key in (_CODE, _SIGNAL, "method"):  # Earlier formats did not record them.
            before.setdefault(key, after[key])
        for key in before | after:
            setting = key.removeprefix("settings.")
            if before.get(key) != after.get(key) and not setting.startswith(_FREE_SETTINGS):
                lines.append(f"{setting}: was {before.get(key)!r}, now {after.get(key)!r}")
    if not lines and set(old["runs"]) - set(new["runs"]):
        lines.append(f"runs: were {len(old['runs'])}, now {len(new['runs'])}")
    return list(dict.fromkeys(lines))
