"""Two cases of `benchmarks/study.py`, which only real signal shows."""

import pytest
import study as benchmark

pytestmark = pytest.mark.slow


def with_no_unknown(data):
    return next(trial for trial in benchmark.trials(data) if not trial.unknown)


def test_a_turned_study_of_two_arms_is_named_like_the_same_one_unturned(tmp_path):
    trial = with_no_unknown("spar")
    model = trial.model(tmp_path)
    unchanged = benchmark.judged(benchmark.adapted_to(model, trial.study), trial, trial.study, "")
    _, changed = benchmark.device(trial, model)
    assert changed["named"] > unchanged["named"] - 0.03
    assert changed["candidates"] == 0


def test_a_strap_that_tilts_after_adapting_adds_few_false_alarms(tmp_path, real_data):
    trial = with_no_unknown(f"hapt:{real_data('hapt')}")
    flagged = {row["when"]: row["flagged"] for row in benchmark.tilt(trial, trial.model(tmp_path))}
    assert flagged["40 degrees, followed"] < flagged["0 degrees, followed"] + 0.03
    assert flagged["40 degrees, not followed"] > 0.2
