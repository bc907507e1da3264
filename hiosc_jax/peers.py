"""Compares unlabelled wearers with each other and with labelled people, in any embedding.

An odd person is far from the labelled people and from the other wearers. A new activity is far
from the labelled people, but close to something that other wearers do too. These functions are
pure and jitted. People are `[people, excerpts, dimensions]`, padded to one number of excerpts.
Embeddings are compared by their cosine, so centre and whiten them first.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

__all__ = ["Matches", "best_matches", "contrast", "novelty"]

# Novelty is in units of this much contrast, so that 1 is a plain sign and 3 is beyond doubt.
_CONTRAST_UNIT = 0.1
_NOVELTY_RANGE = (-1.0, 3.0)
_SCORE_WEIGHT = 0.5
# The share of all people, the most alike first, from whom an excerpt takes its novelty.
_NEIGHBOUR_SHARE = 0.3
_ROUNDS = 2
# A wearer's contrast in one class at this quantile is how they do that class, and is nothing new.
_USUAL_QUANTILE = 0.1


class Matches(NamedTuple):
    """Each person's most alike excerpt, as `[queries, people]`.

    Attributes:
      similarity: Its cosine; `-inf` for a person who has no excerpt.
      excerpt: Its index.
    """

    similarity: jax.Array
    excerpt: jax.Array


def _unit(values: jax.Array) -> jax.Array:
    return values / jnp.linalg.norm(values, axis=-1, keepdims=True).clip(1e-12)


@jax.jit
def best_matches(queries: jax.Array, people: jax.Array, where: jax.Array | None = None) -> Matches:
    """For `[queries, dimensions]`. `where` is `[people, excerpts]`, and false for padding.

    Examples:
      >>> people = jnp.array([[[0.0, 1.0], [3.0, 4.0]], [[2.0, 0.0], [0.0, 1.0]]])
      >>> best_matches(jnp.array([[1.0, 0.0]]), people).excerpt.tolist()
      [[1, 0]]
    """
    directions = _unit(queries)

    def of_person(person: tuple[jax.Array, jax.Array]) -> Matches:
        cosines = jnp.matmul(directions, _unit(person[0]).T, precision="highest")
        cosines = jnp.where(person[1], cosines, -jnp.inf)
        return Matches(cosines.max(1), cosines.argmax(1))

    present = jnp.ones(people.shape[:2], bool) if where is None else where
    # One person at a time, or every pair of excerpts would be in memory.
    return jax.tree.map(jnp.transpose, jax.lax.map(of_person, (people, present)))


def _top_weights(similarity: jax.Array, share: float) -> jax.Array:
    """Spreads a weight of 1 evenly over the highest `share` of each row's finite entries."""
    order = jnp.arange(similarity.shape[-1])
    mine, others = similarity[..., :, None], similarity[..., None, :]
    ranks = ((others > mine) | ((others == mine) & (order < order[:, None]))).sum(-1)
    present = jnp.isfinite(similarity)
    count = (share * present.sum(-1, keepdims=True)).clip(1)
    return present * (count - ranks).clip(0, 1) / count


@jax.jit
def contrast(to_peers: jax.Array, to_labelled: jax.Array) -> jax.Array:
    """How much more alike the better half of the peers is than that of the labelled people.

    Both are a `Matches.similarity`, in which `-inf` leaves a person out. The result is `[queries]`.

    Examples:
      >>> contrast(jnp.array([[1.0, 0.5, 0.0, 0.0]]), jnp.array([[0.25, -jnp.inf]])).tolist()
      [0.5]
    """

    def better_half(similarity: jax.Array) -> jax.Array:
        return jnp.sum(_top_weights(similarity, 0.5) * similarity, -1, where=similarity > -jnp.inf)

    return better_half(to_peers) - better_half(to_labelled)


def _usual(values: jax.Array, probs: jax.Array, where: jax.Array) -> jax.Array:
    """`[wearers * excerpts]`: the low end of each wearer's values in that excerpt's class."""
    closest = probs.argmax(-1)
    in_class = (closest[:, None] == jnp.arange(probs.shape[-1])[:, None]) & where[:, None]
    by_class = jnp.nanquantile(jnp.where(in_class, values[:, None], jnp.nan), _USUAL_QUANTILE, -1)
    return jnp.take_along_axis(jnp.nan_to_num(by_class).clip(0), closest, 1).ravel()


@jax.jit
def novelty(
    wearers: jax.Array,
    labelled: jax.Array,
    *,
    wearers_where: jax.Array | None = None,
    labelled_where: jax.Array | None = None,
    scores: jax.Array | None = None,
    probs: jax.Array | None = None,
) -> jax.Array:
    """How surely each excerpt is of an activity that recurs among wearers and has no label.

    1. An excerpt begins with its `contrast`, in tenths, plus half the asinh of its `scores`.
    2. The 10th percentile of that in the same wearer and class is taken off, if it is above 0.
       Somebody who has a twin activity does the known one too. Somebody whose every walk is
       unusual merely walks like that, even if a few others do as well.
    3. Twice, it becomes half of that plus the mean novelty of its best matches in the 30% of all
       people who are most alike. Those are clipped to [-1, 3], and a labelled person's is 0.

    Args:
      wearers: `[wearers, excerpts, dimensions]` of three or more unlabelled people.
      labelled: `[people, excerpts, dimensions]` of known activities.
      wearers_where: `[wearers, excerpts]`, false for padding; likewise `labelled_where`.
      scores: `[wearers, excerpts]` unknown scores, in standard deviations from the usual one.
      probs: `[wearers, excerpts, classes]`. Without them, step 2 is left out.

    Returns:
      `[left out, wearers, excerpts]`. Nothing in `result[w]` has wearer `w` as evidence, so
      `result[w, w]` judges that wearer by the others alone. It is about 0 for a known activity,
      1 to 3 for a new one, and 0 for padding.
    """
    count, length, dimensions = wearers.shape
    if count < 3:
        raise ValueError(f"There are {count} wearers, and the comparison needs three or more.")
    present = (jnp.ones((count, length), bool) if wearers_where is None else wearers_where).ravel()
    queries, numbers = wearers.reshape(-1, dimensions), jnp.arange(count)
    owner = jnp.repeat(numbers, length)
    peers = best_matches(queries, wearers, present.reshape(count, length))
    to_labelled = best_matches(queries, labelled, labelled_where).similarity
    matched = numbers * length + peers.excerpt
    oddness = 0 if scores is None else _SCORE_WEIGHT * jnp.arcsinh(scores.ravel())

    def without(left_out: jax.Array) -> jax.Array:
        is_peer = (numbers != owner[:, None]) & (numbers != left_out)
        to_peers = jnp.where(is_peer, peers.similarity, -jnp.inf)
        first = contrast(to_peers, to_labelled) / _CONTRAST_UNIT + oddness
        if probs is not None:
            first -= _usual(first.reshape(count, length), probs, present.reshape(count, length))
        weights = _top_weights(jnp.hstack([to_peers, to_labelled]), _NEIGHBOUR_SHARE)[:, :count]
        result = first
        for _ in range(_ROUNDS):
            result = first / 2 + (weights * result[matched].clip(*_NOVELTY_RANGE)).sum(1)
        return jnp.where(present, result, 0).reshape(count, length)

    return jax.lax.map(without, numbers)
