"""Writes output whole or not at all."""

import contextlib
import csv
import hashlib
import itertools
import json
import logging
import math
import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import filelock
import numpy as np
import pandas as pd

from hiosc_jax.errors import InputError
from hiosc_jax.paths import (
    PathLike,
    absolute,
    as_path,
    check_writable_bucket,
    copy,
    is_address,
)
from hiosc_jax.replacing import (
    clear_litter,
    discard,
    finish_replacing,
    replace_on_disk,
    scratch_suffix,
    staging_folder,
    sync,
    sync_entry,
    upload,
)

logger = logging.getLogger(__name__)

# Spreadsheets run a cell that starts with one of these as a formula.
_FORMULA_START = ("=", "+", "-", "@", "\t", "\r")


def hidden_beside(path: Path, suffix: str) -> Path:
    """`.NAME.suffix`, with a name near the file system's limit replaced by its hash."""
    name = os.fsencode(path.name)
    stem = path.name if len(name) < 180 else hashlib.sha256(name).hexdigest()[:16]
    # Inside, in a bucket: the path may be its root, or the only part that one may write to.
    return (path if is_address(path) else path.parent) / f".{stem}.{suffix}"


def _scratch_beside(path: Path) -> Path:
    return hidden_beside(path, scratch_suffix())


def check_writable_folder(folder: PathLike) -> Path:
    """Refuses, before any long work, an output folder that cannot be made.

    If an earlier write to it was cut short, that is completed first.
    """
    path = absolute(folder)
    if is_address(path):
        check_writable_bucket(path)
        finish_replacing(path)
        return path
    existing = next(parent for parent in (path, *path.parents) if parent.exists())
    if not existing.is_dir():
        raise InputError(f"Cannot write to {folder}: {existing} is a file. Choose another folder.")
    if not os.access(existing, os.W_OK):
        raise InputError(f"Cannot write to {folder}: no permission. Choose another folder.")
    finish_replacing(path)
    clear_litter(path, "output")
    clear_litter(path.parent, hidden_beside(path, "").name[1:-1])
    return path


@contextlib.contextmanager
def sole_writer(folder: Path, what: str) -> Iterator[None]:
    """Keeps any other `what` out of a folder. The system frees the lock of one that is killed."""
    if is_address(folder):  # A bucket has no locks.
        yield
        return
    is_new = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = filelock.FileLock(folder / ".lock").acquire(blocking=False)
    except filelock.Timeout:
        raise InputError(
            f"Another {what} is writing to {folder}. Wait for it, or choose another folder."
        ) from None
    try:
        with lock:
            try:
                yield
            finally:
                with contextlib.suppress(OSError):
                    (folder / ".lock").unlink()
    finally:
        with contextlib.suppress(OSError):
            if is_new:
                folder.rmdir()  # Only if nothing was written.


@contextlib.contextmanager
def atomic_file(path: PathLike) -> Iterator[Path]:
    """Yields a scratch path, which becomes `path` if the block succeeds."""
    path = as_path(path)
    if is_address(path):
        with tempfile.TemporaryDirectory() as staged:
            yield Path(staged) / "file"
            copy(Path(staged) / "file", path)
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = _scratch_beside(path)
    try:
        yield scratch
        sync_entry(scratch)
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


@contextlib.contextmanager
def atomic_folder(folder: PathLike, replaces: Sequence[str] = ()) -> Iterator[Path]:
    """Yields a scratch folder, whose entries move into `folder` if the block succeeds.

    Entries of `folder` with other names stay as they are, except those in `replaces`: an earlier
    run's output that this one may not write. Whatever fails, the old entries or the new remain.
    """
    path = check_writable_folder(folder)
    if is_address(path):
        with tempfile.TemporaryDirectory() as staged:
            yield Path(staged)
            upload(Path(staged), path, replaces)
        return
    # Inside an existing folder, since its parent may be read-only or another file system.
    scratch = staging_folder(path) if path.exists() else _scratch_beside(path)
    scratch.mkdir(parents=True)
    try:
        yield scratch
        sync(scratch)
        if not path.exists():
            scratch.rename(path)
            sync_entry(path.parent)
            return
        if scratch.parent != path:  # The folder has appeared meanwhile.
            scratch = scratch.rename(staging_folder(path))
        replace_on_disk(scratch, replaces)
    finally:
        discard(scratch)


def set_aside(table: Path) -> None:
    """Renames a table that the user has edited, so that new output does not replace it."""
    names = (f"{table.stem}.edited{n if n > 1 else ''}.csv" for n in itertools.count(1))
    kept = next(table.parent / name for name in names if not (table.parent / name).exists())
    table.rename(kept)
    logger.warning(f"{table} was edited, so it is kept as {kept}.")


def short_hash(*things: object) -> str:
    return hashlib.sha256(repr(things).encode(errors="replace")).hexdigest()[:16]


def file_sha256(path: Path) -> bytes:
    if is_address(path):
        return hashlib.sha256(path.read_bytes()).digest()
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").digest()


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_json(path: PathLike, content: Any, default: Callable[[Any], Any] | None = None) -> None:
    """Writes strict JSON: NumPy values become plain ones, and NaN becomes null."""
    text = json.dumps(_plain(content), indent=2, ensure_ascii=False, default=default)
    with atomic_file(path) as scratch:
        scratch.write_text(text + "\n", encoding="utf-8")


def inert_cells(table: pd.DataFrame) -> pd.DataFrame:
    """Puts an apostrophe before text that a spreadsheet would run as a formula."""

    def inert(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_START) else cell

    texts = [name for name in table.columns if not pd.api.types.is_numeric_dtype(table[name])]
    table = table.copy()
    for name in texts:
        if any(inert(cell) is not cell for cell in table[name].unique()):
            table[name] = table[name].map(inert)
    return table.rename(columns=inert)


def original_text(cell: str) -> str:
    """Undoes `inert_cells` for one cell, so that our own CSVs read back as they were."""
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_FORMULA_START) else cell


def csv_text(table: pd.DataFrame, header: bool = True) -> str:
    """A table as CSV, in which users' text stays text, and stays in its own cell."""
    table = inert_cells(table)
    text = table.to_csv(index=False, header=header, lineterminator="\n")
    # Python does not quote for these, yet a spreadsheet may start a new row or cell at each.
    if any(letter in text for letter in "\r\t;"):
        quoting = csv.QUOTE_NONNUMERIC
        return table.to_csv(index=False, header=header, lineterminator="\n", quoting=quoting)
    return text


def write_csv(path: PathLike, table: pd.DataFrame) -> None:
    """Writes `csv_text` as UTF-8."""
    with atomic_file(path) as scratch:
        scratch.write_text(csv_text(table), encoding="utf-8", newline="")
