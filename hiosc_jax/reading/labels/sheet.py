"""The form that every kind of label file is brought to: named columns of text."""

import dataclasses
import re
import urllib.parse
from collections.abc import Sequence

import pandas as pd

from hiosc_jax.errors import InputError
from hiosc_jax.reading.tables.cells import clean_text

# A column of JSON, for rows that are about several files: the seconds to add, by each file's name.
FILE_OFFSETS = "offsets by file"


@dataclasses.dataclass(frozen=True)
class Sheet:
    """A label file, or one sheet of a workbook.

    Attributes:
      name: What messages call it.
      cells: Text under distinct names. The index has each row's number in the file.
      kind: What wrote it, in words.
      roles: The column for each role that is settled, such as `start`.
      notation: How its tool writes times, as one of `LABEL_TIMES`; empty if nothing says.
      remarks: Columns that say nothing of whose row it is.
      notes: What the user should know of how it was read.
      row_word: What the index counts.
      by_column: Whether its times are looked up in the recording's own time column, as ELAN does.
    """

    name: str
    cells: pd.DataFrame
    kind: str = "a table"
    roles: dict[str, str] = dataclasses.field(default_factory=dict)
    notation: str = ""
    remarks: frozenset[str] = frozenset()
    notes: tuple[str, ...] = ()
    row_word: str = "line"
    by_column: bool = False

    def fault(self, number: int, problem: str) -> InputError:
        return InputError(f"{self.name}, {self.row_word} {number}: {problem}")

    def column(self, role: str) -> pd.Series:
        """A role's cells, which are all empty if no column has it."""
        if role in self.roles:
            return self.cells[self.roles[role]]
        return pd.Series("", self.cells.index, object)


def text_frame(
    header: Sequence[str], rows: Sequence[Sequence[str]], numbers: Sequence[int]
) -> pd.DataFrame:
    """Short rows are filled up. A column with no name, or one that is taken, goes by its number."""
    names: list[str] = []
    for place, name in enumerate(map(clean_text, header), 1):
        names.append(name if name and name not in names else f"{name or 'column'} {place}")
    width = len(names)
    filled = [[*map(clean_text, row[:width]), *[""] * (width - len(row))] for row in rows]
    return pd.DataFrame(filled, list(numbers), names, dtype=object)


def file_name_in(address: str) -> str:
    """The last part of a path or URL from another machine.

    Examples:
      >>> file_name_in("file:///C:/my%20study/P01.mp4"), file_name_in("/data/?d=in/P02.csv")
      ('P01.mp4', 'P02.csv')
    """
    address = re.sub(r"(?<=\w)\?[^/]*=.*", "", address)  # The signature of a cloud link.
    return re.split(r"[/\\=]", urllib.parse.unquote(address))[-1]
