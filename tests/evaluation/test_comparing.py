"""Selecting, several datasets, other test data, and what keeps a table honest."""

import dataclasses
import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import own, toy
from support.own import Pooled, Tempered

import hiosc_jax as hiosc
from hiosc_jax.evaluation import load_evaluation
from hiosc_jax.evaluation.figures import COSTS
from hiosc_jax.evaluation.significance import compare_on_datasets, compare_scorers
from hiosc_jax.evaluation.variants import expand
from hiosc_jax.launch.main import main
from hiosc_jax.report.ranking_tables import compared_cells, method_names

DATA = toy.study(activities=toy.ACTIVITIES, seconds=10)
QUICK = {"members.folds": 1, "background": "off", "turn": "off", "augment.mirror": False}
CONFIG = toy.features_config(QUICK)
GRID = {"scorer": ["kmeans:levels", "knn:rich"]}


def noise(recording):
    values = np.random.default_rng(DATA.index(recording)).normal(0, 5, recording.values.shape)
    return dataclasses.replace(recording, values=values)


def swept(data, out, **options):
    options = {"grid": GRID, "unknown": "jump", "progress": False, **options}
    return hiosc.evaluation.sweep(data, CONFIG, out=out, **options)


def test_neither_the_test_people_nor_the_real_unknown_sway_the_selection(tmp_path):
    spoilt = [noise(r) if r.subject == "0" or "jump" in r.activities else r for r in DATA]
    first = swept(DATA, tmp_path / "first", select="weitzman_overlap")
    second = swept(spoilt, tmp_path / "second", select="weitzman_overlap")
    assert first["selected"].sum() == 1 and first["selected"].equals(second["selected"])
    assert second["macro_f1"].max() < 0.6 < first["macro_f1"].min()
    inner = [load_evaluation(path) for path in sorted(tmp_path.glob("*/selection/*"))]
    pd.testing.assert_frame_equal(inner[0].scores(), inner[1].scores())
    scores = inner[0].scores()
    assert set(scores["unknown"]) == set(scores["activity"]) == set(toy.KNOWN)
    means = inner[0].results.groupby("config", sort=False)["weitzman_overlap"].mean()
    assert first.loc[first["selected"], "config"].item() == means.idxmin()


def test_the_report_leads_with_each_folds_choice_and_else_admits_hindsight(tmp_path):
    options = {"grid": {"classifier.features": ["levels", "rich"]}, "folds": 2, "out": tmp_path}
    hiosc.sweep(DATA, CONFIG, unknown="jump", progress=False, **options)
    assert "best config by AUROC" in (page := (tmp_path / "report.html").read_text())
    assert "hindsight" in page and "Selected" not in page
    results = hiosc.sweep(DATA, CONFIG, unknown="jump", select="macro_f1", **options)
    assert results.groupby("fold")["selected"].sum().tolist() == [1, 1]
    tables = (tmp_path / "tables.md").read_text()
    assert tables.startswith("## Selected")
    assert f"| default | {results.loc[results.selected, 'auroc'].mean():.3f} ±" in tables


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"select": "f2"}, "no figure to select by"),
        ({"select": "time_named"}, "--by_time"),
        ({"select": "auroc", "grid": {}}, "nothing to select"),
        ({"reference": "nobody"}, "no reference"),
        ({"keep": "embeddings"}, "no embeddings"),
        ({"keep": "weights"}, "no thing to keep"),
        ({"test_data": DATA, "folds": 2}, "one test fold"),
        (
            {"test_data": toy.study([7], ["jump"]), "data": toy.study()},
            "no activity that is trained",
        ),
    ],
)
def test_mistakes_are_refused_before_training(options, message, tmp_path):
    options = dict(options)
    with pytest.raises(hiosc.InputError, match=message):
        swept(options.pop("data", DATA), tmp_path, **options)
    assert not (tmp_path / "runs").exists()


def test_methods_by_datasets_and_a_method_that_joins_later(tmp_path, capsys):
    others = [r.select(toy.CHANNELS[:3]) for r in toy.study(seconds=10)]
    for name, data in (("six", DATA), ("three", others)):
        toy.table(data).to_csv(tmp_path / f"{name}.csv", index=False)
    header = "import hiosc_jax as h\ndef get_config(): return h.load_config('default', {!r})"
    settings = toy.NO_NETWORK | QUICK
    (tmp_path / "ours.py").write_text(header.format(settings))
    (tmp_path / "mine.py").write_text(header.format(settings | {"classifier.name": "knn"}))
    out = tmp_path / "out"
    command = ["sweep", f"--config={tmp_path}/ours.py", "--unknown=sit", f"--out={out}"]
    command += [f"--dataset=six={tmp_path}/six.csv", f"--dataset=<b>3={tmp_path}/three.csv"]
    assert main(command) == 0
    before = pd.read_csv(out / "results.csv")
    assert main([*command, f"--method={tmp_path}/mine.py", "--reference=mine"]) == 0
    results = pd.read_csv(out / "results.csv")
    assert results["dataset"].tolist() == ["six", "six", "<b>3", "<b>3"]
    # Even their times are the same, so the first runs were not trained again.
    pd.testing.assert_frame_equal(results[::2].reset_index(drop=True), before)
    assert results["f1:jump"].isna().tolist() == [False, False, True, True]
    assert "| Method | six | \\<b\\>3 | Mean | Mean rank |" in (out / "tables.md").read_text()
    assert "AUROC less that of mine" in (out / "tables.tex").read_text()
    assert "<b>3" not in (page := (out / "report.html").read_text())
    assert "</strong> has" in page or "</strong> share" in page
    assert set(load_evaluation(out).scores()["dataset"]) == {"six", "<b>3"}
    assert json.loads((out / "summary.json").read_text())["comparison"][0]["mean_rank"] <= 1.5
    assert main(command[:-1]) == 2 and "datasets: were" in capsys.readouterr().err


