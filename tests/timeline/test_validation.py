"""The figures of agreement, against scikit-learn, SciPy and sums by hand."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import bootstrap
from sklearn import metrics

from hiosc_jax.timeline.validation import tallies_of, validation_figures

CLASSES = ["a", "b", "c"]
NO_SETS = pd.DataFrame(columns=["recording", "subject", "start", "end", "activity", "repetitions"])


def seconds_of(people, seed):
    """A row for each second, with a label and an answer that agree more for some people."""
    rng, count = np.random.default_rng(seed), 80 * people
    subject = np.arange(count) // 80
    labelled = rng.choice([*CLASSES, "", "null", "untaught"], count)
    true = np.where(np.isin(labelled, CLASSES), labelled, "unknown")
    is_right = rng.random(count) < rng.uniform(0.3, 0.95, people)[subject]
    predicted = np.where(is_right, true, rng.choice([*CLASSES, "unknown"], count))
    start = np.arange(count) % 80.0
    names = {"recording": [f"r{n}" for n in subject], "subject": [f"p{n}" for n in subject]}
    columns = {"start": start, "end": start + 1, "activity": labelled}
    return pd.DataFrame(names | columns | {"true": true, "predicted": predicted})


def figures_of(rows):
    bouts = rows.assign(activity=rows["predicted"], repetitions=np.nan)
    return validation_figures(tallies_of(bouts, rows, NO_SETS, CLASSES), CLASSES)


@settings(max_examples=8)
@given(st.integers(1, 4), st.integers(0, 999))
def test_figures_by_time_equal_scikit_learns_on_each_second(people, seed):
    rows, names = seconds_of(people, seed), [*CLASSES, "unknown"]
    figures, pair = figures_of(rows), (rows["true"], rows["predicted"])
    assert figures["kappa"] == pytest.approx(metrics.cohen_kappa_score(*pair))
    assert figures["accuracy"] == pytest.approx(metrics.accuracy_score(*pair))
    assert figures["confusion"]["seconds"] == metrics.confusion_matrix(*pair, labels=names).tolist()
    for name, score in (
        ("sensitivity", metrics.recall_score),
        ("precision", metrics.precision_score),
    ):
        ours = [one[name] for one in figures["activities"]]
        assert ours == pytest.approx(score(*pair, labels=names, average=None))
        for person, (_, own) in zip(figures["people"], rows.groupby("subject"), strict=True):
            theirs = score(own["true"], own["predicted"], labels=CLASSES, average="micro")
            assert person[name] == pytest.approx(theirs)
            assert person["kappa"] == pytest.approx(
                metrics.cohen_kappa_score(own.true, own.predicted)
            )
    assert (figures["kappa_interval"] is None) == (people < 3)


def test_intervals_are_those_of_scipys_bootstrap_over_people():
    rows = seconds_of(12, 0)
    shares = (rows["true"] == rows["predicted"]).groupby(rows["subject"]).mean().to_numpy()
    theirs = bootstrap([shares], np.mean, method="percentile", random_state=0).confidence_interval
    assert figures_of(rows)["accuracy_interval"] == pytest.approx(list(theirs), abs=0.01)


def test_the_limits_of_minutes_are_those_of_each_persons_activities():
    rows = seconds_of(5, 1)
    errors = [
        ((own["predicted"] == name).sum() - (own["true"] == name).sum()) / 60
        for _, own in rows.groupby("subject")
        for name in CLASSES
    ]
    minutes, reach = figures_of(rows)["minutes"], 1.96 * np.std(errors, ddof=1)
    assert [
        minutes[name] for name in ("pairs", "bias", "lower_limit", "upper_limit")
    ] == pytest.approx([15, np.mean(errors), np.mean(errors) - reach, np.mean(errors) + reach])


def table(rows):
    columns = ["start", "end", "activity", "repetitions"]
    return pd.DataFrame(rows, columns=columns).assign(recording="r", subject="")


def test_a_set_has_the_counts_of_its_own_bouts_and_one_that_was_missed_has_none():
    sets = table([(0, 20, "a", 10), (22, 40, "a", 8), (50, 70, "b", 12), (80, 100, "c", 5)])
    bouts = table(
        [
            *[(0, 8, "a", 4), (8, 10, "unknown", None), (10, 23, "a", 7), (23, 40, "a", 8)],
            *[(50, 58, "b", 5), (58, 70, "c", 7), (80, 100, "c", None)],
        ]
    )
    tallies = tallies_of(bouts, sets, sets, CLASSES)
    assert tallies.sets["counted"].tolist() == [11, 8, pd.NA, 0]
    counts = validation_figures(tallies, CLASSES)["counts"]
    shown = [
        counts[name] for name in ("sets", "pairs", "exact", "within_one", "mean_error", "bias")
    ]
    assert shown == pytest.approx([4, 3, 1 / 3, 2 / 3, 2, -4 / 3])


def test_time_that_nobody_checked_or_that_has_no_bout_is_not_compared():
    spans = table([(0, 10, "a", 0), (10, 20, "unchecked", 0), (20, 30, "b", 0)])
    spans = pd.concat([spans, table([(0, 30, "", 0)]).assign(recording="unlabelled")])
    bouts = pd.concat([table([(0, 25, "a", 0)]).assign(recording=n) for n in ("r", "unlabelled")])
    times = tallies_of(bouts, spans, NO_SETS, CLASSES).times
    assert times.to_numpy().tolist() == [["r", "a", "a", 10], ["r", "b", "a", 5]]
