"""The model folder: JSON, an Orbax checkpoint and plain arrays. Loading runs no code from it."""

import dataclasses
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from flax.traverse_util import flatten_dict, unflatten_dict
from ml_collections import ConfigDict

import hiosc_jax
from hiosc_jax.background.learnt import Background
from hiosc_jax.background.own import OwnBackground
from hiosc_jax.config import config_from, given, own_parts
from hiosc_jax.data.channels import units_of
from hiosc_jax.data.windows import WindowSpec
from hiosc_jax.errors import InputError
from hiosc_jax.files import (
    PathLike,
    atomic_folder,
    check_writable_folder,
    file_sha256,
    set_aside,
    write_csv,
    write_json,
)
from hiosc_jax.hierarchy import Tree
from hiosc_jax.models.network import CONSTANTS, build_network, options_of
from hiosc_jax.own_parts import as_json
from hiosc_jax.paths import as_path
from hiosc_jax.recognizer.core import WindowModel
from hiosc_jax.recognizer.fitted import FittedModel, TrainingReport
from hiosc_jax.recognizer.folds import Detector, Fold, Part, Voters
from hiosc_jax.recognizer.handed import check_probe, probe, with_own_parts
from hiosc_jax.recognizer.older_formats import upgrade
from hiosc_jax.recognizer.profile import Profile
from hiosc_jax.recognizer.terms import Term
from hiosc_jax.recognizer.wearer import Wearer
from hiosc_jax.recognizer.yardstick import Yardstick
from hiosc_jax.replacing import is_half_written, on_disk
from hiosc_jax.scoring.calibration import Calibration, Scale
from hiosc_jax.scoring.classifiers import CLASSIFIERS
from hiosc_jax.scoring.whitening import Projection
from hiosc_jax.study.excerpts import Roster
from hiosc_jax.study.recurring import Recurring
from hiosc_jax.study.shift import Shift
from hiosc_jax.timeline.repetitions import Pace
from hiosc_jax.timeline.revision import Revision, Stored
from hiosc_jax.training.checkpoints import load_arrays, save_arrays
from hiosc_jax.training.inference import Committee
from hiosc_jax.training.members import CurvePoint, Trained

_Model = TypeVar("_Model", bound=FittedModel)
FORMAT_VERSION = 4
_MANIFEST, _CHECKPOINT, _ARRAYS = "model.json", "checkpoint", "scorers.npz"
SUGGESTIONS = "suggested_labels.csv"
# Beside a study's model, which does not depend on them.
STUDY_PAGE, STUDY_TABLE = "study.html", "candidates.csv"
# Beside a model that `hiosc train` wrote: the flags that read its data. It needs none of them.
TRAINED_ON = "trained_on.json"
_REVISIONS: tuple[type[Revision], ...] = (Shift, Wearer, Background, OwnBackground, Recurring)
_REMEDY = "Restore it from a copy, or train it again."


def check_model_destination(folder: PathLike, overwrite: bool) -> Path:
    """Refuses to replace a finished model unasked, and ever to replace anything else."""
    path = check_writable_folder(folder)
    if is_half_written(path):
        return path
    if (path / _MANIFEST).exists():
        if not overwrite:
            raise InputError(
                f"{folder} already holds a model. Choose another folder, or pass --overwrite "
                "(overwrite=True in Python)."
            )
    elif taken := [name for name in (_CHECKPOINT, _ARRAYS) if (path / name).exists()]:
        raise InputError(f"{folder} holds a {taken[0]} that is no model's. Choose another folder.")
    return path


def _resolved_config(model: WindowModel) -> dict[str, Any]:
    """With every option spelt out, so that a later change of a default cannot alter the model."""
    config = model.config.to_dict()
    for part in ("encoder", "head") if model.committees else ():
        network = build_network(model.config, model.channels, len(model.trained_tree.classes))
        options = {} if part in model.config.own else options_of(getattr(network, part))
        # One that JSON cannot hold, such as a dtype, keeps its default.
        config[part] |= {
            k: v for k, v in options.items() if isinstance(v, int | float | str | tuple)
        }
    return config


def _manifest(model: FittedModel) -> dict[str, Any]:
    numbers = {committee: n for n, committee in enumerate(model.committees)}
    return {
        "format_version": FORMAT_VERSION,
        "written_by": f"hiosc_jax {hiosc_jax.__version__}",
        "classes": model.trained_tree.classes,
        "channels": model.channels,
        "units": units_of(model.channels),
        **dataclasses.asdict(model.spec),
        "tree": {
            "parents": model.trained_tree.parents,
            "heights": model.trained_tree.heights,
            "thresholds": model.thresholds,
        },
        "vote_weights": model.vote_weights,
        "class_offsets": model.detector.offsets,
        "person_rates": model.report.person_rates,
        "revisions": {revision.kind: revision.stored().facts for revision in model.revisions},
        "paces": {name: pace._asdict() for name, pace in model.paces.items()},
        "held_out": None if model.held_out is None else model.held_out.to_dict("index"),
        "seed": model.seed,
        "notes": model.notes,
        "config": _resolved_config(model),
        "folds": [
            [
                {
                    "normalisation": {"mean": constants["mean"], "scale": constants["scale"]},
                    "length": constants["length"],
                    "history": member.history,
                }
                for member, constants in zip(committee.members, committee.constants, strict=True)
            ]
            for committee in model.committees
        ],
        "voters": [numbers[committee] for committee in model.voters.committees],
        "scoring": [fold.committee and numbers[fold.committee] for fold in model.folds],
        "terms": [
            {
                "text": term.text,
                "source": term.source,
                "options": term.options,
                "scorers": [n for n, fold in enumerate(model.folds) if term.text in fold.scorers],
                "scale": scale,
            }
            for term, scale in model.detector.parts
        ],
        "profile": dataclasses.asdict(model.profile),
    }


