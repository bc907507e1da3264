"""Replaces several entries of a folder as one step, so that no failure loses old and new alike.

The new entries are first staged whole, in a hidden folder inside the destination. Then a journal
that names them appears, as a single file. From that instant the new entries are the folder's
content: `on_disk` reads them from wherever they are, and the next writer finishes putting them in
place. Only when all are there do the journal and the old entries go.
"""

import contextlib
import errno
import glob
import json
import os
import re
import socket
import tempfile
import time
import uuid
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from hiosc_jax.errors import InputError
from hiosc_jax.paths import copy, entries, is_address, reaching, remove

_JOURNAL = ".replacing.json"
# Lies in a bucket's new folder while its files are being uploaded.
_HALF_WRITTEN = ".half_written"
# Within the staging folder: where the old entries wait, and where the journal is written.
_OLD, _DRAFT = ".old", ".journal"
_HOST = f"{zlib.crc32(socket.gethostname().encode()):08x}"
_ABANDONED_AFTER_S = 7 * 86400


class _Journal(NamedTuple):
    """The staging folder's name, the entries that it brings, and others that are to go."""

    staging: str
    new: list[str]
    dropped: list[str]


def scratch_suffix() -> str:
    """Says which process writes, so that what a killed one left can be told."""
    return f"{_HOST}-{os.getpid()}-{uuid.uuid4().hex[:8]}.partial"


def staging_folder(folder: Path) -> Path:
    return folder / f".output.{scratch_suffix()}"


def _is_abandoned(scratch: Path) -> bool:
    writer = re.search(rf"\.{_HOST}-(\d+)-\w+\.partial$", scratch.name)
    if writer and os.name == "posix":
        try:
            os.kill(int(writer[1]), 0)
        except ProcessLookupError:
            return True
    return time.time() - scratch.stat().st_mtime > _ABANDONED_AFTER_S


def clear_litter(folder: Path, stem: str) -> None:
    """On a disk, deletes the scratch for this name that killed writers left in a folder."""
    with contextlib.suppress(OSError):
        for scratch in folder.glob(f".{glob.escape(stem)}.*.partial"):
            if _is_abandoned(scratch):
                discard(scratch)


def sync(path: Path) -> None:
    """Has a file, or a folder and all in it, written to the disk, so as to survive a power cut."""
    for one in [*path.rglob("*"), path] if path.is_dir() else [path]:
        sync_entry(one)


def sync_entry(path: Path) -> None:
    """A file's content, or a folder's names. Not every system or mount can do either."""
    with contextlib.suppress(PermissionError):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EIO):
                raise
        finally:
            os.close(descriptor)


def is_half_written(folder: Path) -> bool:
    return (folder / _HALF_WRITTEN).exists()


def is_being_replaced(folder: Path) -> bool:
    return (folder / _JOURNAL).exists()


def _read_journal(folder: Path) -> _Journal | None:
    if not is_being_replaced(folder):
        return None
    try:
        journal = _Journal(**json.loads((folder / _JOURNAL).read_bytes()))
        names = [journal.staging, *journal.new, *journal.dropped]
        # A folder may come from anyone, and must not lead us to files outside it.
        if all(Path(name).name == name and name not in ("", "..") for name in names):
            return journal
    except (ValueError, TypeError):
        pass
    raise InputError(f"{folder / _JOURNAL} is damaged. Delete it, and write {folder} again.")


def _move_in(folder: Path, journal: _Journal) -> None:
    """On a disk. It may be cut short at any point, and called again."""
    staging = folder / journal.staging
    (staging / _OLD).mkdir(parents=True, exist_ok=True)
    waiting = [name for name in journal.new if (staging / name).exists()]
    for name in (*journal.dropped, *waiting):
        if (folder / name).exists():
            remove(staging / _OLD / name)
            (folder / name).rename(staging / _OLD / name)
    for name in waiting:
        (staging / name).rename(folder / name)


