"""Process-wide settings, which a command may make but a library must not."""

import atexit
import contextlib
import ctypes
import functools
import gc
import glob
import logging
import os
import re
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

# The numbers of these options in glibc's malloc.h.
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
_OBJECTS_BETWEEN_COLLECTIONS = 100_000
_SWITCH_INTERVAL_S = 0.0003
_BLAS_SPIN_LOG2_CYCLES = "12"
_CACHE_BYTES = 1 << 30


def _unless_an_echo(unraisable: Any) -> None:
    """After one write of a checkpoint has failed, each of Orbax's others would print this."""
    if str(unraisable.exc_value) != "Event loop is closed":
        sys.__unraisablehook__(unraisable)


def _tune_process(all_cores: bool) -> None:
    """Keeps Python, BLAS and the C library from work that a command does not need."""
    # Importing and tracing make millions of lasting objects, which Python would search for cycles
    # every few hundred, and once more on leaving.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    # A thread that comes back from NumPy must wait this long for one that runs Python.
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    # After each product, idle BLAS threads would spin on the cores that JAX needs.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", _BLAS_SPIN_LOG2_CYCLES)
    if sys.platform != "linux":
        return
    with contextlib.suppress(OSError, AttributeError):
        set_option = ctypes.CDLL(None).mallopt
        # glibc hands large arrays back at once, so that the next must fault its pages in anew.
        set_option(_M_MMAP_THRESHOLD, 32 << 20)
        set_option(_M_TRIM_THRESHOLD, 128 << 20)
        if not all_cores:
            # It gives each thread a heap of its own, which costs a long prediction 150 MB.
            set_option(_M_ARENA_MAX, 2)


def _keep_small(cache: Path) -> None:
    """Deletes the entries that were used longest ago."""
    entries = sorted(((one.stat(), one) for one in cache.iterdir()), key=lambda e: -e[0].st_atime)
    total = 0
    for status, entry in entries:
        if (total := total + status.st_size) > _CACHE_BYTES:
            entry.unlink(missing_ok=True)


def _mend_cache(cache: Path, show: Callable[..., None], message: object, *details: Any) -> None:
    """JAX only warns of an entry that it cannot read, and would never write it again."""
    broken = re.match(r"Error reading persistent compilation cache entry for '(.+?)'", str(message))
    if broken is None:
        show(message, *details)
        return
    with contextlib.suppress(OSError):
        for entry in cache.glob(f"{glob.escape(broken[1])}-*"):
            entry.unlink()


def start_jax(*, all_cores: bool = True, join_hosts: Callable[[], None] | None = None) -> None:
    """Keeps compiled programs between runs, and by default makes each CPU core a device."""
    _tune_process(all_cores)
    import jax

    from hiosc_jax.training.hardware import unseen_accelerator
    from hiosc_jax.training.placement import use_all_cores

    sys.unraisablehook = _unless_an_echo
    logging.getLogger("asyncio").setLevel(logging.CRITICAL)  # It repeats them too, much later.
    if not jax.config.values["jax_compilation_cache_dir"]:
        with contextlib.suppress(OSError, RuntimeError):  # The cache only saves time.
            cache = Path(
                os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "hiosc_jax", "xla"
            )
            cache.mkdir(parents=True, exist_ok=True)
            _keep_small(cache)
            warnings.showwarning = functools.partial(_mend_cache, cache, warnings.showwarning)
            jax.config.update("jax_compilation_cache_dir", str(cache))
            jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.2)
    if all_cores:
        with contextlib.suppress(RuntimeError):  # JAX already runs in this process.
            use_all_cores()
    if join_hosts:
        join_hosts()
    if advice := unseen_accelerator():
        logging.getLogger("hiosc_jax").warning(advice)
