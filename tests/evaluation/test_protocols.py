import dataclasses

import jax
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn import metrics as sk
from support import toy
from support.study import ACTIVITIES, features_recipe, network_recipe, study

from hiosc_jax.config import load_config
from hiosc_jax.errors import InputError
from hiosc_jax.evaluation import evaluate, load_evaluation, sweep
from hiosc_jax.evaluation.cases import list_cases
from hiosc_jax.evaluation.folds import subject_groups
from hiosc_jax.evaluation.protocol import Protocol
from hiosc_jax.evaluation.stopping_curve import distances_in
from hiosc_jax.evaluation.variants import expand
from hiosc_jax.fitting.engine import fit_runs
from hiosc_jax.hierarchy import Tree


def cases_of(recordings, config):
    return list_cases(recordings, expand(config, {}))[0]


def test_the_default_leaves_each_activity_out_on_the_first_fold(tmp_path, caplog):
    caplog.set_level("INFO", "hiosc_jax")
    results = evaluate(study(subjects=11, seconds=6), features_recipe(), out=tmp_path)
    assert list(results)[:5] == ["config", "scorer", "unknown", "fold", "seed"]
    assert results.unknown.tolist() == sorted(ACTIVITIES)
    assert set(load_evaluation(tmp_path).scores().subject) == {"1", "6", "11"}
    assert "4 runs" in caplog.text


def test_metrics_match_scikit_learn_on_the_stored_scores(tmp_path):
    recipe = features_recipe(scorer="knn:boyer + kmeans:ecdf", compare=("knn:ecdf",))
    recordings = study()
    # Someone who walks as others run, so that not everything is right.
    recordings[0] = dataclasses.replace(recordings[0], values=recordings[1].values)
    results = evaluate(recordings, recipe, out=tmp_path, unknown="ROW", test_subjects=[1, 2])
    assert results.scorer.tolist() == ["fused", "knn:ecdf"]
    scores = load_evaluation(tmp_path).scores()
    for row in results.itertuples():
        own = scores[scores.scorer == row.scorer]
        known = own[own.activity != "row"]
        assert (row.unknown, row.known_count, row.unknown_count) == ("row", 90, 30)
        assert row.auroc == pytest.approx(
            sk.roc_auc_score(own.activity == "row", own.unknown_score)
        )
        assert 0.5 < row.accuracy < 1
        assert row.macro_f1 == pytest.approx(
            sk.f1_score(known.activity, known.closest, average="macro")
        )
        assert row.false_alarm_rate == pytest.approx((known.p_value <= 0.05).mean())
    written = pd.read_csv(tmp_path / "results.csv")
    np.testing.assert_allclose(written.auroc, results.auroc)


@given(st.integers(2, 30), st.integers(2, 30))
def test_folds_test_everyone_once(subjects, folds):
    names = [str(n) for n in range(subjects)]
    groups = subject_groups(Protocol(folds=min(folds, subjects)), names).values()
    assert sorted(name for group in groups for name in group) == sorted(names)
    assert max(map(len, groups)) - min(map(len, groups)) <= 1


@pytest.mark.parametrize("recipe", [features_recipe, network_recipe])
def test_test_subjects_and_unknowns_touch_nothing_fitted(recipe):
    config = recipe(protocol__unknown="row", protocol__test_subjects="2", protocol__train_share=0.8)

    def fitted(changes):
        recordings = [
            dataclasses.replace(
                r, time_s=r.time_s[:99], values=r.values[:99] * 3, labels=r.labels[:99]
            )
            if changes(r)
            else r
            for r in study()
        ]
        [case] = cases_of(recordings, config)
        [(_, (model, *_))] = fit_runs([case.run])
        arrays = [
            [member.variables for group in model.committees for member in group.members],
            [scorer.state() for fold in model.folds for scorer in fold.scorers.values()],
            model.detector.calibration.scores,
            model.thresholds,
            model.tree.heights,
            model.predict_windows(np.stack([r.values[:20] for r in study(subjects=1)])).probs,
        ]
        return np.concatenate([np.ravel(leaf) for leaf in jax.tree.leaves(arrays)])

    original = fitted(lambda r: False)
    assert np.array_equal(original, fitted(lambda r: r.subject == "2" or "row" in r.activities))
    assert not np.array_equal(original, fitted(lambda r: r.subject == "3"))


