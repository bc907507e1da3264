"""What every scorer promises."""

import dataclasses
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp
from sklearn.metrics import roc_auc_score
from support.clusters import CLASSES, problem, scorer_and_problem

from hiosc_jax.errors import InputError
from hiosc_jax.scoring import base
from hiosc_jax.scoring.registry import SCORERS, load_scorer, make_scorer, save_scorer

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

DISTANCE_SCORERS = [name for name, kind in SCORERS.items() if not kind.needs_logits]
every_scorer = pytest.mark.parametrize("name", SCORERS)


def fitted(name, **options):
    scorer, data = scorer_and_problem(name, **options)
    return scorer.fit(data.values, data.labels, data.subjects), data


def separation(scorer, known, unknown):
    truth = np.r_[np.zeros(len(known)), np.ones(len(unknown))]
    return roc_auc_score(truth, scorer.score(np.vstack([known, unknown])))


@every_scorer
def test_unknowns_score_higher(name):
    scorer, data = fitted(name)
    # By design, OpenMax rejects the known rows that lie in a class's tail.
    assert separation(scorer, data.known, data.unknown) > (0.9 if name == "openmax" else 0.97)


@pytest.mark.parametrize("scaling", ["none", "standard", "l2"])
@pytest.mark.parametrize("name", DISTANCE_SCORERS)
def test_separation_survives_dead_features_and_any_unit(name, scaling):
    data = problem()

    def measure(unit):
        def widen(rows):
            return unit * np.hstack([rows, np.zeros((len(rows), 2)), np.full((len(rows), 1), 0.1)])

        scorer = make_scorer(name, scaling=scaling).fit(widen(data.values), data.labels)
        return separation(scorer, widen(data.known), widen(data.unknown))

    assert measure(1.0) > 0.9
    assert [measure(1e-5), measure(1e5)] == pytest.approx([measure(1.0)] * 2, abs=2e-3)


@every_scorer
def test_a_row_scores_the_same_alone_in_a_batch_and_in_small_chunks(name, monkeypatch):
    scorer, data = fitted(name)
    rows = np.vstack([data.known[::8], data.unknown[::8], data.values[::20]]).astype(np.float32)
    together = scorer.score(rows)
    assert together.shape == (len(rows),) and together.dtype == np.float64
    alone = [scorer.score(row[None])[0] for row in rows]
    np.testing.assert_allclose(alone, together, rtol=1e-8, atol=1e-9)
    monkeypatch.setattr(base, "_CHUNK_ELEMENTS", 500)
    np.testing.assert_allclose(fitted(name)[0].score(rows), together, rtol=1e-8, atol=1e-9)
    assert scorer.score(rows[:0]).shape == (0,)


@every_scorer
def test_refitting_forgets_and_inputs_stay_untouched(name):
    scorer, data = fitted(name)
    expected = scorer.score(data.unknown)
    data.values.flags.writeable = data.unknown.flags.writeable = False
    scorer.fit(data.known + 1, data.labels).fit(data.values, data.labels, data.subjects)
    np.testing.assert_array_equal(scorer.score(data.unknown), expected)


@every_scorer
def test_saving_and_loading_keeps_scores_exactly(name, tmp_path):
    scorer, data = fitted(name, **({"scaling": "standard"} if name in DISTANCE_SCORERS else {}))
    save_scorer(tmp_path / "scorer.npz", scorer)
    options = json.loads(json.dumps(dataclasses.asdict(scorer)))
    rebuilt = make_scorer(name, **options).load_state(scorer.state())
    for copy in (load_scorer(tmp_path / "scorer.npz"), rebuilt):
        np.testing.assert_array_equal(copy.score(data.unknown), scorer.score(data.unknown))


@every_scorer
def test_damaged_state_is_refused(name):
    scorer, _ = fitted(name)
    state = scorer.state()
    for key, array in state.items():
        without = {other: state[other] for other in state if other != key}
        for damaged in (without, state | {key: array[None]}, state | {key: array * np.nan}):
            with pytest.raises(InputError, match=key):
                scorer.load_state(damaged)


DEGENERATE = {
    "a class of one row": lambda v, y: (v[:131], y[:131]),
    "an absent class": lambda v, y: (v[y != 1], y[y != 1]),
    "one row a class": lambda v, y: (v[[0, 80, 130]], y[[0, 80, 130]]),
    "never predicted correctly": lambda v, y: (v, (y + 1) % CLASSES),
    "all zero": lambda v, y: (0 * v, y),
    "all the same": lambda v, y: (0 * v + 0.1, y),
    "one class": lambda v, y: (v[:80], y[:80]),
    "one row": lambda v, y: (v[:1], y[:1]),
}


