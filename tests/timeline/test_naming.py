import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import precision_score, recall_score

from hiosc_jax.data.background import background_spans
from hiosc_jax.timeline.naming import figures_text, naming_figures, tally


def table(*rows):
    return pd.DataFrame(rows, columns=["start", "end", "activity"]).assign(recording="r")


def figures(bouts, truth):
    labelled = truth[truth["activity"].isin(["a", "b", "x"])]
    return naming_figures(tally(bouts, labelled, background_spans(truth), ["a", "b"]))


def test_figures_by_hand():
    truth = table(
        *[(0, 10, "a"), (10, 100, ""), (100, 110, "a"), (110, 200, "null")],
        *[(200, 220, "b"), (220, 230, "x"), (230, 240, "ignored")],
    )
    bouts = table(
        *[(0, 12, "a"), (12, 50, "unknown"), (50, 56, "b"), (56, 106, "unknown")],
        *[(106, 110, "a"), (110, 200, "unknown"), (200, 240, "b")],
    )
    found = figures(bouts, truth)
    assert found.loc["a"].tolist() == pytest.approx([14 / 20, 14 / 16, 2 / 180, 1 / 2, 0])
    assert found.loc["b"].tolist() == pytest.approx([1, 20 / 36, 6 / 180, 1, 20])
    assert found.loc[""].tolist() == pytest.approx([34 / 40, 34 / 52, 8 / 180, 2 / 3, 20])
    overall = figures_text(found).splitlines()[1]
    assert " ".join(overall.split()) == "all activities 85.0% 65.4% 4.4% 66.7% 20.0"


@given(st.lists(st.tuples(st.sampled_from(["a", "b", ""]), st.sampled_from(["a", "b", "unknown"]))))
def test_precision_and_share_named_are_scikit_learns(seconds):
    true, given_names = zip(("a", "a"), *seconds, strict=True)
    truth, bouts = (table(*((n, n + 1, x) for n, x in enumerate(y))) for y in (true, given_names))
    options = {"labels": ["a", "b"], "average": "micro"}
    found = figures(bouts, truth).iloc[0]
    assert found["time_precision"] == pytest.approx(precision_score(true, given_names, **options))
    assert found["time_named"] == pytest.approx(recall_score(true, given_names, **options))


def test_without_background_its_figures_are_missing():
    found = figures(table((0, 5, "a")), table((0, 5, "a"))).iloc[0]
    assert np.isnan(found[["background_named", "false_named_bouts_per_hour"]]).all()
