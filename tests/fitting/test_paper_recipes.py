"""The recipes of the post-hoc study, Boyer et al. and Roy et al. say what they claim to."""

import dataclasses

import pytest
from support.waves import wave_recordings

from hiosc_jax import fit, load_config
from hiosc_jax.fitting.planning import plan_run
from hiosc_jax.fitting.windowing import prepare_windows
from hiosc_jax.timeline.alarms import find_alarms

BOYER = {"knn", "max_softmax", "odin", "openmax"}


def plan_of(recipe, activities=("slow", "quick")):
    config = load_config(recipe)
    windows = prepare_windows(wave_recordings(activities, subjects=5, seconds=12), config)
    return plan_run(windows, config)


@pytest.mark.parametrize(
    ("recipe", "scorers", "lengths"),
    [
        ("posthoc_cnn", {"max_logit", "energy", "nndr", "gmm", "kde", "openmax"}, [None]),
        *[(recipe, BOYER, [None]) for recipe in ("fcn", "fcn_paper", "crnn", "crnn_paper")],
        ("features_knn", {"knn:boyer", "kmeans:boyer", "ocsvm:boyer"}, [None]),
        *[(recipe, {"entropy"}, [100, 90, 80, 70, 60, 50]) for recipe in ("dte", "dte_paper")],
        ("dte_single", {"entropy"}, [None]),
        ("dte_same_window", {"entropy"}, [None] * 6),
        ("falls_paper", {"entropy"}, [100, 90, 80, 70, 60, 50]),
    ],
)
def test_a_recipe_plans_its_papers_scorers_and_members(recipe, scorers, lengths):
    run = plan_of(recipe)
    assert (set(run.terms), run.lengths) == (scorers, lengths)


@pytest.mark.parametrize("recipe", ["falls", "falls_paper"])
def test_no_spelling_of_a_fall_is_learnt(recipe):
    falls = ("fall", "Fall_forward", "fall from a slip", "BackwardFall", "FALLING")
    run = plan_of(recipe, ("sit", "walk", "no fall", "Non-fall", "not_fall", *falls))
    assert set(run.classes) == {"sit", "walk", "no fall", "Non-fall", "not_fall"}
    assert "Fall_forward" in run.caveats[-1]


def test_a_jolt_raises_one_alarm_at_its_time():
    *daily, tested = wave_recordings(subjects=5, seconds=60)
    model = fit(daily, load_config("falls", {"encoder.name": "none", "compare": ()}))
    values = tested.values.copy()
    values[300:305, :3] += [25, -15, 30]
    alarms = find_alarms(model.predict(dataclasses.replace(tested, values=values)), 3)
    worst = alarms.loc[alarms.unknown_score.idxmax()]
    assert abs(worst.time_s - 30.25) < 1.5 and worst.start_s <= 29 and worst.end_s >= 32
    assert alarms.time_s.between(25, 35).sum() == 1
