import base64
import html
import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from support.study import features_recipe, study, write_study

from hiosc_jax.errors import InputError
from hiosc_jax.evaluation import load_evaluation
from hiosc_jax.launch.main import main
from hiosc_jax.report import evaluation_plots as plots
from hiosc_jax.report.evaluation import evaluate

LABELS = ("<b>bold</b>", r"$\frac$ 5%_", "=SUM(A1)", "歩く")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("evaluation")
    recipe = features_recipe(compare=("knn:ecdf",), protocol__stopping_quantiles=(0.5, 1))
    evaluate(study(LABELS), recipe, out=out, folds=2)
    return out


def test_labels_stay_text_everywhere(folder):
    page = (folder / "report.html").read_text("utf-8")
    assert not re.search(r"<b>bold|<script|href=(?!\"#)|src=\"(?!data:)", page)
    assert all(label in html.unescape(page) for label in LABELS)
    images = re.findall(r"svg\+xml;base64,([^\"]+)", page)
    texts = [set(ElementTree.fromstring(base64.b64decode(image)).itertext()) for image in images]
    assert len(images) == 6 and texts[2].issuperset(LABELS)
    assert r"\$\textbackslash{}frac\$ 5\%\_ &" in (folder / "tables.tex").read_text("utf-8")
    assert r"| \<b\>bold\</b\> |" in (folder / "tables.md").read_text("utf-8")
    assert "'=SUM(A1)" in set(pd.read_csv(folder / "results.csv").unknown)


def test_the_main_table_holds_the_mean_and_spread_over_folds(folder):
    results = load_evaluation(folder).results
    lines = (folder / "tables.md").read_text("utf-8").splitlines()
    row = next(line for line in lines if line.startswith("| 歩く"))
    expected = results[results.unknown == "歩く"].groupby("scorer").auroc.agg(["mean", "std"])
    shown = np.array(re.findall(r"\d\.\d+", row), float).reshape(2, 2)
    np.testing.assert_allclose(shown, expected, atol=0.00051)


def test_the_area_under_each_drawn_curve_is_its_mean_auroc(folder):
    evaluation = load_evaluation(folder)
    lines = plots.plot_roc(evaluation.scores()).axes[0].lines[:2]
    areas = [np.trapezoid(line.get_ydata(), line.get_xdata()) for line in lines]
    np.testing.assert_allclose(areas, evaluation.results.groupby("scorer").auroc.mean(), atol=0.005)


def hand_made_scores():
    rows = [
        ("a", False, "a", 0.95, 0.5),
        ("a", False, "b", 0.6, 0.5),
        ("new", True, "a", 0.3, 0.01),
        ("new", True, "b", 0.3, 0.5),
    ]
    table = pd.DataFrame(
        rows, columns=["activity", "is_unknown", "closest", "confidence", "p_value"]
    )
    return table.assign(config="c", scorer="s", unknown="new", fold=0, seed=0, unknown_score=1.0)


def test_plots_of_hand_made_scores():
    scores = hand_made_scores()
    [mesh] = plots.plot_confusion(scores).axes[0].collections
    assert mesh.get_array().tolist() == [[0.5, 0.5, 0], [0, 0.5, 0.5]]
    [line] = plots.plot_accuracy_confidence(scores).axes[0].lines
    assert line.get_ydata()[[0, 10, 18]].tolist() == [0.25, 0.5, 1]
    for patch in plots.plot_score_densities(scores).axes[0].patches:
        density, edges, _ = patch.get_data()
        assert density @ np.diff(edges) == pytest.approx(1)
    with pytest.raises(InputError, match="No run has both"):
        plots.plot_roc(scores[~scores.is_unknown])
    with pytest.raises(InputError, match="lacks the columns unknown_score"):
        plots.plot_score_densities(scores.drop(columns="unknown_score"))


def test_the_command_on_a_closed_set(tmp_path, capsys):
    data = write_study(tmp_path / "study.parquet", study())
    command = ["evaluate", f"--data={data}", f"--out={tmp_path / 'out'}", "--window_s=2"]
    command += ["--config=features_knn", "--config.compare=", "--protocol=closed_set"]
    command += ["--seed=5", "--seeds=2"]
    assert main(command) == 0
    assert "macro_f1" in capsys.readouterr().out
    assert pd.read_csv(tmp_path / "out" / "results.csv").seed.tolist() == [5, 6]
    assert "AUROC" not in (tmp_path / "out" / "report.html").read_text("utf-8")
    assert main([*command, "--folds=2"]) == 2
    assert "protocol.folds: was 0, now 2" in capsys.readouterr().err