@pytest.mark.parametrize("case", DEGENERATE)
@every_scorer
def test_degenerate_training_data_gives_finite_scores(name, case):
    scorer, data = scorer_and_problem(name)
    values, labels = DEGENERATE[case](data.values, data.labels)
    if name == "nndr" and len(set(labels)) == 1:
        with pytest.raises(InputError, match="two at least"):
            scorer.fit(values, labels)
        return
    rows = np.vstack([values, data.unknown, 0 * values[:1], 1e300 * data.unknown[:2]])
    assert np.isfinite(scorer.fit(values, labels).score(rows)).all()


@pytest.mark.filterwarnings("ignore:Number of distinct clusters")
@every_scorer
@settings(max_examples=10)
@given(
    values=hnp.arrays(np.float32, (9, 5), elements=st.floats(-1e6, 1e6, width=32)),
    labels=hnp.arrays(int, 4, elements=st.integers(0, CLASSES - 1)),
)
def test_any_finite_values_give_finite_scores(name, values, labels):
    scorer, _ = scorer_and_problem(name)
    assert np.isfinite(scorer.fit(values[:6], np.r_[0, 1, labels]).score(values)).all()


@pytest.mark.parametrize("name", [name for name in SCORERS if name not in DISTANCE_SCORERS])
def test_a_masked_class_changes_nothing(name):
    def masked(rows):
        return np.hstack([rows, np.full((len(rows), 1), -np.inf)])

    plain, data = fitted(name)
    scorer = make_scorer(name, **({"num_classes": CLASSES + 1} if name == "vim" else {}))
    scores = scorer.fit(masked(data.values), data.labels).score(masked(data.unknown))
    np.testing.assert_allclose(scores, plain.score(data.unknown))


@every_scorer
def test_bad_input_is_named(name):
    scorer, data = scorer_and_problem(name)
    with pytest.raises(InputError, match="not fitted"):
        scorer.score(data.known)
    for values, labels, cause in [
        (data.values[:0], data.labels[:0], "no rows"),
        (data.values, data.labels[1:], "labels must be 160 integers"),
        (data.values, data.labels - 1, "known classes only"),
        (data.values * np.nan, data.labels, "nan in row 0"),
    ]:
        with pytest.raises(InputError, match=cause):
            scorer.fit(values, labels)
    scorer.fit(data.values, data.labels)
    data.known[7, 1] = np.inf
    for values, cause in [
        (data.known, "inf in row 7, column 1"),
        (data.unknown[0], "single row"),
        (data.unknown[:, 1:], "was fitted on"),
    ]:
        with pytest.raises(InputError, match=cause):
            scorer.score(values)


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("kn", {}, "Did you mean 'knn'"),
        ("knn", {"scale": "l2"}, "Did you mean 'scaling'"),
        ("knn", {"scaling": "L2"}, "Did you mean 'l2'"),
        ("knn", {"k": 0}, "k must be"),
        ("knn", {"k": 2.5}, "k must be"),
        ("kde", {"bandwidth": "wide"}, "bandwidth must be"),
        ("energy", {"temperature": 0}, "temperature must be"),
        ("class_mahalanobis", {"shrinkage": 1.5}, "from 0 to 1"),
        ("ocsvm", {"nu": 1}, "between 0 and 1"),
        ("max_logit", {"k": 1}, "takes no options"),
    ],
)
def test_bad_options_are_named(name, options, cause):
    with pytest.raises(InputError, match=cause):
        make_scorer(name, **options)


def test_files_that_hold_no_scorer_are_refused(tmp_path):
    save_scorer(tmp_path / "whole.npz", fitted("knn", k=np.int64(3))[0])
    assert load_scorer(tmp_path / "whole.npz").k == 3
    (tmp_path / "cut.npz").write_bytes((tmp_path / "whole.npz").read_bytes()[:500])
    np.savez(tmp_path / "other.npz", x=np.zeros(3))
    np.savez(tmp_path / "pickled.npz", header=np.array([{}], dtype=object))
    for name in ("cut.npz", "other.npz", "pickled.npz", "absent.npz"):
        with pytest.raises(InputError, match=name):
            load_scorer(tmp_path / name)
