"""Writes an evaluation's report."""

from hiosc_jax.evaluation.results import SeveralDatasets, load_evaluation
from hiosc_jax.files import PathLike, atomic_folder
from hiosc_jax.lazy import moved
from hiosc_jax.report.comparison import comparison_page, comparison_tables
from hiosc_jax.report.evaluation_page import evaluation_page
from hiosc_jax.report.evaluation_tables import evaluation_tables
from hiosc_jax.report.result_tables import as_latex, as_markdown

__all__ = ["write_evaluation_report"]
moved(__name__, "experiments", "evaluate", "sweep")


def write_evaluation_report(folder: PathLike) -> None:
    """Writes `report.html`, `tables.md` and `tables.tex` for the finished runs in `folder`."""
    evaluation = load_evaluation(folder)
    if isinstance(evaluation, SeveralDatasets):
        for one in evaluation.datasets.values():
            write_evaluation_report(one.folder)
        page = comparison_page(evaluation, tables := comparison_tables(evaluation))
    else:
        page = evaluation_page(evaluation, tables := evaluation_tables(evaluation))
    texts = {
        "report.html": page,
        "tables.md": as_markdown(tables),
        "tables.tex": as_latex(tables),
    }
    with atomic_folder(folder) as scratch:
        for name, text in texts.items():
            (scratch / name).write_text(text, encoding="utf-8")
