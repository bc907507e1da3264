"""Orbax checkpoints of array trees, written by one host on its own."""

import contextlib
import errno
import glob
import io
import logging
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np
from flax import serialization
from flax.traverse_util import flatten_dict, unflatten_dict

from hiosc_jax.files import atomic_file, atomic_folder, hidden_beside
from hiosc_jax.paths import absolute, copy, entries, is_address, remove
from hiosc_jax.replacing import is_half_written
from hiosc_jax.training.members import CurvePoint, Trained

# Orbax takes NumPy arrays to be the same on every host, and silently writes them only on host 0.
_PLAIN = "arrays.npz"


@contextlib.contextmanager
def _checkpointer() -> Iterator[Any]:
    import orbax.checkpoint as ocp  # Slow to import, and many runs never need it.

    host = jax.process_index()
    alone = ocp.options.MultiprocessingOptions(
        primary_host=host, active_processes={host}, barrier_sync_key_prefix=f"host{host}"
    )
    handler = ocp.PyTreeCheckpointHandler(multiprocessing_options=alone)
    # Both log tracebacks of errors that are raised as well.
    levels = {logger: logger.level for logger in map(logging.getLogger, ("absl", "asyncio"))}
    for logger in levels:
        logger.setLevel(logging.CRITICAL)
    try:
        with ocp.Checkpointer(handler, multiprocessing_options=alone) as checkpointer:
            yield checkpointer
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)


@contextlib.contextmanager
def _plain_path(folder: Path) -> Iterator[Path]:
    """`folder`, or a stand-in if it is in a bucket or has characters that Orbax misreads."""
    text = folder.as_posix().removeprefix(folder.drive)
    if not is_address(folder) and re.fullmatch(r"[\w./-]+", text, re.ASCII):
        yield folder
    else:
        with tempfile.TemporaryDirectory() as scratch:
            yield Path(scratch) / "checkpoint"


def _system_error(error: Exception, folder: Path) -> OSError | None:
    """Orbax passes a failed write on as text."""
    codes = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EACCES, errno.EIO)
    code = next((code for code in codes if os.strerror(code) in str(error)), None)
    return OSError(code, os.strerror(code), str(folder)) if code else None


def save_arrays(folder: Path, arrays: dict[str, Any]) -> None:
    """Writes nested dictionaries of arrays to a new folder, atomically."""
    folder = absolute(folder)
    if jax.process_index():
        with atomic_folder(folder) as scratch:
            np.savez(scratch / _PLAIN, **flatten_dict(arrays, sep="/"))
        return
    with _plain_path(folder) as path:
        try:
            with _checkpointer() as checkpointer:
                checkpointer.save(path, jax.tree.map(np.asarray, arrays))
        except Exception as error:
            for unfinished in path.parent.glob(f"{glob.escape(path.name)}.orbax-checkpoint-tmp*"):
                shutil.rmtree(unfinished, ignore_errors=True)
            raise _system_error(error, folder) or error from None
        # Orbax writes the folder's full path here, which has no place in a model that is passed on.
        for marker in path.glob("commit_success.txt"):
            marker.write_text("Complete.\n")
        if path != folder:
            with atomic_folder(folder) as scratch:
                shutil.copytree(path, scratch, dirs_exist_ok=True)


def load_arrays(folder: Path) -> dict[str, Any]:
    folder = absolute(folder)
    if (folder / _PLAIN).exists():
        with np.load(io.BytesIO((folder / _PLAIN).read_bytes())) as stored:
            return unflatten_dict(dict(stored), sep="/")
    with _plain_path(folder) as path, _checkpointer() as checkpointer:
        if path != folder:
            copy(folder, path)
        return checkpointer.restore(path)


def _is_whole(checkpoint: Path) -> bool:
    """Those that Orbax wrote on another host than 0 have no arrays."""
    has_arrays = (checkpoint / _PLAIN).exists() or (checkpoint / "d").exists()
    return has_arrays and not is_half_written(checkpoint)


def _numbered(folder: Path) -> list[Path]:
    finished = [path for path in entries(folder) if path.name.isdigit() and _is_whole(path)]
    return sorted(finished, key=lambda path: int(path.name))


def save_progress(folder: Path, step: int, progress: Any) -> None:
    """Stores any pytree under `step`, and only then drops what was stored before."""
    folder.mkdir(parents=True, exist_ok=True)
    target = folder / str(step)
    remove(target)
    save_arrays(target, {str(n): leaf for n, leaf in enumerate(jax.tree.leaves(progress))})
    for earlier in entries(folder):
        if earlier != target:
            remove(earlier)


def load_progress(folder: Path, like: Any) -> tuple[int, Any]:
    """The latest step and its pytree, or step 0 and `like` itself if none is stored."""
    if not (stored := _numbered(folder)):
        return 0, like
    leaves = load_arrays(stored[-1])
    ordered = [leaves[str(n)] for n in range(len(leaves))]
    return int(stored[-1].name), jax.tree.unflatten(jax.tree.structure(like), ordered)


def save_trained(file: Path, member: Trained) -> None:
    """In one file, which is far quicker to write than a checkpoint."""
    history = [np.array(point, float).tolist() for point in member.history]
    content = {"variables": member.variables, "history": history, "diverged": bool(member.diverged)}
    content["seconds"] = float(member.seconds)
    with atomic_file(file) as scratch:
        scratch.write_bytes(serialization.msgpack_serialize(content))


def load_trained(file: Path) -> Trained:
    content: Any = serialization.msgpack_restore(file.read_bytes())
    history = tuple(CurvePoint(int(step), *losses) for step, *losses in content["history"])
    return Trained(
        content["variables"], history, content["diverged"], content.get("seconds", np.nan)
    )


@contextlib.contextmanager
def checkpoints_beside(output: Path) -> Iterator[Path]:
    """A hidden folder for progress towards `output`. It outlives a failure, unless it is empty."""
    folder = hidden_beside(output, "checkpoints")
    try:
        yield folder
        with contextlib.suppress(OSError):  # The output is written, so tidying up must not fail it.
            remove(folder)
    finally:
        with contextlib.suppress(OSError):
            if not entries(folder):
                remove(folder)
