"""How the hosts of a `jax.distributed` job share one folder. A single host is the common case."""

import contextlib
import logging
import time
from collections.abc import Iterator, Sequence
from typing import Any

import jax
import numpy as np
from jax.experimental import multihost_utils

from hiosc_jax.errors import InputError
from hiosc_jax.evaluation.store import Store

logger = logging.getLogger(__name__)

_POLL_S = 0.5
# A network file system may take this long to show one host what another wrote.
_VISIBLE_WITHIN_S = 90


def _on_every_host(values: Any) -> np.ndarray:
    """`[hosts, ...]`; it returns once every host has called it."""
    if jax.process_count() == 1:
        return np.asarray(values)[None]
    return np.asarray(multihost_utils.process_allgather(np.asarray(values)))


@contextlib.contextmanager
def failing_together() -> Iterator[None]:
    """Stops every host if one fails, so that none waits for it."""
    try:
        yield
    except (InputError, OSError):
        _on_every_host(1)
        raise
    if _on_every_host(0).any():
        raise InputError("Another host could not use the folder. Its output says why.")


def _check_shared(store: Store, manifest: dict[str, Any]) -> None:
    deadline = time.monotonic() + _VISIBLE_WITHIN_S
    while not store.has_manifest():
        if time.monotonic() > deadline:
            raise InputError(
                f"This host does not see what the leading one wrote to {store.folder}. "
                "Put --out on a file system that all hosts share, or in a gs:// bucket."
            )
        time.sleep(_POLL_S)
    store.refuse_changes(manifest)


@contextlib.contextmanager
def claimed(store: Store, manifest: dict[str, Any], overwrite: bool) -> Iterator[np.ndarray]:
    """Process 0 locks and prepares the folder. Yields `[runs]`, true for the finished."""
    first = jax.process_index() == 0
    with contextlib.ExitStack() as stack:
        with failing_together():
            if first:
                stack.enter_context(store.locked())
                store.begin(manifest, overwrite)
        with failing_together():
            _check_shared(store, manifest)
        yield _on_every_host([first and store.has(run) for run in manifest["runs"]])[0]


def wait_for(store: Store, runs: Sequence[str]) -> None:
    """Returns once all are stored. If a host dies, `jax.distributed` ends the others."""
    if missing := [run for run in runs if not store.has(run)]:
        if jax.process_count() == 1:
            raise InputError(f"Runs vanished from {store.folder}. Run the command again.")
        logger.info(f"Waiting for {len(missing)} runs on other hosts.")
    for run in missing:
        while not store.has(run):
            time.sleep(_POLL_S)
