"""`OpenSetClassifier` as scikit-learn's tools use it. Most tests train no network, for speed."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
from sklearn.base import clone, is_classifier
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from support import toy
from support.untrained import spar_recordings

import hiosc_jax as hiosc
from hiosc_jax.interop.arrays import labelled_windows
from hiosc_jax.interop.estimator import OpenSetClassifier

QUICK = hiosc.load_config(
    hiosc.base_config(),
    {
        "encoder.name": "none",
        "classifier.name": "knn",
        "scorer": "knn:rich",
        "members.folds": 3,
        "max_rate_hz": 20,
    },
)


def waves(cycles, seed=0, time=40, channels=2):
    """A noisy sine for each entry of `cycles`."""
    rng = np.random.default_rng(seed)
    phases = np.outer(cycles, np.arange(time) / time) + rng.uniform(size=(len(cycles), 1))
    return np.sin(2 * np.pi * phases)[..., None] + rng.normal(0, 0.1, (len(cycles), time, channels))


KINDS = np.arange(120) % 3
X, GROUPS = waves(1 + 2 * KINDS), np.arange(120) // 30
NEW, ODD = waves(1 + 2 * KINDS, seed=1), 4 * waves([12] * 5)


@pytest.fixture(scope="module")
def fitted():
    return OpenSetClassifier(QUICK).fit(X, KINDS, GROUPS)


@pytest.mark.parametrize(
    ("labels", "chosen", "unknown"),
    [
        (np.array([10, 2, 7], np.uint8), None, -1),
        (np.array(["b", "null", "a"]), None, "unknown"),
        (np.array(["b", "c", "a"], object), "something else", "something else"),
        (np.array([1, -1, 0]), "?", "?"),
    ],
)
def test_labels_come_back_as_they_were_given(labels, chosen, unknown):
    y = labels[KINDS]
    classifier = OpenSetClassifier(QUICK, unknown_label=chosen).fit(X, pd.Series(y), GROUPS)
    assert classifier.classes_.tolist() == sorted(labels.tolist())
    assert classifier.predict(ODD).tolist() == [unknown] * len(ODD)
    assert np.mean(classifier.predict(NEW) == y) > 0.8
    assert (classifier.predict_closest(NEW) == y).all()
    assert (classifier.classes_[classifier.predict_proba(NEW).argmax(1)] == y).all()


def test_scores_and_decisions_agree(fitted):
    assert fitted.unknown_score(ODD).min() > fitted.unknown_score(NEW).max()
    assert ((fitted.predict(NEW) == -1) == (fitted.p_value(NEW) <= 0.05)).all()
    np.testing.assert_allclose(fitted.predict_proba(NEW).sum(1), 1)


def test_the_rate_changes_without_fitting_again(fitted):
    classifier = copy.deepcopy(fitted)
    assert 0.3 < np.mean(classifier.set_params(false_alarm_rate=0.5).predict(NEW) == -1) < 0.7
    assert -1 not in classifier.set_params(false_alarm_rate=0).predict(ODD)


def test_windows_with_the_unknown_label_touch_nothing(fitted, caplog):
    more = OpenSetClassifier(QUICK).fit([*X, *ODD], [*KINDS, *[-1] * 5], [*GROUPS, *[0] * 5])
    assert (more.unknown_score(NEW) == fitted.unknown_score(NEW)).all()
    assert "5 windows labelled -1" in caplog.text


def test_groups_reach_calibration_in_scikit_learns_tools(caplog):
    pipeline = make_pipeline(FunctionTransformer(np.negative), OpenSetClassifier(QUICK))
    params = {"opensetclassifier__groups": GROUPS}
    scores = cross_val_score(pipeline, X, KINDS, groups=GROUPS, cv=GroupKFold(2), params=params)
    with sklearn.config_context(enable_metadata_routing=True):
        routed = cross_val_score(pipeline, X, KINDS, cv=GroupKFold(2), params={"groups": GROUPS})
        grid = {"false_alarm_rate": [0.5, 0]}
        search = GridSearchCV(OpenSetClassifier(QUICK), grid, cv=GroupKFold(2), refit=False)
        assert search.fit(X, KINDS, groups=GROUPS).best_params_ == {"false_alarm_rate": 0}
    assert scores.min() > 0.8
    assert scores.tolist() == routed.tolist()
    assert "optimistic" not in caplog.text
    pipeline.fit(X, KINDS)
    assert "optimistic" in caplog.text


def test_a_clone_is_unfitted_and_fits_alike(fitted):
    twin = clone(fitted)
    assert is_classifier(twin)
    with pytest.raises(NotFittedError):
        twin.predict(NEW)
    assert (twin.fit(X, KINDS, GROUPS).unknown_score(NEW) == fitted.unknown_score(NEW)).all()


def test_the_default_recipe_trains_on_unnamed_channels_and_survives_pickling():
    brief = {"train.epochs": 1, "train.steps_per_epoch": 20, "members.folds": 1}
    config = hiosc.load_config("default", {**brief, "encoder.features": (4, 4)})
    windows = waves(1 + 2 * KINDS, channels=5)
    classifier = OpenSetClassifier(config).fit(windows, KINDS, GROUPS)
    assert np.mean(classifier.predict_closest(windows) == KINDS) > 0.9
    for twin in (pickle.loads(pickle.dumps(classifier)), copy.deepcopy(classifier)):
        assert (twin.unknown_score(windows) == classifier.unknown_score(windows)).all()


def test_arrays_give_the_model_that_recordings_give():
    recordings = spar_recordings()
    config = hiosc.load_config(QUICK, {"window_s": 4, "step_s": 8})
    windows, y, groups = labelled_windows(recordings, window_s=4, step_s=8)
    assert windows.shape[1:] == (200, 6)
    assert (windows[1] == recordings[0].values[400:600]).all()
    assert (y[1], groups[1]) == (recordings[0].activities[recordings[0].labels[0]], "2")

    classifier = OpenSetClassifier(config, rate_hz=50, channels=recordings[0].channels)
    classifier.fit(windows, y, groups)
    timeline = hiosc.fit(recordings, config).predict(recordings)
    assert classifier.recognizer_.rate_hz == 20
    np.testing.assert_allclose(classifier.unknown_score(windows), timeline.unknown_score, atol=1e-3)
    assert (classifier.predict(windows) == timeline.activity).all()


@pytest.mark.parametrize(("time", "rate_hz", "length"), [(40, None, 40), (40, 400, 8), (9, 7, 9)])
def test_windows_are_resampled_only_as_far_as_is_safe(time, rate_hz, length):
    windows = waves(1 + KINDS, time=time, channels=1)
    classifier = OpenSetClassifier(QUICK, rate_hz=rate_hz).fit(windows, KINDS, GROUPS)
    assert classifier.recognizer_.spec.length == length


@pytest.mark.parametrize(
    ("options", "arguments", "complaint"),
    [
        ({}, (X[..., 0], KINDS), r"X\[\.\.\., None\]"),
        ({}, (X.swapaxes(1, 2), KINDS), "swapaxes"),
        ({}, ([X[0], X[1, :9]], [0, 1]), "one length"),
        ({}, (np.where(GROUPS[:, None, None] == 1, np.nan, X), KINDS), "windows 30, 31"),
        ({}, (X, KINDS[1:]), "y has shape"),
        ({}, (X, [None, *["a"] * 119]), "y is missing for the windows 0"),
        ({}, (X, KINDS + 0.5), "continuous"),
        ({}, (X, KINDS, GROUPS[1:]), "groups has shape"),
        ({}, (X, np.full(len(X), -1)), "another unknown_label"),
        ({"channels": ["acc_x"]}, (X, KINDS), "2 channels"),
        ({"channels": ["a", "a"]}, (X, KINDS), "of its own"),
        ({"rate_hz": 0}, (X, KINDS), "rate_hz is 0"),
        ({"false_alarm_rate": 5}, (X, KINDS), "false_alarm_rate is 5"),
        ({"config": "dte"}, (X, KINDS), "Pass rate_hz"),
    ],
)
def test_bad_input_is_explained(options, arguments, complaint):
    with pytest.raises(ValueError, match=complaint):
        OpenSetClassifier(**{"config": QUICK, **options}).fit(*arguments)


def test_windows_of_another_shape_are_refused(fitted):
    with pytest.raises(hiosc.InputError, match=r"fitted on \[n, 40, 2\]"):
        fitted.predict(NEW[:, :30])


@pytest.mark.parametrize(("window_s", "rate_hz"), [(1, 50), (2, 25), (4, 20)])
def test_windows_get_the_rate_that_fit_would_choose(window_s, rate_hz):
    recordings, config = (
        toy.study(seconds=12, rate_hz=50),
        toy.features_config({"window_s": window_s}),
    )
    windows = np.concatenate([r.values.reshape(-1, 50 * window_s, 6) for r in recordings])
    labels = np.repeat([r.activities[0] for r in recordings], 12 // window_s)
    wrapper = hiosc.OpenSetClassifier(config, rate_hz=50, channels=toy.CHANNELS)
    assert wrapper.fit(windows, labels).recognizer_.rate_hz == rate_hz
    assert hiosc.fit(recordings, config, progress=False).rate_hz == rate_hz