def test_a_closed_set_has_empty_open_set_cells():
    results = evaluate(study(), features_recipe(), protocol="closed_set", folds=2, seeds=[4])
    assert results[["fold", "seed"]].to_numpy().tolist() == [[0, 4], [1, 4]]
    assert (results.macro_f1 > 0.9).all()
    assert results[["auroc", "catch_rate", "oscr"]].isna().all(axis=None)


def test_an_unknown_absent_from_a_fold_is_empty_and_explained():
    recordings = [r for r in study() if (r.subject, r.activities) != ("2", ("row",))]
    results = evaluate(
        recordings, features_recipe(), unknown="row", folds="subjects", only_folds=[0, 1]
    )
    assert results.auroc.isna().tolist() == [False, True]
    assert results.macro_f1.notna().all()
    assert results.note.tolist() == ["", "Fold 1 has no test window of row."]


def test_an_activity_that_only_test_subjects_did_is_not_scored():
    recordings = [r for r in study() if r.subject == "1" or r.activities != ("jump",)]
    [row] = evaluate(recordings, features_recipe(), unknown="row").itertuples()
    assert row.known_count == 30 and "Not tested on naming jump" in row.note


def test_ignored_activities_are_tested_only_when_named(tmp_path):
    recordings = study((*ACTIVITIES[:3], "null"))
    assert "null" not in {case.unknown.name for case in cases_of(recordings, features_recipe())}
    for unknown, tested in (
        ("row", {"walk", "run", "row"}),
        ("null", {"walk", "run", "row", "null"}),
    ):
        evaluate(recordings, features_recipe(), unknown=unknown, out=tmp_path / unknown)
        scores = load_evaluation(tmp_path / unknown).scores()
        assert set(scores.activity) == tested and "null" not in set(scores.closest)


def test_a_trial_is_scored_by_its_worst_window(tmp_path):
    recordings = study(("walk", "run", "fall back", "fall side"))
    for level in ("window", "recording"):
        recipe = features_recipe(protocol__level=level)
        results = evaluate(recordings, recipe, unknown="fall *", out=tmp_path / level)
    windows, trials = (load_evaluation(tmp_path / n).scores() for n in ("window", "recording"))
    worst = windows.groupby("recording").unknown_score.max()
    assert trials.set_index("recording").unknown_score.to_dict() == worst.to_dict()
    flagged = (windows.p_value <= 0.05).groupby([windows.is_unknown, windows.recording]).any()
    [row] = results.itertuples()
    assert (row.unknown, row.known_count, row.unknown_count) == ("fall *", 2, 2)
    assert (row.false_alarm_rate, row.catch_rate) == (flagged[False].mean(), flagged[True].mean())


def test_noise_and_other_data_as_unknowns():
    [noise] = evaluate(study(), features_recipe(), protocol="noise").itertuples()
    assert (noise.unknown, noise.known_count, noise.auroc) == ("Gaussian noise", 60, 1)
    other = iter(study((*ACTIVITIES, "swim"), subjects=1, rate_hz=20))
    [swim] = evaluate(study(), features_recipe(), unknown_data=other, unknown="swim").itertuples()
    assert (swim.unknown, swim.unknown_count) == ("swim", 15) and swim.auroc > 0.9


@pytest.mark.parametrize(
    ("settings", "counts"),
    [({"protocol__train_share": 0.2}, [9, 9, 9]), ({"protocol__long_tail": 9}, [45, 15, 5])],
)
def test_thinning_changes_only_the_training_windows(settings, counts):
    [case] = cases_of(study(), features_recipe(protocol__unknown="walk", **settings))
    assert np.bincount(case.windows.labels[case.run.offered]).tolist() == counts
    assert len(case.fold.test) == 60 and not set(case.run.offered) & set(case.fold.test)


def test_merged_activities_count_as_one():
    cases = cases_of(study(), features_recipe(protocol__merge=("feet=walk|run",)))
    assert [case.unknown.name for case in cases] == ["feet", "jump", "row"]


def test_one_subject_is_split_in_time_with_a_caveat():
    [case, *_], [note] = list_cases(study(subjects=1, seconds=40), expand(features_recipe(), {}))
    start_s = case.windows.start_s
    assert start_s[case.fold.train].max() + 2 <= start_s[case.fold.test].min()
    assert "fewer than two subjects" in note


def test_a_grid_over_windowing_reads_an_iterator_once():
    grid = {"window_s": np.array([2, 4]), "rate_hz": "5,10"}
    results = sweep(iter(study()), features_recipe(), grid=grid, unknown="row")
    assert results.config[1] == "features_knn rate_hz=5 window_s=4"
    assert results[["window_s", "rate_hz", "unknown_count"]].to_numpy().tolist() == [
        *([2, 5, 15], [4, 5, 13], [2, 10, 15], [4, 10, 13])
    ]


