"""Integrated Gradients (Sundararajan et al. 2017): which sensors and moments decide an output."""

import dataclasses
import functools
import logging
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax.typing import ArrayLike

from hiosc_jax.data.channels import sensors_of
from hiosc_jax.data.window_set import matches
from hiosc_jax.data.windows import cut_windows
from hiosc_jax.ensembles import entropy
from hiosc_jax.errors import InputError, unknown_choice
from hiosc_jax.hierarchy import mean_path_entropy
from hiosc_jax.inputs.sources import read_pieces
from hiosc_jax.recognizer.model import Recognizer
from hiosc_jax.training.inference import (
    Committee,
    committee_outputs,
    in_batches,
    joint_outputs,
)

__all__ = ["Attribution", "explain", "integrated_gradients"]

logger = logging.getLogger(__name__)

_BATCH_SIZE = 32
_TOLERATED_GAP = 0.1


def _check_count(name: str, count: int) -> None:
    if not isinstance(count, int | np.integer) or count < 1:
        raise InputError(f"{name} is {count!r}, but must be a whole number above 0.")


def _path_integral(
    gradient: Callable[[jax.Array], jax.Array], windows: ArrayLike, baseline: ArrayLike, steps: int
) -> jax.Array:
    _check_count("steps", steps)
    change = jnp.subtract(windows, baseline)
    nodes, weights = np.polynomial.legendre.leggauss(steps)
    total = jnp.zeros(change.shape)
    # A Python loop, because a convolution's gradient is slow inside `scan` on a CPU.
    for share, weight in zip(((nodes + 1) / 2).tolist(), (weights / 2).tolist(), strict=True):
        total += weight * gradient(baseline + share * change)
    return change * total


def integrated_gradients(
    function: Callable[[jax.Array], jax.Array],
    windows: ArrayLike,
    *,
    baseline: ArrayLike = 0.0,
    steps: int = 64,
) -> jax.Array:
    """Shares out `function(windows) - function(baseline)` among each window's samples.

    A sample's part is its distance from the baseline, times its mean gradient along the straight
    line from the baseline to the window.

    Args:
      function: Differentiable, from `[batch, time, channels]` to `[batch]`. It must treat each
        window on its own, so run batch norm on its running statistics.
      windows: `[batch, time, channels]`.
      baseline: Stands for no signal; it broadcasts to `windows`.
      steps: Gauss-Legendre points on the line. The parts add up ever more exactly with more.

    Returns:
      `[batch, time, channels]`.

    Examples:
      >>> parts = integrated_gradients(lambda x: (x**2).sum((1, 2)), jnp.array([[[1.0, 3.0]]]))
      >>> parts.round(3).tolist()
      [[[1.0, 9.0]]]
    """

    def total(windows: jax.Array) -> jax.Array:
        outputs = function(windows)
        if outputs.shape != windows.shape[:1]:
            raise InputError(
                f"The function returns shape {outputs.shape} for {len(windows)} windows. Make it "
                "return one number a window, such as one class's logit."
            )
        return outputs.sum()

    return _path_integral(jax.jit(jax.grad(total)), windows, baseline, steps)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Attribution:
    """What `explain` found.

    Attributes:
      table: A row a window: `recording`, `start_s`, the `target` explained, and its `output` on
        the window and `baseline_output` on the baseline.
      windows: `[windows, time, channels]` in SI units.
      parts: `[windows, time, channels]`, which add up to `output - baseline_output`.
    """

    table: pd.DataFrame
    windows: np.ndarray
    parts: np.ndarray
    channels: tuple[str, ...]
    rate_hz: float

    def by_time(self, window: int = 0) -> pd.DataFrame:
        """One window's absolute parts: a row a sample, by its seconds, and a column a sensor."""
        if not 0 <= window < len(self.parts):
            raise InputError(f"window is {window}, but must be from 0 to {len(self.parts) - 1}.")
        sizes = np.abs(self.parts[window])
        time_s = self.table["start_s"].iloc[window] + np.arange(len(sizes)) / self.rate_hz
        by_sensor = {s.name: sizes[:, s.columns].sum(1) for s in sensors_of(self.channels)}
        return pd.DataFrame(by_sensor, pd.Index(time_s, name="time_s"))

    def by_sensor(self) -> pd.Series:
        """Each sensor's share of the absolute parts of all windows."""
        sizes = pd.concat(map(self.by_time, range(len(self.parts)))).sum()
        return (sizes / (sizes.sum() or 1)).rename("importance")

    def __repr__(self) -> str:
        shares = ", ".join(f"{name} {share:.0%}" for name, share in self.by_sensor().items())
        return f"Attribution of {len(self.parts)} windows: {shares}"


