"""Paths on this machine, or in a Cloud Storage bucket, which has no renames and no locks."""

import contextlib
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any, cast

from hiosc_jax.errors import InputError, import_extra

PathLike = str | os.PathLike[str]

# `pathlib` makes one slash of the two. A single letter would be a Windows drive.
_ADDRESS = re.compile(r"gs:/+|\w[\w+]+://")


def is_address(path: PathLike) -> bool:
    return bool(_ADDRESS.match(os.fspath(path)))


def as_path(path: PathLike) -> Path:
    """A local path with `~` expanded, or an `epath.Path`, which has most of the same methods."""
    if not (address := _ADDRESS.match(text := os.fspath(path))):
        return Path(path).expanduser()
    if not text.startswith("gs:") or address.end() == len(text):
        raise InputError(f"Cannot use {text}. Name a local path, or gs://BUCKET/FOLDER.")
    if set(text) & set("*?[#"):  # The client would take it for a pattern, even when it deletes.
        raise InputError(f"Cannot use {text}. Leave *, ?, [ and # out of a path in a bucket.")
    _use_gcsfs()
    from etils import epath

    return cast(Path, epath.Path(f"gs://{text[address.end() :]}"))


def _use_gcsfs() -> None:
    """Or `epath` would load TensorFlow, wherever that is installed."""
    from etils.epath import gpath

    os.environ.setdefault("EPATH_USE_TF", "false")
    # It remembers its choice from its first use, which may have been Orbax's of a local path.
    if forget := getattr(getattr(gpath, "_is_tf_installed", None), "cache_clear", None):
        forget()
    # A listing that is remembered would hide what other hosts write later.
    import_extra("fsspec", "gcs").config.conf.setdefault("gcs", {})["use_listings_cache"] = False


def absolute(path: PathLike) -> Path:
    return as_path(path) if is_address(path) else as_path(path).resolve()


def entries(folder: Path) -> list[Path]:
    """What a folder holds; nothing if it is missing."""
    with contextlib.suppress(FileNotFoundError, NotADirectoryError):
        # A bucket may list a folder's own placeholder.
        return [path for path in folder.iterdir() if path != folder] if folder.is_dir() else []
    return []


def remove(path: Path) -> None:
    """Deletes a file or a folder, if it is there."""
    with contextlib.suppress(FileNotFoundError):
        if not path.is_dir():
            if path.exists():
                path.unlink()
        elif is_address(path):
            cast(Any, path).rmtree()
        else:
            shutil.rmtree(path)


def copy(source: Path, target: Path) -> None:
    """Copies a file or a folder, to or from a bucket. A file appears there whole or not at all."""
    if source.is_dir():
        for entry in entries(source):
            copy(entry, target / entry.name)
    else:
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_bytes(source.read_bytes())


@contextlib.contextmanager
def reaching(path: Path) -> Iterator[None]:
    """A bucket's client has errors of its own, and of its libraries'."""
    try:
        yield
    except ImportError as error:
        raise InputError(f"{path} needs gcsfs. Install it with `pip install gcsfs`.") from error
    except Exception as error:
        raise InputError(
            f"Cannot use {path} ({type(error).__name__}: {str(error)[:200]}). Check the bucket's "
            "name and your access to it: `gcloud auth application-default login` signs in."
        ) from error


def check_writable_bucket(folder: Path) -> None:
    with reaching(folder):
        folder.mkdir(parents=True, exist_ok=True)
        probe = folder / f".{uuid.uuid4().hex[:8]}.probe"
        probe.write_bytes(b"")
        probe.unlink()