def table_of(values):
    """`values` is `[methods, datasets, folds]`."""
    index = pd.MultiIndex.from_product(
        map(range, np.shape(values)), names=["config", "dataset", "fold"]
    )
    table = pd.DataFrame({"auroc": np.ravel(values)}, index).reset_index()
    return table.assign(config=table["config"].map("m{}".format), scorer="s", unknown="")


def test_ranks_and_tests_over_datasets_equal_scipys():
    values = np.random.default_rng(0).uniform(0.5, 1, (3, 7, 2))
    values[1, 0] = values[0, 0]
    found = compare_on_datasets(table_of(values), reference="m2").set_index("config").sort_index()
    means = values.mean(2)
    np.testing.assert_allclose(found["mean_rank"], stats.rankdata(-means, axis=0).mean(1))
    assert found["t_test_p"]["m0"] == pytest.approx(stats.ttest_rel(means[0], means[2]).pvalue)
    assert found["wilcoxon_p"]["m0"] == pytest.approx(stats.wilcoxon(means[0], means[2]).pvalue)
    assert found["reference"].tolist() == [False, False, True]


def test_an_exact_tie_has_no_loser():
    results = table_of([[[0.1, 0.2, 0.9]], [[0.1, 0.2, 0.9]], [[0.9, 0.2, 0.1]], [[0, 0.1, 0.81]]])
    cells = compared_cells(compare_scorers(results), method_names(results))
    assert [cells[f"m{n}"].mark for n in range(4)] == ["best", "best", "best", ""]


def test_other_windows_and_equal_figures_are_pointed_out(tmp_path):
    swept(DATA, tmp_path / "windows", grid={"window_s": [2, 4]})
    [note] = load_evaluation(tmp_path / "windows").notes
    assert "36 of 2 s for default window_s=2, 16 of 4 s for" in note
    swept(DATA, tmp_path / "equal", grid={"non_wear_min": [50, 60]})
    [note] = load_evaluation(tmp_path / "equal").notes
    assert "exactly the same figures" in note


def test_a_method_that_loses_its_own_parts_loses_its_bare_name():
    table = own.recipe({"encoder": "slim_cnn", "head": Tempered(), "scorer": "knn"})
    methods = ({"name": "Mine"}, {"name": "SHARE", "recipe": "share"})
    methods += ({"name": "As asked", "recipe": "share", "head.name": "vae", "scorer": "energy"},)
    mine, share, asked = expand(table, {"sweep.methods": methods})
    assert (mine.name, asked.name) == ("Mine", "As asked") and not asked.config.own
    assert share.name == "SHARE with head Tempered, scorer knn" and "own head" in share.notes[0]
    both = expand(["fcn", "posthoc_cnn"], {"scorer": "knn"})
    assert [one.name for one in both] == ["fcn", "posthoc_cnn with scorer knn"]


def test_test_data_is_tested_on_and_all_else_is_trained_on(tmp_path):
    channels = tuple(f"ankle_{name}" for name in toy.CHANNELS)
    other = [dataclasses.replace(r, channels=channels) for r in toy.study([0, 9], take=1)]
    options = {"test_data": other, "keep": "models", "out": tmp_path, "progress": False}
    results = hiosc.evaluation.evaluate(DATA, CONFIG, **options)
    assert sorted(results["unknown"]) == sorted(toy.KNOWN) and results["accuracy"].min() == 1
    evaluation = load_evaluation(tmp_path)
    assert set(evaluation.scores()["subject"]) == {"0 (test)", "9"}
    assert any("subjects 0 occur in --test_data too" in note for note in evaluation.notes)
    alone = hiosc.fit(DATA, CONFIG, unknown=results["unknown"][0], progress=False)
    day = toy.day([("run", 8), ("walk", 8)])
    pd.testing.assert_frame_equal(evaluation.model(0).predict_bouts(day), alone.predict_bouts(day))


def test_kept_models_and_embeddings_are_those_of_their_rows(tmp_path):
    options = {"unknown": "jump", "compare": ["knn"], "out": tmp_path, "progress": False}
    plain = hiosc.evaluation.evaluate(DATA, own.recipe(), **options)
    with pytest.raises(hiosc.InputError, match="--keep=models"):
        load_evaluation(tmp_path).model(0)
    results = hiosc.evaluate(DATA, own.recipe(), keep="models,embeddings", **options)
    pd.testing.assert_frame_equal(*(table.drop(columns=list(COSTS)) for table in (plain, results)))
    assert (results["parameters"] == 7 * 8 + 9 * 3).all() and (results["window_s"] == 2).all()
    assert (results[list(COSTS)] > 0).all(axis=None)

    evaluation, jump = load_evaluation(tmp_path), toy.recording("jump", 0, seconds=10)
    model, kept = evaluation.model(1, encoder=Pooled()), evaluation.embeddings(1)
    scores = evaluation.scores().query("scorer == 'knn' and is_unknown")["unknown_score"]
    np.testing.assert_allclose(model.predict(jump)["unknown_score"], scores, atol=1e-4)
    for found, expected in zip(kept, model.embed(jump), strict=True):
        np.testing.assert_allclose(found[kept.windows["is_unknown"]], expected, atol=1e-3)
    legend = hiosc.report.plot_embeddings(kept).legends[0]
    assert [text.get_text() for text in legend.texts] == ["run", "sit", "walk", "jump (unknown)"]
    assert "t-SNE" in (tmp_path / "report.html").read_text()
