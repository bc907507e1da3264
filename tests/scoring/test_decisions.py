import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from scipy.special import softmax
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import RandomForestClassifier
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from hiosc_jax import InputError
from hiosc_jax.scoring.calibration import p_values
from hiosc_jax.scoring.classifiers import CLASSIFIERS
from hiosc_jax.scoring.fusion import parse_fusion
from hiosc_jax.scoring.registry import TRACEABLE, make_scorer
from hiosc_jax.scoring.voting import fit_vote_weights, vote
from hiosc_jax.scoring.whitening import Projection, whitener


@given(st.lists(st.integers(0, 9), min_size=2, max_size=40), st.floats(0.01, 0.99))
def test_exchangeable_windows_are_flagged_at_most_at_the_rate(scores, rate):
    left_out = [p_values([s], scores[:n] + scores[n + 1 :])[0] for n, s in enumerate(scores)]
    assert left_out == [sum(other >= s for other in scores) / len(scores) for s in scores]
    assert np.mean(np.array(left_out) <= rate) <= rate


@pytest.mark.parametrize("text", ["", "knn +", "knn - gmm", "0 * knn", "knn * 2"])
def test_unreadable_fusions_are_refused(text):
    with pytest.raises(InputError, match="Cannot read the scorer"):
        parse_fusion(text)


@pytest.mark.parametrize(
    ("name", "oracle"),
    [
        ("forest", RandomForestClassifier(100, random_state=3)),
        ("knn", make_pipeline(StandardScaler(), KNeighborsClassifier(5))),
    ],
)
def test_stored_classifiers_match_scikit_learn(name, oracle):
    rng = np.random.default_rng(0)
    labels = rng.choice([0, 1, 3], 200)
    features = (rng.normal(size=(200, 5)) + labels[:, None]).astype("f") * np.float32(
        [1, 10, 100, 1, 0]
    )
    probs = CLASSIFIERS[name].fit(features[:150], labels[:150], 4, 3).predict_proba(features[150:])
    expected = oracle.fit(features[:150], labels[:150]).predict_proba(features[150:])
    np.testing.assert_allclose(probs[:, [0, 1, 3]], expected, atol=1e-6)
    assert not probs[:, 2].any()


def correlated_classes():
    rng = np.random.default_rng(0)
    labels = np.repeat(np.arange(4), 50)
    return (rng.normal(size=(200, 6)) + rng.normal(size=(4, 6))[labels]) @ rng.normal(
        size=(6, 6)
    ), labels


def test_discriminant_knn_measures_in_scikit_learns_discriminant_space():
    values, labels = correlated_classes()
    space = LinearDiscriminantAnalysis(solver="eigen").fit(values, labels).transform
    expected = np.sort(cdist(space(values[:9] + 1), space(values)))[:, :3].mean(1)
    scorer = make_scorer("discriminant_knn", k=3, shrinkage=1e-12).fit(values, labels)
    np.testing.assert_allclose(scorer.score(values[:9] + 1), expected, rtol=1e-4)


def test_the_discriminant_classifier_is_a_tempered_gaussian():
    values, labels = correlated_classes()
    means = values.reshape(4, 50, 6).mean(1)
    within = np.cov((values - means[labels]).T, bias=True)
    shrunk = 0.7 * within + 0.3 * np.diag(np.diag(within) + values.var(0) / 20)
    expected = softmax(
        -(cdist(values, means, "mahalanobis", VI=np.linalg.inv(shrunk)) ** 2) / 16, 1
    )
    probs = CLASSIFIERS["discriminant"].fit(values, labels, 5, 0).predict_proba(values)
    np.testing.assert_allclose(probs, np.c_[expected, np.zeros(200)], atol=1e-9)


def test_a_vote_trusts_the_voter_that_is_right_on_held_out_windows():
    rng = np.random.default_rng(0)
    informed, guessing = softmax(2 * rng.normal(size=(2, 3000, 4)), -1)
    labels = np.array([rng.choice(4, p=row) for row in informed])
    weights = fit_vote_weights(np.stack([guessing, informed]), labels)
    np.testing.assert_allclose(weights, [0.05, 1], atol=0.1)
    np.testing.assert_allclose(
        vote(np.array([[[0.8, 0.2]], [[0.5, 0.5]]]), [0.5, 0.5]), [[2 / 3, 1 / 3]], atol=1e-3
    )


@pytest.mark.parametrize("kind", TRACEABLE)
def test_a_formula_gives_the_same_under_jit(kind):
    rng, labels = np.random.default_rng(0), np.arange(120) % 4
    scorer = kind().fit(3 * np.eye(4)[labels] + rng.normal(size=(120, 4)), labels)
    rows = rng.normal(size=(20, 4))
    np.testing.assert_allclose(jax.jit(scorer.formula)(rows), scorer.score(rows), 1e-4, 1e-4)


def test_a_shared_space_gives_what_a_scorers_own_would():
    rng, labels = np.random.default_rng(0), np.arange(90) % 3
    values, rows = 50 + rng.normal(size=(90, 8)) + np.eye(8)[labels], 50 + rng.normal(size=(9, 8))
    space = Projection.fit(values, labels)
    for name in ("discriminant_knn", "discriminant_ratio"):
        own = make_scorer(name, scaling="standard").fit(values, labels)
        shared = make_scorer(name, projected=True).fit(space(values), labels)
        np.testing.assert_allclose(shared.score(space(rows)), own.score(rows), 1e-5)


@given(st.integers(0, 99), st.floats(0.01, 3), st.floats(0, 1))
def test_a_whitener_inverts_the_shrunk_covariance(seed, added, weight):
    residuals = np.random.default_rng(seed).normal(size=(4, 6))
    covariance = weight * residuals.T @ residuals / 4 + added * np.eye(6)
    matrix = whitener(residuals, added, weight)
    np.testing.assert_allclose(matrix @ matrix.T, np.linalg.inv(covariance), atol=1e-8)