def _move_back(folder: Path, journal: _Journal) -> None:
    """Undoes `_move_in`. The journal holds at every point, and goes last."""
    staging = folder / journal.staging
    for name in journal.new:
        if not (staging / name).exists():
            (folder / name).rename(staging / name)
    for old in entries(staging / _OLD):
        old.rename(folder / old.name)
    (folder / _JOURNAL).unlink()


def _copy_in(folder: Path, journal: _Journal, source: Path) -> None:
    """In a bucket, which has no renames. The staged entries stay whole meanwhile."""
    for name in (*journal.dropped, *journal.new):
        remove(folder / name)
    for name in journal.new:
        copy(source / name, folder / name)


def discard(staging: Path) -> None:
    """Deletes a staging folder unless a journal still needs it. A failure only leaves litter."""
    with contextlib.suppress(Exception):
        journal = _read_journal(staging.parent)
        if journal is None or journal.staging != staging.name:
            remove(staging)


def finish_replacing(folder: Path) -> None:
    """Completes a replacement that was cut short, if there is one."""
    if (journal := _read_journal(folder)) is None:
        return
    if is_address(folder):
        _copy_in(folder, journal, folder / journal.staging)
    else:
        _move_in(folder, journal)
    (folder / _JOURNAL).unlink()
    discard(folder / journal.staging)


def _journal_of(staging: Path, source: Path, replaces: Iterable[str]) -> _Journal:
    new = sorted(entry.name for entry in entries(source))
    return _Journal(staging.name, new, sorted(set(replaces) - set(new)))


def replace_on_disk(staging: Path, replaces: Iterable[str]) -> None:
    """Moves the entries of a `staging_folder` into its parent. An error puts the old ones back."""
    folder, journal = staging.parent, _journal_of(staging, staging, replaces)
    (staging / _DRAFT).write_text(json.dumps(journal._asdict()))
    sync_entry(staging / _DRAFT)
    (staging / _DRAFT).replace(folder / _JOURNAL)
    try:
        sync_entry(folder)
        _move_in(folder, journal)
        sync_entry(folder)
    except BaseException:
        with contextlib.suppress(OSError):  # Then the journal stays, and the new entries count.
            _move_back(folder, journal)
        raise
    (folder / _JOURNAL).unlink()


def upload(source: Path, folder: Path, replaces: Iterable[str]) -> None:
    """Puts the entries of a local `source` into a bucket's folder."""
    staging = staging_folder(folder)
    journal = _journal_of(staging, source, replaces)
    folder.mkdir(parents=True, exist_ok=True)
    if is_half_written(folder) or not entries(folder):
        # There is nothing to lose, so one upload will do.
        (folder / _HALF_WRITTEN).write_bytes(b"")
        _copy_in(folder, journal, source)
        remove(folder / _HALF_WRITTEN)
        return
    try:
        copy(source, staging)
        (folder / _JOURNAL).write_bytes(json.dumps(journal._asdict()).encode())
        _copy_in(folder, journal, source)
        (folder / _JOURNAL).unlink()
    finally:
        discard(staging)


def _copy_content(folder: Path, names: Iterable[str], target: Path) -> None:
    journal = _read_journal(folder)
    target.mkdir()
    for name in names:
        source = folder / name
        if journal and (folder / journal.staging / name).exists():
            source = folder / journal.staging / name
        if source.exists() and not (journal and name in journal.dropped):
            copy(source, target / name)


@contextlib.contextmanager
def on_disk(path: Path, names: Iterable[str]) -> Iterator[Path]:
    """`path` if it is local and settled; else a passing copy of that file, or of these entries."""
    if not (is_address(path) or is_being_replaced(path)):
        yield path
        return
    with tempfile.TemporaryDirectory() as scratch:
        local = Path(scratch) / "copy"
        with reaching(path) if is_address(path) else contextlib.nullcontext():
            half_written = is_half_written(path)
            if path.is_dir() and not half_written:
                _copy_content(path, names, local)
            elif path.exists() and not half_written:
                copy(path, local)
        if half_written:
            raise InputError(f"{path} is half written. Wait, or run the command that wrote it.")
        try:
            yield local
        except InputError as error:
            raise InputError(str(error).replace(str(local), str(path))) from error
