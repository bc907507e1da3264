import pytest
from support.study import study

from hiosc_jax.config import recipe_names
from hiosc_jax.evaluation import sweep
from hiosc_jax.evaluation.cases import list_cases
from hiosc_jax.evaluation.variants import expand

ACTIVITIES = {
    "boyer": ("PEN", "ABD", "TRAP", "ROW"),
    "dte": ("walking", "jogging", "sitting", "standing", "fall forward"),
    "hi_oscar": ("dragging", "tram", "running", "cycling", "sitting", "bus"),
    "posthoc": ("walking", "sitting", "standing", "upstairs", "downstairs", "sit to lie"),
}
TABLES = [name for name in recipe_names() if name.split("_table")[0] in ACTIVITIES.keys() - {name}]


def study_for(table):
    return study(ACTIVITIES[table.split("_table")[0]], subjects=7, seconds=11, rate_hz=30)


@pytest.mark.parametrize("table", TABLES)
def test_every_run_of_a_quick_table_can_be_planned(table):
    cases, notes = list_cases(study_for(table), expand(table, {}, quick=True), quick=True)
    assert "quick run" in notes[-1]
    for case in cases:
        run = case.run
        assert run.config.train.epochs == 1 and not set(run.classes) & set(case.unknown.withheld)


def test_a_quick_table_runs():
    results = sweep(study_for("posthoc_table8"), "posthoc_table8", quick=True)
    assert set(results.scorer) == {"max_logit", "energy", "nndr", "gmm", "kde", "openmax"}
    assert set(results.unknown) == {"stairs", "still"} and results.auroc.notna().all()


def test_features_knn_on_spar():
    options = {"unknown": "TRAP,ROW", "test_subjects": "1,6"}
    overrides = {"compare": (), "members.folds": 1, "step_s": 5}
    [auroc] = sweep("spar", "features_knn", overrides=overrides, **options).auroc
    assert auroc == pytest.approx(0.904, abs=0.04)  # seglearn with scikit-learn's 5-NN.
