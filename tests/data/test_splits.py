import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import toy

from hiosc_jax.data.splits import Split, balanced_sample, holdout_splits, thin_classes
from hiosc_jax.data.window_set import collect_windows
from hiosc_jax.data.windows import WindowSpec


def split(recordings, folds, seed=0):
    windows = collect_windows(recordings, WindowSpec(2.0, 1.0, 20.0), toy.CHANNELS)
    return windows, *holdout_splits(windows, np.arange(len(windows)), folds, 0.125, seed)


@given(st.integers(2, 9), st.integers(2, 5), st.integers(0, 99))
def test_each_subject_is_held_out_once(subjects, folds, seed):
    windows, splits, caveats = split(toy.study(range(subjects), seconds=4), folds, seed)
    assert len(splits) == min(subjects, folds) and not caveats
    assert sorted(np.concatenate([s.held_out for s in splits])) == list(range(len(windows)))
    for train, held_out, _ in map(dataclasses.astuple, splits):
        assert not set(windows.subjects[train]) & set(windows.subjects[held_out])
        assert len(train) + len(held_out) == len(windows)


def test_one_fold_holds_out_an_eighth_of_the_subjects():
    windows, [only], _ = split(toy.study(range(16), seconds=4), 1)
    assert len(set(windows.subjects[only.held_out])) == 2


@pytest.mark.parametrize(("takes", "unit"), [(1, "stretches of time"), (3, "whole recordings")])
def test_one_subject_shares_no_sample_between_the_sides(takes, unit):
    recordings = [r for take in range(takes) for r in toy.study([0], take=take)]
    windows, splits, [caveat] = split(recordings, 3)
    assert unit in caveat and "optimistic" in caveat
    for train, held_out, _ in map(dataclasses.astuple, splits):
        same = windows.recordings[train, None] == windows.recordings[held_out]
        assert (np.abs(windows.start_s[train, None] - windows.start_s[held_out])[same] >= 2).all()
        assert set(windows.labels[train]) == set(windows.labels[held_out]) == {0, 1, 2}


def test_an_activity_of_one_subject_is_learnt_in_every_fold():
    windows, splits, _ = split([*toy.study(), toy.recording("jump", 2)], 4)
    assert thin_classes(windows, np.arange(len(windows))) == {"jump": 1}
    assert all(len(set(windows.labels[split.train])) == 4 for split in splits)


def test_sampling_thins_the_largest_class_first():
    windows, *_ = split(
        [toy.recording("walk", 0, seconds=101), toy.recording("run", 0, seconds=11)], 2
    )
    rows = balanced_sample(windows, np.arange(len(windows)), 30)
    assert np.bincount(windows.labels[rows]).tolist() == [10, 20]


def test_a_row_cannot_be_on_both_sides():
    with pytest.raises(ValueError, match="1 rows are both learnt from and held out"):
        Split(np.array([0, 1]), np.array([1, 2]))
