import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hiosc_jax.scoring.calibration import Calibration
from hiosc_jax.timeline.agreement import agreement
from hiosc_jax.timeline.bouts import BoutFinder, Judge, as_timeline, join_bouts, with_evidence
from hiosc_jax.timeline.moments import MomentFinder, Rule, Scored, best_cover

# A score of 1 or more has a p-value of 0.05; the others have 1.
JUDGE = Judge(
    ("a", "b"), Calibration(np.full(19, 0.9)), 0.05, lambda probs: np.full(len(probs), "a|b")
)


def windows_over(truth):
    """Windows of six moments. One is odd unless it holds a single known activity throughout."""
    parts = [truth[n : n + 6] for n in range(len(truth) - 5)]
    start_s = np.arange(len(parts), dtype=float)
    scores = np.array([10.0 * (len(set(part)) > 1 or "?" in part) for part in parts])
    probs = np.array([[part.count("b") <= 3, part.count("b") > 3] for part in parts], float)
    return Scored.plain(start_s, start_s + 6, scores, probs)


def bouts_of(moments):
    return BoutFinder(JUDGE, "r", None).push(moments, np.inf)


def test_a_change_of_activity_is_no_unknown_but_a_brief_unknown_is():
    truth = "a" * 20 + "b" * 15 + "?" * 5 + "a" * 12
    bouts = bouts_of(best_cover(windows_over(truth), Rule(1.0, 6, 0.1)))
    assert bouts[["start", "end", "activity"]].to_numpy().tolist() == [
        [0, 20, "a"],
        [20, 35, "b"],
        [35, 40, "unknown"],
        [40, 52, "a"],
    ]
    assert bouts["p_value"].tolist() == [1, 1, 0.05, 1]


def test_a_brief_stretch_must_be_odder_than_a_long_one():
    def flagged(moments, score):
        scores = np.r_[np.zeros(20), np.full(moments + 5, score), np.zeros(20)]
        start_s = np.arange(len(scores), dtype=float)
        windows = Scored.plain(start_s, start_s + 6, scores, np.ones((len(scores), 2)))
        return "unknown" in set(bouts_of(best_cover(windows, Rule(1.0, 6, 0.5)))["activity"])

    assert [flagged(7, 1.1), flagged(5, 1.1), flagged(5, 2), flagged(4, 99)] == [1, 0, 1, 0]


@given(st.lists(st.floats(-5, 5), min_size=1, max_size=30))
def test_each_moment_takes_the_least_score_that_covers_it(scores):
    start_s = np.arange(len(scores), dtype=float)
    windows = Scored.plain(start_s, start_s + 6, np.array(scores), np.ones((len(scores), 1)))
    moments = best_cover(windows, Rule(1.0, 0, 1e-9))
    expected = [min(scores[max(n - 5, 0) : n + 1]) for n in range(len(scores) + 5)]
    np.testing.assert_allclose(moments.score, expected, atol=1e-8)
    np.testing.assert_allclose(moments.probs, 1)


@given(st.integers(0, 99), st.sets(st.integers(1, 79), max_size=40))
def test_any_split_gives_the_same_bouts(seed, borders):
    rng, rule = np.random.default_rng(seed), Rule(0.5, 6, 1.0)
    start_s = 0.5 * np.cumsum(rng.choice([1, 9], 80, p=[0.95, 0.05]))
    windows = Scored.plain(
        start_s, start_s + 3, 1 + 3 * np.sin(start_s / 3), rng.dirichlet([1, 1], 80)
    )
    moments, finder, parts = MomentFinder(rule, 2), BoutFinder(JUDGE, "r", None), []
    for rows in np.split(np.arange(80), sorted(borders)):
        settled_s = np.append(start_s, np.inf)[rows[-1] + 1]
        parts.append(finder.push(moments.push(windows.take(rows), settled_s), moments.done_s))
    whole = bouts_of(MomentFinder(rule, 2).push(windows, np.inf))
    pd.testing.assert_frame_equal(join_bouts([p for p in parts if p is not None]), whole)


def test_evidence_is_the_mean_over_time():
    moments = Scored.plain(*np.array([[0, 1, 2], [1, 2, 3], [0, 4, 8.0]]), np.eye(2)[[0, 1, 1]])
    spans = pd.DataFrame({"recording": ["r"], "start": 0.5, "end": 2.0, "activity": "a"})
    [row] = with_evidence(spans, moments, JUDGE, pd.Timestamp("2024-01-01")).to_dict("records")
    assert (row["closest"], row["end_time"]) == ("b", pd.Timestamp("2024-01-01 00:00:02"))
    figures = row["confidence"], row["unknown_score"], row["p_value"]
    assert figures == pytest.approx((2 / 3, 8 / 3, (0.5 + 0.05) / 1.5))


def table(*rows):
    return pd.DataFrame(rows, columns=["recording", "start", "end", "activity"])


def test_time_without_a_bout_is_no_data():
    rows = as_timeline(table(("r", 2.0, 5.0, "a"), ("r", 7.0, 9.0, "unknown")), {"q": 4, "r": 9})
    assert rows[["recording", "start_s", "end_s", "status"]].to_numpy().tolist() == [
        ["q", 0, 4, "no_data"],
        ["r", 0, 2, "no_data"],
        ["r", 2, 5, "known"],
        ["r", 5, 7, "no_data"],
        ["r", 7, 9, "unknown"],
    ]


def test_agreement_by_hand():
    truth = table(
        *(("r", 0, 100, "a"), ("r", 100, 120, "x"), ("r", 120, 130, "pause")),
        *(("r", 130, 230, "b"), ("q", 0, 40, "x")),
    )
    bouts = table(
        *(("r", 0, 80, "a"), ("r", 80, 90, "unknown"), ("r", 90, 104, "b")),
        *(("r", 104, 135, "unknown"), ("r", 135, 210, "b"), ("q", 0, 10, "unknown")),
        ("q", 10, 40, "a"),
    )
    found = agreement(bouts, truth, ["a", "b"], ["x"])
    assert found == pytest.approx((180, 60, 155 / 180, 15 / 180, 26 / 60, 0.5, 20))
    assert found.misnamed == pytest.approx(10 / 180)
