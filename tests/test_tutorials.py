"""The tutorials run as they are written, and print what they show: `pytest -m notebook`."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

DOCS = Path(__file__).parents[1] / "docs"
pytestmark = pytest.mark.notebook


def steps(page, language):
    """Each block of code, with the output that the page shows right after it."""
    pattern = rf"```{language}\n(.*?)```\n(?:\n```text\n(.*?)```)?"
    return re.findall(pattern, (DOCS / page).read_text(encoding="utf-8"), re.DOTALL)


def words(text):
    """Figures differ a little between machines, and with them the spaces of a table."""
    return [" ".join(re.sub(r"-?\d+(\.\d+)?", "0", line).split()) for line in text.splitlines()]


def assert_shown(shown, printed):
    assert not set(words(shown)) - {"...", *words(printed)}, printed


def run(command, folder):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_from_recordings_to_daily_totals(tmp_path):
    folder = tmp_path
    for commands, shown in steps("tutorial.md", "sh"):
        for program, *arguments in map(shlex.split, commands.splitlines()):
            if program == "cd":
                folder = folder / arguments[0]
            else:
                printed = run([sys.executable, "-m", "hiosc_jax.launch.main", *arguments], folder)
        assert shown
        assert_shown(shown, printed)
    diary = pd.read_csv(folder / "monday_diary.csv", parse_dates=["start", "end"])
    minutes = (diary["end"] - diary["start"]).dt.total_seconds().set_axis(diary["activity"]) / 60
    monday = pd.read_csv(folder / "result/days.csv").iloc[0].rename({"unknown": "pendulum"})
    assert monday[minutes.index].tolist() == pytest.approx(minutes.tolist(), abs=0.2)
    assert pd.read_csv(folder / "tuesday/days.csv")["pendulum"].item() > 0.3


def test_from_a_new_loss_to_its_row(tmp_path):
    (method, _), (plotting, _) = steps("new-method.md", "python")
    assert method == (DOCS.parent / "notebooks/supcon.py").read_text(encoding="utf-8")
    (tmp_path / "supcon.py").write_text(method, encoding="utf-8")
    hiosc = [sys.executable, "-m", "hiosc_jax.launch.main"]
    *brief, (joining, _) = steps("new-method.md", "sh")
    for command, shown in brief:
        assert shown
        assert_shown(shown, run([*hiosc, *shlex.split(command)[1:]], tmp_path))
    assert pd.read_csv(tmp_path / "tuned/results.csv")["auroc"].min() > 0.7
    run([sys.executable, "-c", plotting], tmp_path)
    assert (tmp_path / "embeddings.png").stat().st_size > 10_000

    offline = [word for word in shlex.split(joining)[1:] if word != "--dataset=hapt"]
    run([*hiosc, *offline, "--quick"], tmp_path)
    results = pd.read_csv(tmp_path / "benchmark/results.csv")
    assert results["config"].iloc[-1] == "supcon" and (results["status"] == "ok").all()
    assert len(results) == 7 and results["known_count"].nunique() == 1


def test_your_own_loop(tmp_path):
    blocks, outputs = zip(*steps("pure-functions.md", "python"), strict=True)
    (tmp_path / "tutorial.py").write_text("\n".join(blocks), encoding="utf-8")
    assert_shown("".join(outputs), run([sys.executable, "tutorial.py"], tmp_path))
