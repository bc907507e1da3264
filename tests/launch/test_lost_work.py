"""No command loses a model, an edit or a report, and none passes off old figures as new."""

import html
import json
import os
import shlex
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from support import toy
from support.scripted import ScriptedModel

import hiosc_jax as hiosc
from hiosc_jax.launch.main import main
from hiosc_jax.recognizer import storage
from hiosc_jax.report import write_prediction
from hiosc_jax.training.checkpoints import checkpoints_beside, load_progress, save_progress

HIOSC = [sys.executable, "-m", "hiosc_jax.launch.main"]


@pytest.mark.parametrize("name", ["run[1]", "a*b?", "50% #1", "{x} $y", "é 歩", "n" * 250])
def test_any_legal_path_holds_a_model_and_its_checkpoints(name, tmp_path):
    folder, new = tmp_path / name / name, toy.recording("walk", 10, seconds=6)
    toy.small_model().save(folder)
    pd.testing.assert_frame_equal(hiosc.load(folder).predict(new), toy.small_model().predict(new))
    with checkpoints_beside(folder) as workdir:
        save_progress(workdir, 3, [np.arange(2)])
        assert load_progress(workdir, [0])[1][0].tolist() == [0, 1]


def test_a_model_that_does_not_read_back_replaces_nothing(tmp_path, monkeypatch):
    toy.features_model().save(tmp_path)
    monkeypatch.setattr(storage, "save_arrays", lambda folder, _: folder.mkdir())
    with pytest.raises(hiosc.InputError, match="could not be read back"):
        toy.small_model().save(tmp_path, overwrite=True)
    assert hiosc.load(tmp_path).config.scorer == toy.features_model().config.scorer


@pytest.mark.parametrize("hashes", [True, False], ids=["today's", "a release's"])
@pytest.mark.parametrize("name", ["candidates", "bouts"])
def test_an_edited_table_outlives_the_next_prediction(name, hashes, tmp_path, caplog):
    model, table = ScriptedModel(), tmp_path / f"{name}.csv"
    recordings = [model.recording("monday", [("sit", 30), ("swim", 60)])]
    for text in ("first edit", "second edit"):
        summary = write_prediction(model, recordings, tmp_path)
        if not hashes:
            (tmp_path / "summary.json").write_text(json.dumps(summary | {"sha256": None}))
        table.write_text(text)
        os.utime(table, (0, table.stat().st_mtime + 5))
    for _ in range(2):
        write_prediction(model, recordings, tmp_path)
    kept = {path.name: path.read_text() for path in tmp_path.glob("*edited*")}
    assert kept == {f"{name}.edited.csv": "first edit", f"{name}.edited2.csv": "second edit"}
    assert table.read_text().startswith("recording,") and f"{name}.edited.csv" in caplog.text


RECIPE = """
import dataclasses
import hiosc_jax as hiosc
from hiosc_jax.scoring import SCORERS, Scorer
from beside import SIGN

@dataclasses.dataclass(kw_only=True)
class Mine(Scorer):
    def _score(self, values):
        return SIGN * values[:, 0]  # First.

def get_config():
    SCORERS["mine"] = Mine
    return hiosc.load_config("default", {SETTINGS})
""".replace("{SETTINGS}", repr(toy.NO_NETWORK | {"scorer": "mine:rich"}))


