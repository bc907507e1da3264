"""A recognizer as one JAX function, from a window to its decision."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from hiosc_jax.data.channels import LARGEST_SAMPLE
from hiosc_jax.errors import InputError, listed
from hiosc_jax.hierarchy import Tree, mean_path_entropy
from hiosc_jax.interop.arrays import resampled
from hiosc_jax.recognizer.folds import Fold
from hiosc_jax.recognizer.model import Recognizer
from hiosc_jax.recognizer.terms import Term
from hiosc_jax.scoring.registry import SCORERS, TRACEABLE
from hiosc_jax.training.inference import committee_outputs

OUTPUTS = ("class_index", "probabilities", "unknown_score", "p_value", "is_unknown")


def _obstacle(term: Term) -> str:
    if term.on_features:
        return f"the scorer {term.text} reads engineered features"
    if term.name == "odin":
        return "the scorer odin needs the network's gradient"
    if term.needs_fitting and SCORERS.get(term.name) not in TRACEABLE:
        return f"the scorer {term.text} has no ONNX form"
    return ""


def check_exportable(model: Recognizer) -> None:
    """Names every part of `model` that cannot be exported, and what to use instead."""
    if model.wearer is not None:
        raise InputError(
            "An adapted model cannot be exported: it compares engineered features with its "
            "wearer's examples. Export the model that it was adapted from, or add the wearer's "
            "recordings to the training data of --config=edge."
        )
    if model.study is not None:
        raise InputError(
            "A study's model cannot be exported: it compares engineered features with its "
            "wearers'. Export the model that it was adapted from."
        )
    obstacles, settings = [], []
    if not model.committees:
        obstacles.append("it has no network")
        settings.append("--config.encoder.name=slim_cnn")
    if model.voters.classifier is not None:
        obstacles.append(f"the classifier {model.config.classifier.name} reads engineered features")
        settings.append("--config.classifier.name=none")
    if scorers := [text for part in model.detector.parts if (text := _obstacle(part.term))]:
        obstacles += scorers
        names = [name for name, kind in SCORERS.items() if kind in TRACEABLE]
        head_scores = [
            name for committee in model.committees[:1] for name in committee.network.scores
        ]
        choices = [*names, "path_entropy", *head_scores]
        settings.append(f"--config.scorer set to one or a sum of {listed(choices)}")
    if obstacles:
        raise InputError(
            f"This model (recipe {model.recipe}) cannot be exported: {'; '.join(obstacles)}.\n"
            f"Train with --config=edge, or keep your recipe and add {' and '.join(settings)}."
        )


def _resampled(window: jax.Array, length: int) -> jax.Array:
    """`resampled` as a bank of filters, far smaller than its `[length, samples]` matrix."""
    samples = len(window)
    matrix = resampled(np.eye(samples)[None], length)[0]
    used = np.abs(matrix) > 1e-12
    firsts, stops = used.argmax(1), samples - used[:, ::-1].argmax(1)
    taps = int((stops - firsts).max())
    firsts = np.minimum(firsts, samples - taps)
    weights = np.take_along_axis(matrix, firsts[:, None] + np.arange(taps), 1)
    filters, which = np.unique(weights.round(9) + 0.0, axis=0, return_inverse=True)
    spans = jax.vmap(lambda first: jax.lax.dynamic_slice_in_dim(window, first, taps))(firsts)
    chosen = jnp.asarray(filters)[jax.lax.optimization_barrier(which.ravel())]
    return jnp.einsum("lt,ltc->lc", chosen, spans)


def _term_score(term: Term, fold: Fold, outputs: Mapping[str, jax.Array], tree: Tree) -> jax.Array:
    if term.needs_fitting:
        values = jnp.concatenate([outputs[name] for name in term.source.split("+")], 1)
        return fold.scorers[term.text].formula(values)
    if term.name == "path_entropy":
        return mean_path_entropy(jax.nn.log_softmax(outputs["logits"]), tree.paths)
    return outputs[term.name]


def _unknown_score(model: Recognizer, outputs: Mapping[Any, Mapping[str, jax.Array]]) -> jax.Array:
    total = jnp.zeros(())
    for term, scale in model.detector.parts:
        folds = [fold for fold in model.folds if fold.has(term)]
        scores = [_term_score(term, fold, outputs[fold.committee], model.tree) for fold in folds]
        mean: Any = jnp.concatenate(scores).mean()
        total += scale(mean)
    return total


def decide(model: Recognizer, false_alarm_rate: float, window: jax.Array) -> dict[str, jax.Array]:
    """The `OUTPUTS` for `[samples, channels]` that span the model's `window_s`."""
    finite = jnp.isfinite(window)
    valid = finite.all()
    window = jnp.where(finite, window, 0).clip(-LARGEST_SAMPLE, LARGEST_SAMPLE)
    if len(window) != model.spec.length:
        window = _resampled(window, model.spec.length)
    outputs = {
        one: committee_outputs(one.network, one.lengths, one.arrays, window[None])
        for one in model.committees
    }
    logits = jnp.stack([outputs[committee]["logits"][0] for committee in model.voters.committees])
    probs = jax.nn.softmax(logits).mean(0)
    score = _unknown_score(model, outputs) - (probs * model.detector.offsets).sum()

    known = model.window_calibration.scores
    rank = 1 + (score <= known).sum()
    # Ranks are compared, since a p-value that equals the rate might round either way in float32.
    flagged_ranks = np.sum(np.arange(1, len(known) + 2) / (len(known) + 1) <= false_alarm_rate)
    return {
        "class_index": jnp.where(valid, probs.argmax(), -1),
        "probabilities": jnp.where(valid, probs, np.nan),
        "unknown_score": jnp.where(valid, score, np.nan),
        "p_value": jnp.where(valid, rank / (len(known) + 1), np.nan),
        "is_unknown": ~valid | (rank <= flagged_ranks),
    }
