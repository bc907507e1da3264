import collections
import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.scripted import timeline_of

from hiosc_jax.errors import InputError
from hiosc_jax.timeline.smoothing import find_bouts, owned_seconds

scripts = st.text("ab?-", min_size=1, max_size=30)


def bouts_of(timeline, **options):
    return find_bouts(timeline, **options)[["start", "end", "activity"]].to_numpy().tolist()


def test_neighbours_split_their_overlap():
    assert bouts_of(timeline_of("aab??")) == [
        [0, 12.5, "a"],
        [12.5, 17.5, "b"],
        [17.5, 30, "unknown"],
    ]


def test_smoothing_removes_a_blip_and_keeps_a_change():
    assert bouts_of(timeline_of("aa?aabbb"), smooth_s=15) == [[0, 27.5, "a"], [27.5, 45, "b"]]


def test_nothing_reaches_across_no_data():
    assert bouts_of(timeline_of("aaa-b-aaa"), smooth_s=600) == [
        [0, 17.5, "a"],
        [22.5, 27.5, "b"],
        [32.5, 50, "a"],
    ]


def test_nothing_reaches_across_recordings_or_missing_rows():
    timeline = pd.concat([timeline_of("aaaaa", "x").drop([1, 2]), timeline_of("b", "y")])
    assert find_bouts(timeline, smooth_s=600).to_numpy().tolist() == [
        ["x", 0, 10, "a"],
        ["x", 15, 30, "a"],
        ["y", 0, 10, "b"],
    ]


@given(scripts, st.sampled_from([0.1, 2.5, 5, 10]))
def test_each_moment_counts_once(script, step_s):
    total_s = owned_seconds(timeline_of(script, step_s=step_s)).sum()
    assert total_s == pytest.approx(10 + step_s * (len(script) - 1))


@given(scripts, st.integers(0, 4))
def test_smoothing_matches_a_plain_vote(script, reach):
    expected = []
    for _, run in itertools.groupby(script, lambda letter: letter == "-"):
        run = list(run)
        for index, own in enumerate(run):
            votes = collections.Counter(run[max(0, index - reach) : index + reach + 1])
            leaders = [name for name in "ab?-" if votes[name] == max(votes.values())]
            expected.append(own if own in leaders else leaders[0])
    assert bouts_of(timeline_of(script), smooth_s=10 * reach) == bouts_of(timeline_of(expected))


def test_a_timeline_read_back_from_csv_gives_the_same_bouts(tmp_path):
    timeline = timeline_of("aa-bb?")
    timeline.to_csv(tmp_path / "timeline.csv", index=False)
    assert bouts_of(pd.read_csv(tmp_path / "timeline.csv")) == bouts_of(timeline)


def test_an_empty_timeline_has_no_bouts():
    assert bouts_of(timeline_of(""), smooth_s=30) == []


@pytest.mark.parametrize("smooth_s", [-1, np.nan, np.inf])
def test_bad_smoothing_is_refused(smooth_s):
    with pytest.raises(InputError, match="smooth_s"):
        find_bouts(timeline_of("a"), smooth_s=smooth_s)


def test_another_table_is_refused():
    with pytest.raises(InputError, match="lacks the columns status"):
        find_bouts(timeline_of("a").drop(columns="status"))