def _arrays(model: FittedModel) -> dict[str, Any]:
    classifier = model.voters.classifier
    arrays: dict[str, Any] = {
        "calibration_scores": model.detector.calibration.scores,
        "window_scores": model.window_calibration.scores,
        "moment_scores": model.moment_calibration.scores,
        "classifier": {} if classifier is None else classifier._asdict(),
        "yardstick": {} if model.yardstick is None else model.yardstick.arrays(),
        "roster": {} if model.roster is None else model.roster.arrays(),
        "revisions": {revision.kind: revision.stored().arrays for revision in model.revisions},
    }
    if model.committees and {"encoder", "head"} & set(model.config.own):
        arrays["probe"] = probe(model)
    for number, fold in enumerate(model.folds):
        arrays[f"spaces{number}"] = {name: space._asdict() for name, space in fold.spaces.items()}
        for n, (term, _) in enumerate(model.detector.parts):
            if term.text in fold.scorers:
                arrays[f"term{n}_{number}"] = fold.scorers[term.text].state()
    return arrays


def save(model: FittedModel, folder: PathLike, overwrite: bool) -> None:
    path = check_model_destination(folder, overwrite)
    weights = {
        f"member{fold}_{n}": {
            "variables": {k: v for k, v in member.variables.items() if k != CONSTANTS},
            "tables": committee.constants[n]["tables"],
        }
        for fold, committee in enumerate(model.committees)
        for n, member in enumerate(committee.members)
    }
    with atomic_folder(
        path, replaces=[_CHECKPOINT, SUGGESTIONS, STUDY_PAGE, TRAINED_ON]
    ) as scratch:
        if weights:
            save_arrays(scratch / _CHECKPOINT, unflatten_dict(flatten_dict(weights)))
        np.savez(scratch / _ARRAYS, **flatten_dict(_arrays(model), sep="/"))
        files = sorted(file for file in scratch.rglob("*") if file.is_file())
        digests = {file.relative_to(scratch).as_posix(): file_sha256(file).hex() for file in files}
        manifest = _manifest(model) | {"sha256": digests}
        if model.suggested_labels is not None and len(model.suggested_labels):
            # It is there to be edited, so the model does not depend on it.
            write_csv(scratch / SUGGESTIONS, model.suggested_labels)
            manifest["suggestions_sha256"] = file_sha256(scratch / SUGGESTIONS).hex()
        write_json(scratch / _MANIFEST, manifest, as_json)
        try:
            restore(FittedModel, scratch, given(**own_parts(model.config)))
        except (InputError, OSError) as error:
            raise InputError(
                f"The model was not saved, since it could not be read back; {folder} is as it "
                f"was. {error}"
            ) from error
        if _is_edited(path / SUGGESTIONS):
            set_aside(path / SUGGESTIONS)


def _is_edited(suggestions: Path) -> bool:
    """Whether the file is there, and other than the model beside it left it."""
    if not suggestions.is_file():
        return False
    try:
        written = json.loads(suggestions.with_name(_MANIFEST).read_bytes())["suggestions_sha256"]
    except (OSError, ValueError, KeyError, TypeError):
        return True
    return written != file_sha256(suggestions).hex()


def _read_manifest(path: Path) -> dict[str, Any]:
    if not (path / _MANIFEST).is_file():
        problem = f"has no {_MANIFEST}" if path.is_dir() else "is not a folder"
        raise InputError(f"The model {path} {problem}. Pass the folder that `hiosc train` wrote.")
    manifest = json.loads((path / _MANIFEST).read_bytes())
    if manifest["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"The model {path} has format version {manifest['format_version']}, newer than the "
            f"{FORMAT_VERSION} that hiosc_jax {hiosc_jax.__version__} reads. Upgrade hiosc_jax."
        )
    for name, digest in manifest["sha256"].items():
        file = path / name
        inside = ".." not in Path(name).parts and not Path(name).is_absolute()
        if not (inside and file.is_file() and file_sha256(file).hex() == digest):
            raise InputError(
                f"The model {path} is damaged: {name} is missing or altered. {_REMEDY}"
            )
    return manifest