def _sampled_windows(
    model: Recognizer, recordings: Any, activity: str | None, most: int
) -> pd.DataFrame:
    """A fixed random sample in input order, drawn in bounded memory."""
    rng, seen = np.random.default_rng(0), set()
    kept: list[dict[str, Any]] = []
    for block in cut_windows(read_pieces(recordings), model.spec, model.channels):
        for row in np.flatnonzero(block.valid):
            seen.add(block.activity[row])
            if activity is None or matches(block.activity[row], activity):
                where = {"recording": block.recording, "start_s": block.start_s[row]}
                kept.append({**where, "values": block.values[row].copy(), "lot": rng.random()})
        kept = [kept[n] for n in sorted(np.argsort([one["lot"] for one in kept])[:most])]
    if kept:
        return pd.DataFrame(kept).drop(columns="lot")
    if not seen:
        raise InputError(f"Nothing to explain. Pass {model.window_s:g} s or more without a gap.")
    if seen == {""}:
        raise InputError(f"No window has a label, so none is of {activity!r}. Drop `activity`.")
    raise unknown_choice("labelled activity", activity, sorted(seen - {""}))


def _outputs(
    model: Recognizer,
    committees: Sequence[Committee],
    score: str | None,
    arrays: Any,
    classes: jax.Array,
    windows: jax.Array,
) -> jax.Array:
    """`[batch]`: the networks' unknown score, or else their log-odds of `classes`."""
    outputs = joint_outputs(
        [
            committee_outputs(committee.network, committee.lengths, variables, windows)
            for committee, variables in zip(committees, arrays, strict=True)
        ]
    )
    log_probs = jax.nn.log_softmax(outputs["logits"])
    if score is None:
        chosen = classes[:, None] == jnp.arange(len(model.classes))
        return log_probs.sum(1, where=chosen) - jax.nn.logsumexp(log_probs, 1, where=~chosen)
    if score == "entropy":
        return entropy(log_probs)
    if score == "path_entropy":
        return mean_path_entropy(log_probs, model.tree.paths)
    return outputs[score]


def explain(
    model: Recognizer,
    recordings: Any,
    *,
    activity: str | None = None,
    target: str | None = None,
    max_windows: int = 32,
    steps: int = 64,
) -> Attribution:
    """Integrated Gradients of a model's networks, from a baseline of the training data's mean.

    Classifiers and scorers on engineered features have no gradient, and take no part.

    Args:
      model: From `fit` or `load`.
      recordings: What `read` returns, or anything that it takes.
      activity: Explains only windows with this label, which the model need not know.
      target: A known activity, for its log-odds; or an unknown score: `entropy`, `path_entropy`
        or one of the head's own. By default, each window's `closest` activity.
      max_windows: A random sample of this many windows is explained.
      steps: As in `integrated_gradients`.
    """
    _check_count("max_windows", max_windows)
    model = dataclasses.replace(model, revisions=())  # They leave the networks as they are.
    if not model.committees:
        raise InputError(
            f"The recipe {model.recipe} has no network, so there are no gradients to integrate. "
            "Train one that has an encoder."
        )
    scores = ("entropy", "path_entropy", *model.committees[0].network.scores)
    if target not in (None, *model.classes, *scores):
        raise unknown_choice("target", target, (*model.classes, *scores))
    table = _sampled_windows(model, recordings, activity, max_windows)
    windows = np.stack(table.pop("values").tolist())
    score = None if target in model.classes else target
    if target is None:
        classes = model.predict_windows(windows).probs.argmax(1)
    else:
        classes = np.full(len(windows), 0 if score else model.classes.index(target))
    table["target"] = score or np.array(model.classes, object)[classes]
    scoring = [fold.committee for fold in model.folds if fold.committee] if score else []
    committees = scoring or model.voters.committees

    @jax.jit
    def evaluated(arrays: Any, classes: jax.Array, batch: jax.Array) -> tuple[jax.Array, ...]:
        outputs, pull = jax.vjp(
            functools.partial(_outputs, model, committees, score, arrays, classes), batch
        )
        return outputs, *pull(jnp.ones_like(outputs))

    arrays = [committee.arrays for committee in committees]
    baseline = np.mean([constants["mean"] for c in committees for constants in c.constants], 0)

    def explained(classes: np.ndarray, batch: np.ndarray) -> tuple[jax.Array, ...]:
        run = functools.partial(evaluated, arrays, classes)
        parts = _path_integral(lambda points: run(points)[1], batch, baseline, steps)
        return parts, run(batch)[0], run(np.broadcast_to(baseline, batch.shape))[0]

    size = min(len(windows), _BATCH_SIZE)
    parts, *outputs = in_batches(explained, classes, windows, size=size)
    table["output"], table["baseline_output"] = outputs
    change = (table["output"] - table["baseline_output"]).to_numpy()
    if np.abs(parts.sum((1, 2)) - change).sum() > _TOLERATED_GAP * np.abs(change).sum():
        logger.warning(
            f"The parts miss the change in output by over {_TOLERATED_GAP:.0%}, so the "
            f"importances are rough. Raise steps above {steps}."
        )
    return Attribution(table, windows, parts, model.channels, model.rate_hz)
