"""A table of results, and how it is written in Markdown and LaTeX."""

import dataclasses
import re
from collections.abc import Sequence
from typing import NamedTuple

_LATEX = {
    **{letter: f"\\{letter}" for letter in "&%$#_{}"},
    **{letter: f"{{{letter}}}" for letter in "[]*"},  # After `\\`, they would be its options.
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "|": r"\textbar{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "±": r"$\pm$",
    "–": "--",
}


class Cell(NamedTuple):
    """`mark` is `best`, `tied` or empty. `shade`, from 0 to 1, colours the page's cell."""

    text: str
    mark: str = ""
    shade: float = 0.0


@dataclasses.dataclass(frozen=True)
class ResultTable:
    """Each of `rows` is a name, and a cell for every column after the first."""

    title: str
    caption: str
    header: list[str]
    rows: list[tuple[str, list[Cell]]]


def _markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&$~!#])", r"\\\1", " ".join(text.split()))


def _latex_text(text: str) -> str:
    return "".join(_LATEX.get(letter, letter) for letter in " ".join(text.split()))


def as_markdown(tables: Sequence[ResultTable]) -> str:
    marks = {"": "{}", "best": "**{}**", "tied": "<u>{}</u>"}
    lines = []
    for table in tables:
        rows = [list(map(_markdown_text, table.header)), ["---", *["--:"] * len(table.header[1:])]]
        for name, cells in table.rows:
            texts = [marks[cell.mark].format(_markdown_text(cell.text)) for cell in cells]
            rows.append([_markdown_text(name), *texts])
        lines += [f"## {table.title}", "", _markdown_text(table.caption), ""]
        lines += [*(f"| {' | '.join(row)} |" for row in rows), ""]
    return "\n".join(lines)


def as_latex(tables: Sequence[ResultTable]) -> str:
    marks = {"": "{}", "best": r"\textbf{{{}}}", "tied": r"\underline{{{}}}"}
    lines = [r"% Needs \usepackage{booktabs}."]
    for table in tables:
        caption = _latex_text(f"{table.title}. {table.caption}").replace("--f", "-{}-f")
        lines += [r"\begin{table}", r"\centering", rf"\caption{{{caption}}}"]
        lines += [rf"\begin{{tabular}}{{l{'r' * len(table.header[1:])}}}", r"\toprule"]
        lines += [" & ".join(map(_latex_text, table.header)) + r" \\", r"\midrule"]
        for name, cells in table.rows:
            texts = [marks[cell.mark].format(_latex_text(cell.text)) for cell in cells]
            lines.append(" & ".join([_latex_text(name), *texts]) + r" \\")
        lines += [r"\bottomrule", r"\end{tabular}", r"\end{table}", ""]
    return "\n".join(lines)
