"""Compiles recipes' training steps and predictions for a TPU v5e, on a machine that has none.

    pip install "libtpu==0.0.42.*"       # the version that jax's `tpu` extra names
    python benchmarks/tpu_compile.py [RECIPE ...] [--members=1,8]

By default it takes every recipe, on `spar`, and every method that a recipe compares. A network that
several of them share is compiled once. Memory and cycles are the compiler's own estimates, for one
step. Nothing is run.

libtpu would look for Google's metadata server, so the script tells it not to, and starts itself
again without a network. Where that cannot be had, or libtpu is missing, it says so and compiles
nothing.
"""

import argparse
import dataclasses
import functools
import importlib.util
import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

_OFFLINE = {
    "TPU_SKIP_MDS_QUERY": "1",
    "JAX_PLATFORMS": "cpu",
    "TPU_ACCELERATOR_TYPE": "v5litepod-4",
    "TPU_WORKER_HOSTNAMES": "localhost",
    "TPU_WORKER_ID": "0",
    "TPU_LOG_DIR": "disabled",
}
_V5E_BYTES = 16 * 2**30
_PREDICTED_WINDOWS = 128


def _is_offline() -> bool:
    """Whether the settings are made, and the only interface is that of a new network namespace."""
    has_settings = all(os.environ.get(name) == value for name, value in _OFFLINE.items())
    return has_settings and [name for _, name in socket.if_nameindex()] == ["lo"]


def _start_again_offline() -> int:
    if importlib.util.find_spec("libtpu") is None:
        print("Skipped: libtpu is not installed.")
        return 0
    unshare = ["unshare", "--net", *([] if os.geteuid() == 0 else ["--map-root-user"])]
    if not shutil.which("unshare") or subprocess.run([*unshare, "true"], check=False).returncode:
        print("Skipped: `unshare --net` is not allowed here, so libtpu could reach a network.")
        return 0
    command = [*unshare, sys.executable, *sys.argv, "--in_namespace"]
    return subprocess.run(command, env=os.environ | _OFFLINE, check=False).returncode


def _figures(lowered: Any) -> dict[str, float]:
    started = time.perf_counter()
    compiled = lowered.compile()
    use, text = compiled.memory_analysis(), compiled.as_text()
    outputs = use.output_size_in_bytes - use.alias_size_in_bytes
    cycles = sum(map(int, re.findall(r'"estimated_cycles":"?(\d+)', text)))
    return {
        "MB": (use.argument_size_in_bytes + outputs + use.temp_size_in_bytes) / 1e6,
        "Mcycles": cycles / 1e6,
        "gathers": len(re.findall(r" (gather|scatter)\(", text)),
        "compile_s": time.perf_counter() - started,
    }


def _write_word_vectors(path: Path) -> None:
    """Made-up vectors for the activities of `spar`, since real ones need a download."""
    import numpy as np

    words = ["abd", "er", "fel", "ir", "pen", "row", "trap"]
    np.savez(path, words=words, vectors=np.random.default_rng(0).normal(size=(len(words), 384)))


def distinct_networks(recipes: list[str], word_vectors: Path) -> Iterator[tuple[str, Any]]:
    """The name and config of the first method with each encoder and head."""
    from hiosc_jax import load_config
    from hiosc_jax.evaluation.variants import expand

    seen = set()
    for recipe in recipes:
        for variant in expand(recipe, {}):
            config = variant.config
            if config.head.get("names"):  # They are for another dataset's activities.
                config = load_config(config, {"head.names": ""})
            if config.head.get("vectors"):
                config = load_config(config, {"head.vectors": str(word_vectors)})
            network = str(config.encoder), str(config.head), str(config.own)
            if config.encoder.name != "none" and network not in seen:
                seen.add(network)
                yield (recipe if config.name == recipe else f"{recipe}: {config.name}"), config


