import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from hiosc_jax import peers


def people(rng, count, centres):
    return (centres + rng.normal(0, 0.15, (count, *centres.shape))).astype(np.float32)


def top_mean(values, others, share):
    """The mean of `others` over the highest `share` of `values`; the last one counts in part."""
    count, order = max(share * len(values), 1), np.argsort(values)[::-1]
    return sum(np.clip(count - n, 0, 1) * others[at] for n, at in enumerate(order)) / count


def novelty_by_loop(wearers, labelled, scores, closest, left_out):
    cells = list(np.ndindex(wearers.shape[:2]))

    def best(cell, person):
        cosines = 1 - cdist([wearers[cell]], person, "cosine")[0]
        return cosines.max(), cosines.argmax()

    first, matches = np.zeros(scores.shape), {}
    for cell in cells:
        others = [w for w in range(len(wearers)) if w not in (cell[0], left_out)]
        near, rows = zip(*(best(cell, wearers[w]) for w in others), strict=True)
        far = [best(cell, person)[0] for person in labelled]
        first[cell] = 10 * (top_mean(near, near, 0.5) - top_mean(far, far, 0.5))
        first[cell] += np.arcsinh(scores[cell]) / 2
        matches[cell] = [*near, *far], (others, rows)
    usual = [np.quantile(first[w][closest[w] == closest[w, n]], 0.1) for w, n in cells]
    result = first = first - np.reshape(usual, first.shape).clip(0)
    for _ in range(2):
        spread = [
            top_mean(alike, [*result[places].clip(-1, 3), *[0] * len(labelled)], 0.3)
            for alike, places in map(matches.get, cells)
        ]
        result = first / 2 + np.reshape(spread, first.shape)
    return result


@given(st.integers(0, 1000))
def test_novelty_equals_a_plain_loop_and_padding_changes_nothing(seed):
    rng = np.random.default_rng(seed)
    wearers, labelled = rng.normal(size=(4, 5, 6)), rng.normal(size=(3, 4, 6))
    scores, closest = rng.normal(size=(4, 5)), rng.integers(2, size=(4, 5))

    def padded(values, fill=9):
        return np.concatenate([values, np.full_like(values[:, :2], fill)], 1)

    found = peers.novelty(
        padded(wearers),
        padded(labelled),
        wearers_where=padded(np.ones((4, 5), bool), False),
        labelled_where=padded(np.ones((3, 4), bool), False),
        scores=padded(scores),
        probs=padded(np.eye(2)[closest]),
    )
    expected = novelty_by_loop(wearers, labelled, scores, closest, seed % 4)
    np.testing.assert_allclose(found[seed % 4, :, :5], expected, atol=1e-3)
    assert not found[:, :, 5:].any()


def test_what_recurs_is_novel_and_one_odd_person_is_not():
    rng, centres = np.random.default_rng(0), np.eye(8)[[0, 1, 2, 3]]
    wearers = people(rng, 6, centres)
    wearers[0, 0] = np.eye(8)[7]
    own = np.einsum("wwe->we", peers.novelty(wearers, people(rng, 6, centres[:3])))
    assert own[:, 3].min() > 3 and own[0, 0] < 1 and own[1:, :3].max() < 1


def test_a_wearer_who_is_left_out_is_no_evidence_about_the_others():
    rng = np.random.default_rng(0)
    wearers, labelled = rng.normal(size=(2, 4, 5, 6))
    other = np.concatenate([wearers[1:2], wearers[1:]])
    before, after = (peers.novelty(study, labelled)[:, 1:] for study in (wearers, other))
    np.testing.assert_array_equal(before[0], after[0])
    assert np.abs(before[2] - after[2]).max() > 0.5
    with pytest.raises(ValueError, match="three or more"):
        peers.novelty(wearers[:2], labelled)
