"""The notebooks run from top to bottom, as a reader would run them: `pytest -m notebook`."""

import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import nbclient
import nbformat
import pytest

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
every_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


@every_notebook
def test_no_output_is_stored(path):
    notebook = nbformat.read(path, 4)
    nbformat.validate(notebook)
    assert not any(cell.outputs or cell.execution_count for cell in code_cells(notebook))


@every_notebook
def test_the_first_cell_installs_only_what_is_missing(path, monkeypatch):
    source, commands = code_cells(nbformat.read(path, 4))[0].source, []
    monkeypatch.setattr(subprocess, "run", lambda command, check: commands.append(command))
    source = re.sub(r"(?m)^SOURCE = .*", 'SOURCE = "some.whl"', source)
    exec(source, {})
    assert not commands
    exec(source.replace('find_spec("hiosc_jax")', 'find_spec("not_installed")'), {})
    assert [command[-1] for command in commands] == ["some.whl"]


@every_notebook
def test_on_colab_an_empty_source_asks_for_an_upload(path, monkeypatch):
    introduction, cell = nbformat.read(path, 4).cells[:2]
    assert "one thing to fill in: `SOURCE`" in introduction.source
    commands, files = [], SimpleNamespace(upload=lambda: {"hiosc.zip": b""})
    monkeypatch.setattr(subprocess, "run", lambda command, check: commands.append(command))
    monkeypatch.setitem(sys.modules, "google.colab", SimpleNamespace(files=files))
    exec(cell.source.replace('find_spec("hiosc_jax")', 'find_spec("not_installed")'), {})
    assert [command[-1] for command in commands] == ["./hiosc.zip"]


@pytest.mark.notebook
@every_notebook
def test_it_runs_and_draws_its_plots(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)  # The kernel then draws inline.
    notebook = nbformat.read(path, 4)
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=900)
    nbformat.write(notebook, tmp_path / path.name)  # To look at, under pytest's --basetemp.
    plotting = [cell for cell in code_cells(notebook) if re.search(r"\.plot_|plt\.", cell.source)]
    assert plotting
    for cell in plotting:
        assert sum("image/png" in output.get("data", {}) for output in cell.outputs) == 1