def compile_network(config: Any, counts: list[int]) -> Iterator[dict[str, Any]]:
    """A row for the training step with each number of members, and one for the prediction."""
    import jax
    import numpy as np
    from jax.experimental.topologies import get_topology_desc

    import hiosc_jax as hiosc
    from hiosc_jax.fitting.planning import plan_run
    from hiosc_jax.fitting.windowing import prepare_windows
    from hiosc_jax.target import tracing_for
    from hiosc_jax.training.inference import committee_outputs
    from hiosc_jax.training.placement import Placement, members_that_fit
    from hiosc_jax.training.stepping import jitted_steps

    run = plan_run(prepare_windows(hiosc.read("spar"), config), config)
    member = run.members(run.flat_tree)[0]
    learner = run.learner.for_steps_of(member)
    # As in a sweep over every float of an own part.
    own = {kind: fields for kind, fields in learner.fields().items() if kind in config.own}
    fields = {
        kind: {name: np.float32(x) for name, x in values.items() if isinstance(x, float)}
        for kind, values in own.items()
    }
    member = dataclasses.replace(member, constants=member.constants | {"fields": fields})
    chip = get_topology_desc("v5e:2x2", "tpu").devices[0]
    state = jax.eval_shape(learner.init, member)

    def on_chip(arrays: Any, *leading: int) -> Any:
        sharding = Placement((chip,), 1).replicated
        return jax.tree.map(
            lambda x: jax.ShapeDtypeStruct((*leading, *x.shape), x.dtype, sharding=sharding), arrays
        )

    windows = jax.ShapeDtypeStruct((learner.batch_size, *learner.window_shape), "float32")
    block = windows, jax.ShapeDtypeStruct((learner.batch_size,), "int32")
    arguments = state, member, block, jax.ShapeDtypeStruct((2,), "int32")
    for count in counts:
        fits = members_that_fit(learner, member, _V5E_BYTES, chip) if count < 1 else None
        step = jitted_steps(Placement((chip,), fits or count), learner, loops=True)
        figures = _figures(step.lower(*on_chip(arguments, fits or count)))
        yield {"program": "step", "members": fits or count, **figures}
    variables = [state.variables | {"constants": member.constants}] * len(run.lengths)
    batch = jax.ShapeDtypeStruct((_PREDICTED_WINDOWS, *learner.window_shape), "float32")
    outputs = functools.partial(committee_outputs, learner.network, tuple(run.lengths))
    predict = jax.jit(tracing_for("tpu")(outputs))
    figures = _figures(predict.lower(*on_chip((variables, batch))))
    yield {"program": "prediction", "members": len(run.lengths), **figures}


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("recipes", nargs="*")
    parser.add_argument("--members", default="4", help="0 is as many as `members_that_fit` allows")
    parser.add_argument("--in_namespace", action="store_true", help=argparse.SUPPRESS)
    flags = parser.parse_args()
    if not flags.in_namespace:
        return _start_again_offline()
    if not _is_offline():
        print("Skipped: a network can still be reached.")
        return 0
    import hiosc_jax as hiosc

    counts = [int(count) for count in flags.members.split(",")]
    line = "{recipe:48}{program:12}{members:>8}{MB:>10}{Mcycles:>10}{gathers:>9}{compile_s:>11}"
    print(re.sub(r"\{(\w+)(:.*?)\}", lambda m: format(m[1], m[2][1:]), line))
    recipes = flags.recipes or sorted(hiosc.recipe_names(), key=len)
    with tempfile.TemporaryDirectory() as folder:
        word_vectors = Path(folder) / "vectors.npz"
        _write_word_vectors(word_vectors)
        for name, config in distinct_networks(recipes, word_vectors):
            for row in compile_network(config, counts):
                rounded = {k: round(x, 2) if isinstance(x, float) else x for k, x in row.items()}
                print(line.format(recipe=name, **rounded), flush=True)
    return 0


if __name__ == "__main__":
    sys.exit(main())