@pytest.mark.parametrize(
    ("file", "old", "new", "refused"),
    [("recipe", ", 0]", ", 1]", True), ("beside", "1", "-1", True), ("recipe", "First", "", False)],
)
def test_figures_of_edited_code_are_not_passed_off(file, old, new, refused, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(hiosc.scoring.SCORERS, "mine", None)
    monkeypatch.delitem(sys.modules, "beside", raising=False)
    (tmp_path / "recipe.py").write_text(RECIPE)
    (tmp_path / "beside.py").write_text("SIGN = 1")

    def evaluate():
        options = {"unknown": "run", "out": tmp_path / "out"}
        return hiosc.evaluation.evaluate(toy.study(seconds=8), tmp_path / "recipe.py", **options)

    before, path = evaluate(), tmp_path / f"{file}.py"
    path.write_text(path.read_text().replace(old, new))
    if refused:
        with pytest.raises(hiosc.InputError, match="your own code"):
            evaluate()
    else:
        pd.testing.assert_frame_equal(evaluate(), before)


def test_ctrl_c_ends_a_stream_and_keeps_its_report(tmp_path):
    toy.features_model().save(tmp_path / "model")
    day = toy.day([("walk", 10), ("run", 10)])
    table = pd.DataFrame(day.values, columns=day.channels).assign(time=day.time_s)
    flags = [f"--model={tmp_path}/model", "--data=-", f"--out={tmp_path}/live", "--bouts"]
    pipes = dict.fromkeys(("stdin", "stdout"), subprocess.PIPE)
    with subprocess.Popen([*HIOSC, "predict", *flags], text=True, **pipes) as process:
        process.stdin.write(table.to_csv(index=False))
        process.stdin.flush()
        assert process.stdout.readline().startswith("recording,start,end,activity")
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0
    assert pd.read_csv(tmp_path / "live/bouts.csv")["end"].max() == pytest.approx(20)
    assert (tmp_path / "live/report.html").is_file()


@pytest.mark.slow
def test_a_disk_that_takes_no_more_gives_a_few_lines(tmp_path):
    """A limit on the size of files stands in for a full disk."""
    toy.table(toy.study()).to_parquet(tmp_path / "study.parquet")
    flags = [
        f"--data={tmp_path}/study.parquet",
        f"--out={tmp_path}/model",
        *toy.as_flags(toy.SMALL),
    ]
    result = subprocess.run(
        ["sh", "-c", 'ulimit -f 4; exec "$@"', "sh", *HIOSC, "train", *flags],
        capture_output=True,
        text=True,
        env=os.environ | {"JAX_ENABLE_COMPILATION_CACHE": "0", "PYTHONDONTWRITEBYTECODE": "1"},
    )
    lines = [
        line for line in result.stderr.splitlines() if line and not line.startswith("Training")
    ]
    assert result.returncode == 2 and len(lines) < 5 and "File too large" in result.stderr
    assert not (tmp_path / "model").exists()


def test_the_reports_command_works_as_typed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    toy.features_model().save("the model's")
    day = toy.day([("walk", 10), ("jump", 20)])
    pd.DataFrame(day.values, columns=day.channels).assign(activity="walk").to_csv(
        "a b.csv", index=False
    )
    assert (
        main(["predict", "--model=the model's", "--data=a b.csv", "--rate_hz=20", "--out=out"]) == 0
    )
    monkeypatch.chdir("out")
    page = (tmp_path / "out/report.html").read_text("utf-8")
    command = html.unescape(page.partition('id="plain-command">')[2].partition("<")[0])
    pd.read_csv("candidates.csv").assign(activity="jump").to_csv("candidates.csv", index=False)
    assert main(shlex.split(command)[1:]) == 0
    adapted = hiosc.load(tmp_path / "the model's-adapted")
    assert "adapted to: jump (" in repr(adapted) and "walk (" not in repr(adapted)


def test_arrays_and_dotted_settings_are_pointed_the_right_way():
    X, y, _ = hiosc.labelled_windows(toy.study(seconds=8), window_s=2)
    with pytest.raises(hiosc.InputError, match="OpenSetClassifier"):
        hiosc.fit(X, y)
    with pytest.raises(hiosc.InputError, match=r"load_config\(\"default\", \{'train.epochs'"):
        hiosc.fit(toy.study(), config={"train.epochs": 1})
    twelve, classifier = np.concatenate([X, -X], 2), hiosc.OpenSetClassifier(toy.features_config())
    with pytest.raises(hiosc.InputError, match="swapaxes"):
        classifier.fit(twelve.swapaxes(1, 2), y)
    assert classifier.fit(twelve, y).recognizer_.spec.length == 40