def _committees(path: Path, manifest: dict[str, Any], config: ConfigDict) -> tuple[Committee, ...]:
    if not manifest["folds"]:
        return ()
    network = build_network(config, manifest["channels"], len(manifest["classes"]))
    weights = load_arrays(path / _CHECKPOINT)

    def member(name: str, entry: dict[str, Any]) -> Trained:
        constants: dict[str, Any] = {k: np.float32(v) for k, v in entry["normalisation"].items()}
        constants["length"] = None if entry["length"] is None else np.int32(entry["length"])
        constants["tables"] = weights[name].get("tables", {})
        history = [
            CurvePoint(step, *np.array(losses, float).tolist())
            for step, *losses in entry["history"]
        ]
        return Trained(weights[name]["variables"] | {CONSTANTS: constants}, tuple(history))

    return tuple(
        Committee(
            network,
            [member(f"member{fold}_{n}", entry) for n, entry in enumerate(entries)],
        )
        for fold, entries in enumerate(manifest["folds"])
    )


def _part(entry: dict[str, Any], config: ConfigDict) -> Part:
    term = Term(entry["text"], entry["source"], entry["options"])
    if term.is_own:
        term.options["scorer"] = own_parts(config)[term.name]
    return Part(term, Scale(*entry["scale"]))


def _folds(
    manifest: dict[str, Any],
    arrays: dict[str, Any],
    parts: tuple[Part, ...],
    committees: tuple[Committee, ...],
) -> Iterator[Fold]:
    for number, network in enumerate(manifest["scoring"]):
        spaces = arrays.get(f"spaces{number}", {})
        yield Fold(
            None if network is None else committees[network],
            {name: Projection(**space) for name, space in spaces.items()},
            {
                term.text: term.new_scorer().load_state(arrays[f"term{n}_{number}"])
                for n, (term, _) in enumerate(parts)
                if number in manifest["terms"][n]["scorers"]
            },
        )


def _revisions(manifest: dict[str, Any], arrays: dict[str, Any]) -> Iterator[Revision]:
    kinds = {kind.kind: kind for kind in _REVISIONS}
    for name, facts in manifest["revisions"].items():
        yield kinds[name].restored(Stored(facts, arrays["revisions"][name]))


def _report(manifest: dict[str, Any]) -> TrainingReport:
    figures = manifest["held_out"] and pd.DataFrame.from_dict(
        manifest["held_out"], "index", dtype=float
    )
    return TrainingReport(tuple(manifest["notes"]), tuple(manifest["person_rates"]), figures)


def _restore(kind: type[_Model], path: Path, handed: dict[str, Any]) -> _Model:
    manifest = _read_manifest(path)
    with np.load(path / _ARRAYS, allow_pickle=False) as stored:
        arrays = unflatten_dict(dict(stored), sep="/")
    upgrade(manifest, arrays)
    config = with_own_parts(config_from(manifest["config"]), handed)
    tree = Tree(manifest["classes"], manifest["tree"]["parents"], manifest["tree"]["heights"])
    committees, classifier = (
        _committees(path, manifest, config),
        CLASSIFIERS.get(config.classifier.name),
    )
    parts = tuple(_part(entry, config) for entry in manifest["terms"])
    offsets = np.array(manifest["class_offsets"], float)
    model = kind(
        config=config,
        seed=manifest["seed"],
        spec=WindowSpec(*(manifest[field.name] for field in dataclasses.fields(WindowSpec))),
        channels=tuple(manifest["channels"]),
        profile=Profile(**manifest["profile"]),
        trained_tree=tree,
        thresholds=np.array(manifest["tree"]["thresholds"], np.float32),
        folds=tuple(_folds(manifest, arrays, parts, committees)),
        voters=Voters(
            tuple(committees[n] for n in manifest["voters"]),
            None if classifier is None else classifier(**arrays["classifier"]),
            config.classifier.features,
        ),
        vote_weights=np.array(manifest["vote_weights"], float),
        detector=Detector(parts, offsets, Calibration(arrays["calibration_scores"])),
        window_calibration=Calibration(arrays["window_scores"]),
        moment_calibration=Calibration(arrays["moment_scores"]),
        revisions=tuple(_revisions(manifest, arrays)),
        paces={name: Pace(**pace) for name, pace in manifest.get("paces", {}).items()},
        yardstick=Yardstick.of_arrays(arrays["yardstick"]) if "yardstick" in arrays else None,
        roster=Roster.of_arrays(arrays["roster"]) if "roster" in arrays else None,
        report=_report(manifest),
    )
    if "probe" in arrays:
        check_probe(model, arrays["probe"])
    # Finds, while it can still be called damage, a manifest that does not match the arrays.
    # It takes a few windows, so as to compile the batch that predicting will need.
    model.predict_windows(np.zeros((8, model.spec.length, len(model.channels))))
    return model


def restore(kind: type[_Model], folder: PathLike, handed: dict[str, Any]) -> _Model:
    """Reads a model as a `kind`, with the user's own parts that were `handed` in."""
    path = as_path(folder)
    try:
        with on_disk(path, (_MANIFEST, _CHECKPOINT, _ARRAYS)) as local:
            return _restore(kind, local, handed)
    except (InputError, OSError, MemoryError):
        raise
    except Exception as error:
        reason = f"{type(error).__name__}: {str(error).partition(chr(10))[0][:200]}"
        raise InputError(f"The model {path} is damaged ({reason}). {_REMEDY}") from error
