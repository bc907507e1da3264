"""Writes an evaluation's report."""

from hiosc_jax.evaluation.results import load_evaluation
from hiosc_jax.files import PathLike, atomic_folder
from hiosc_jax.lazy import moved
from hiosc_jax.report.evaluation_page import evaluation_page
from hiosc_jax.report.evaluation_tables import as_latex, as_markdown, evaluation_tables

__all__ = ["write_evaluation_report"]
moved(__name__, "experiments", "evaluate", "sweep")


def write_evaluation_report(folder: PathLike) -> None:
    """Writes `report.html`, `tables.md` and `tables.tex` for the finished runs in `folder`."""
    evaluation = load_evaluation(folder)
    tables = evaluation_tables(evaluation.results)
    texts = {
        "report.html": evaluation_page(evaluation, tables),
        "tables.md": as_markdown(tables),
        "tables.tex": as_latex(tables),
    }
    with atomic_folder(folder) as scratch:
        for name, text in texts.items():
            (scratch / name).write_text(text, encoding="utf-8")
