"""Scorers by name, and saving one to a single file."""

import dataclasses
import json
import zipfile
import zlib
from typing import Any

import numpy as np

from hiosc_jax.errors import InputError, check_choice
from hiosc_jax.files import PathLike, atomic_file
from hiosc_jax.paths import as_path
from hiosc_jax.scoring import discriminant, gaussians, kernels, logits, neighbours, openmax, vim
from hiosc_jax.scoring.base import Scorer

__all__ = ["SCORERS", "load_scorer", "make_scorer", "save_scorer"]

SCORERS: dict[str, type[Scorer]] = {
    "max_softmax": logits.MaxSoftmax,
    "entropy": logits.Entropy,
    "max_logit": logits.MaxLogit,
    "energy": logits.Energy,
    "nndr": neighbours.NNDR,
    "gmm": gaussians.GMM,
    "kde": kernels.KDE,
    "openmax": openmax.OpenMax,
    "knn": neighbours.KNN,
    "local_knn": neighbours.LocalKNN,
    "discriminant_knn": discriminant.DiscriminantKNN,
    "discriminant_ratio": discriminant.DiscriminantRatio,
    "kmeans": neighbours.KMeans,
    "ocsvm": kernels.OneClassSVM,
    "mahalanobis": gaussians.Mahalanobis,
    "relative_mahalanobis": gaussians.RelativeMahalanobis,
    "normalised_mahalanobis": gaussians.NormalisedMahalanobis,
    "class_mahalanobis": gaussians.ClassMahalanobis,
    "vim": vim.ViM,
}

# Those whose formula keeps to the array API. By exact type: a subclass may score in another way.
TRACEABLE = (
    *(logits.MaxSoftmax, logits.Entropy, logits.MaxLogit, logits.Energy),
    *(gaussians.GMM, gaussians.Mahalanobis, gaussians.RelativeMahalanobis),
    *(gaussians.NormalisedMahalanobis, gaussians.ClassMahalanobis),
)

_FORMAT_VERSION = 1


def make_scorer(name: str, **options: Any) -> Scorer:
    """An unfitted scorer, from its name in `SCORERS` and its options.

    Examples:
      >>> make_scorer("knn", k=1).fit([[0.0, 0.0]], [0]).score([[3.0, 4.0]]).tolist()
      [5.0]
    """
    check_choice("scorer", name, SCORERS)
    accepted = [field.name for field in dataclasses.fields(SCORERS[name])]
    for option in options:
        if not accepted:
            raise InputError(f"The scorer {name} takes no options. Remove {option!r}.")
        check_choice(f"{name} option", option, accepted)
    return SCORERS[name](**options)


def save_scorer(path: PathLike, scorer: Scorer) -> None:
    """Writes a fitted scorer's name, options and arrays to one `.npz` file, without pickle."""
    names = {kind: name for name, kind in SCORERS.items()}
    if type(scorer) not in names:
        raise InputError(f"Cannot save a {type(scorer).__name__}: add its class to SCORERS first.")
    header = {
        "format_version": _FORMAT_VERSION,
        "name": names[type(scorer)],
        "options": dataclasses.asdict(scorer),
    }
    text = json.dumps(header, default=lambda number: number.item())
    arrays: dict[str, Any] = {**scorer.state(), "header": np.frombuffer(text.encode(), np.uint8)}
    with atomic_file(path) as scratch, scratch.open("wb") as file:
        np.savez(file, **arrays)


def load_scorer(path: PathLike) -> Scorer:
    """Reads what `save_scorer` wrote. It runs no code from the file."""
    try:
        with as_path(path).open("rb") as file, np.lib.npyio.NpzFile(file) as archive:
            arrays = dict(archive)
        header = json.loads(arrays["header"].tobytes())
        if header["format_version"] != _FORMAT_VERSION:
            raise InputError(f"Its format is {header['format_version']}. Upgrade hiosc_jax.")
        return make_scorer(header["name"], **header["options"]).load_state(arrays)
    except (InputError, OSError) as error:
        raise InputError(f"Cannot load the scorer {path}: {error}") from error
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(
            f"{path} is damaged or was not written by save_scorer ({error}). Save it again."
        ) from error