def test_a_grid_setting_never_takes_a_results_column():
    grid = {"false_alarm_rate": [0.01, 0.5], "scorer": ["knn:ecdf"]}
    results = sweep(study(), features_recipe(), grid=grid, unknown="row")
    assert results.columns.is_unique and results["config.false_alarm_rate"].tolist() == [0.01, 0.5]
    assert results.false_alarm_rate[0] == 0  # 45 calibration windows at most.


def test_a_tree_file_without_the_unknown_loses_only_the_stopping_curve(tmp_path):
    (tree := tmp_path / "tree.json").write_text('[["walk", "run"], "jump"]')
    recipe = features_recipe(tree__source=str(tree), protocol__stopping_quantiles=0.9)
    [row] = evaluate(study(), recipe, unknown="row").itertuples()
    assert row.auroc > 0.9 and "No stopping curve" in row.note


def test_overrides_reach_every_method_and_replace_an_axis():
    variants = expand("boyer_table3", {"window_s": "4", "train.epochs": "7"})
    assert [v.config.encoder.name for v in variants] == ["none", "crnn", "crnn", "fcn", "fcn"]
    assert {
        (v.config.window_s, v.config.train.epochs, v.config.protocol.folds) for v in variants
    } == {(4, 7, 5)}
    edited = expand(load_config("boyer_table3", {"train.epochs": 7}), {})
    assert len(edited) == 25 and {v.config.train.epochs for v in edited} == {7}


def test_options_replace_the_recipes_protocol():
    recipe = features_recipe(protocol__kind="leave_one_out", protocol__folds=4)
    results = evaluate(study(), recipe, unknown=["row", "run"], test_subjects="3")
    assert results.unknown.tolist() == ["row|run"]


def test_distances_in_the_full_tree():
    full = Tree.from_nested([[["a", "new"], "b"], "c"], ["a", "b", "c", "new"])
    tree = Tree.from_nested([["a", "b"], "c"], "abc")
    # To `new`, from a, b, c, a|b (height 2) and the root (height 3).
    assert distances_in(full, tree)[:, 3].tolist() == [2, 4, 6, 2, 3]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"folds": 5}, "5 folds of 4 subjects"),
        ({"folds": 1}, "2 or more"),
        ({"folds": 2, "only_folds": [2]}, "no fold 2"),
        ({"test_subjects": "9"}, "no subject '9'"),
        ({"test_subjects": "1,2,3,4"}, "names everyone"),
        ({"test_subjects": "1", "folds": 2}, "Drop it"),
        ({"unknown": "rwo"}, "Did you mean 'row'"),
        ({"unknown": "*"}, "needs a known activity"),
        ({"protocol": "closed_set", "unknown": "row"}, "learns every activity"),
        ({"protocol": "closed"}, "closed_set"),
        ({"seeds": -1}, "seeds is -1"),
        ({"overrides": {"protocol.fold": 2}}, "Did you mean 'folds'"),
        ({"overrides": {"protocol.train_share": 20}}, "train_share is 20"),
        ({"overrides": {"protocol.merge": "feet=wlak|run"}}, "Did you mean 'walk'"),
        ({"overrides": {"sweep.windows_s": (2, 4)}}, "Did you mean 'window_s'"),
        ({"overrides": {"sweep.window_s": (2, 2.0)}}, "both named"),
        ({"overrides": {"sweep.rate_hz": (5, 10), "pretrained": "w"}}, "give them all its own"),
        ({"overrides": {"compare": ("energy",)}}, "needs a network"),
    ],
)
def test_mistakes_are_refused_before_anything_is_written(options, message, tmp_path):
    with pytest.raises(InputError, match=message):
        evaluate(study(seconds=6), features_recipe(), out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("folds", "wanted"),
    [(2, ["jump|sit", "run|walk"]), (5, ["jump", "run", "sit", "walk", "jump"])],
)
def test_rotating_deals_the_activities_among_the_folds(folds, wanted):
    recordings = toy.study(range(5), toy.ACTIVITIES, seconds=6)
    results = evaluate(recordings, toy.features_config(), protocol="rotating", folds=folds)
    assert results.unknown.tolist() == wanted and results.fold.tolist() == [*range(folds)]
