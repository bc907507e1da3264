import shutil
from pathlib import Path

import pandas as pd
import pytest
from support import toy
from support.own import Pooled

import hiosc_jax as hiosc
from hiosc_jax.evaluation import load_evaluation
from hiosc_jax.evaluation.manifest import FORMAT_VERSION
from hiosc_jax.report import write_evaluation_report


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_every_released_format_still_opens_whole(version, tmp_path):
    stored = Path(__file__).parents[1] / "fixtures" / f"sweep_v{version}"
    folder = shutil.copytree(stored, tmp_path / "sweep")
    evaluation = load_evaluation(folder)
    expected = pd.read_csv(folder / "results.csv").dropna(axis=1)
    pd.testing.assert_frame_equal(evaluation.results[expected.columns], expected, check_dtype=False)
    scored = expected[~expected["scorer"].str.startswith("adapted")]
    assert len(evaluation.scores()) == (scored["known_count"] + scored["unknown_count"]).sum()
    write_evaluation_report(folder)
    assert "knn:rich" in (folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("name", "overrides", "tolerance"),
    [
        ("sweep_v1", toy.NO_NETWORK | {"tree.min_entropy": 0.0}, 1e-6),
        ("sweep_default_v2", toy.SMALL, 0.02),
    ],
)
def test_an_earlier_sweep_of_default_resumes_by_its_own_settings(
    name, overrides, tolerance, tmp_path
):
    folder = shutil.copytree(Path(__file__).parents[1] / "fixtures" / name, tmp_path / "sweep")
    expected = pd.read_csv(folder / "results.csv").dropna(axis=1)
    min(folder.glob("runs/*.json")).unlink()
    options = {"out": folder, "unknown": "run", "seeds": 2, "overrides": overrides}
    results = hiosc.evaluate(toy.study(seconds=12), **options)
    pd.testing.assert_frame_equal(
        results[expected.columns], expected, check_dtype=False, atol=tolerance
    )


def test_a_stored_sweep_over_datasets_has_its_choices_models_and_embeddings(tmp_path):
    stored = Path(__file__).parents[1] / "fixtures" / "sweep_datasets_v3"
    evaluation = load_evaluation(folder := shutil.copytree(stored, tmp_path / "sweep"))
    expected = pd.read_csv(folder / "results.csv").dropna(axis=1)
    pd.testing.assert_frame_equal(evaluation.results[expected.columns], expected, check_dtype=False)
    assert len(evaluation.selected()) == 1
    kept, model = evaluation.embeddings(1), evaluation.model(1, encoder=Pooled())
    found = model.embed(toy.recording("sit", 0, seconds=5)).embedding
    assert kept.embedding[kept.windows["is_unknown"]] == pytest.approx(found, abs=1e-3)
    write_evaluation_report(folder)
    assert "Mean rank" in (folder / "report.html").read_text(encoding="utf-8")
