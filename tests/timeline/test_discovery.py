import numpy as np
import pytest
from support.scripted import timeline_of

from hiosc_jax.errors import InputError
from hiosc_jax.timeline import discovery
from hiosc_jax.timeline.discovery import WindowSample, candidate_table, find_candidates


def scene(script):
    """Each digit is an unknown window of that kind; `*` is one unlike any other."""
    random = np.random.default_rng(0)
    kinds = random.normal(size=(10, 60))
    unknown = [letter for letter in script if letter in "0123456789*"]
    features = [random.normal(size=60) if k == "*" else kinds[int(k)] for k in unknown]
    timeline = timeline_of(["?" if letter in unknown else letter for letter in script])
    return timeline, np.reshape(features, (-1, 60)) + random.normal(0, 0.3, (len(unknown), 60))


@pytest.mark.parametrize("kinds", [1, 2, 7])
def test_the_number_of_groups_comes_from_the_data(kinds):
    script = 2 * "".join(str(kind) * (3 + kind) + "aaa" for kind in range(kinds))
    candidates = find_candidates(*scene(script))
    assert [c.name for c in candidates] == [f"candidate {n + 1}" for n in range(kinds)]
    for candidate, kind in zip(candidates, reversed(range(kinds)), strict=True):
        assert candidate.rows.tolist() == [n for n, k in enumerate(script) if k == str(kind)]
        assert candidate.example in candidate.rows


@pytest.mark.parametrize(
    "script",
    ["aaa", "a1a", "*" * 40, "1aaa" * 20, "1aaa" * 20 + "111aaa" * 3, "aa111aa", "aaa11" * 20],
    ids=["none", "one", "unalike", "blips", "mostly blips", "too brief", "changes of activity"],
)
def test_false_alarms_make_no_candidate(script):
    assert find_candidates(*scene(script)) == []


def test_blips_do_not_hide_a_long_stretch():
    [candidate] = find_candidates(*scene("1" * 12 + "aaa1" * 30))
    assert candidate.rows.tolist() == list(range(12))


def test_intervals_cover_whole_windows_and_never_overlap():
    table = candidate_table(find_candidates(*scene("a1111111222222-a1a")))
    assert table.to_numpy().tolist() == [
        ["r", 5, 42.5, "candidate 1", "a|b"],
        ["r", 42.5, 75, "candidate 2", "a|b"],
    ]


def test_windows_outside_the_sample_follow_their_own_stretch():
    timeline, features = scene("11111111a222222a333333")
    first, second = find_candidates(timeline, features[[9, 0, 1]], rows=[10, 0, 1])
    assert first.rows.tolist() == list(range(8))
    assert second.rows.tolist() == list(range(9, 15))


@pytest.mark.parametrize("features", [np.ones((2, 4)), np.ones(3), np.full((3, 4), np.nan)])
def test_features_that_do_not_fit_are_refused(features):
    with pytest.raises(InputError, match="each of 3 windows"):
        find_candidates(timeline_of("a???"), features)


def test_the_sample_is_bounded_and_even(monkeypatch):
    monkeypatch.setattr(discovery, "_MOST_GROUPED_WINDOWS", 200)
    sample = WindowSample()
    for rows in np.split(np.arange(4000), 40):
        sample.add(rows, rows[:, None, None] * np.ones((1, 8, 1)))
    kept = sample.by_row()
    assert len(kept) == 200
    assert all((window == row).all() for row, window in kept.items())
    assert np.histogram(list(kept), 4, (0, 4000))[0].min() > 30
