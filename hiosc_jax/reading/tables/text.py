"""Splits delimited text into blocks of cells: by Arrow where it is tidy, else line by line."""

import contextlib
import csv
import io
import itertools
import re
from collections.abc import Callable, Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from hiosc_jax.errors import InputError
from hiosc_jax.reading.devices.exports import recognise_device
from hiosc_jax.reading.notes import EmptyFileError, NoSignalError, Notes
from hiosc_jax.reading.options import ReadOptions
from hiosc_jax.reading.tables.decoding import count_lines, line_blocks
from hiosc_jax.reading.tables.header import (
    MAX_PREAMBLE_LINES,
    Header,
    HeaderScore,
    find_header,
    looks_numeric,
    reaches_data,
    split_line,
)
from hiosc_jax.reading.tables.table import Block, Table

_SUMMARY_WORDS = ("total", "totals", "sum", "mean", "average")
_SEPARATOR_NAMES = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "blanks"}
_INCOMPLETE = "Skipped lines that are incomplete or hold no data"


def text_table(
    chunks: Iterator[bytes],
    name: str,
    options: ReadOptions,
    score: HeaderScore,
    *,
    live: bool = False,
    later_text: Callable[[], Iterable[bytes]] = tuple,
) -> Table:
    """Reads as far as the first rows; the rest is read as the table's blocks are.

    `later_text` gives whole lines from further on, for `Table.later_samples`.
    """
    notes = Notes()
    blocks = line_blocks(chunks, name, options.encoding, notes)
    head, to_skip, lines = b"", options.skip_rows, []
    for block in blocks:
        *skipped, block = block.split(b"\n", to_skip)
        to_skip -= len(skipped)
        head += b"" if to_skip else block
        first_lines = head.split(b"\n", MAX_PREAMBLE_LINES + 1)[: MAX_PREAMBLE_LINES + 1]
        lines = b"\n".join(first_lines).decode().rstrip("\n").split("\n")
        if reaches_data(lines):
            break
    if not head.strip():
        after = f" after the {options.skip_rows} lines of --skip_rows" if options.skip_rows else ""
        raise EmptyFileError(f"{name} is empty{after}. Export it again.")
    if re.match(rb'\s*\[?\s*\{\s*"', head) and head.rstrip()[-1:] in b"]}":
        raise NoSignalError(f"{name} is JSON, which is not read. Export the samples as CSV.")
    device = recognise_device("\n".join(lines[:120]))
    above = device.preamble_lines if device else 0
    keyed = bool(device and device.unnamed_columns)
    header = find_header([""] * above + lines[above:], score, keyed=keyed)
    if header is None:
        raise NoSignalError(
            f"{name} holds no table that can be read; it starts {head.decode().strip()[:60]!r}. "
            "A recording has a header such as time,acc_x,acc_y,acc_z and a line for each sample."
        )
    body = b"".join(head.split(b"\n", header.first_row)[header.first_row :])
    splitter = _Splitter(header, name, notes, options.skip_rows + header.first_row + 1)

    def later_samples() -> Iterator[Block]:
        for text in later_text():
            with contextlib.suppress(InputError):  # A fault is named when its turn comes.
                yield from _Splitter(header, name, Notes(), 0).blocks(iter([text]))

    return Table(
        name,
        header.names,
        splitter.blocks(itertools.chain([body], blocks)),
        notes,
        device=device,
        preamble="\n".join(lines[: header.first_row]),
        live=live,
        dialect=f"text with {_SEPARATOR_NAMES[header.separator]} between the cells",
        later_samples=later_samples,
    )


class _Splitter:
    def __init__(self, header: Header, name: str, notes: Notes, line: int) -> None:
        self._header, self._name, self._notes, self._line = header, name, notes, line
        self._width = len(header.names)
        named = [column for column, name in enumerate(header.names) if name]
        self._least_width = named[-1] + 1 if named else self._width
        self._row_above: list[str] = []

    def blocks(self, texts: Iterator[bytes]) -> Iterator[Block]:
        last_line = b""
        for text in texts:
            if self._header.separator == " ":
                text = b"\n".join(b" ".join(line.split()) for line in text.split(b"\n"))
            if text and not text.endswith(b"\n"):
                above, _, line = text.rpartition(b"\n")
                cut_off = self._is_cut_off(line, above.rpartition(b"\n")[2] or last_line)
                if cut_off:
                    self._notes.add("The last line is cut off, and was skipped.")
                text = text[: -len(line)] if cut_off else text + b"\n"
            if text:
                last_line = text[text.rfind(b"\n", 0, -1) + 1 : -1]
                line_count = count_lines(text)
                block = self._tidy(text, line_count) or self._untidy(text)
                self._line += line_count
                if len((block := self._data_rows(block)).lines):
                    yield block

    def _is_cut_off(self, line: bytes, above: bytes) -> bool:
        """Whether a last line that lacks its line feed also lacks the end of its content."""
        cells, whole = (split_line(text.decode(), self._header.separator) for text in (line, above))
        if not any(cells) or len(whole) < self._least_width:
            return False
        if len(cells) < self._least_width or line.count(b'"') % 2:
            return True
        last, model = cells[-1], whole[-1]
        if looks_numeric(model) and re.fullmatch(r"[-+]|.*[eE][-+]?", last):
            return True
        if re.search(r"\d[eE][-+]?\d", model):
            return "e" not in last.lower() and len(last) < len(model)
        shortened = last not in ("", model) and model.startswith(last)
        return shortened and not re.fullmatch(r"-?\d*[.,]\d+", model)

    def _tidy(self, text: bytes, line_count: int) -> Block | None:
        separator = self._header.separator
        width = len(split_line(text[: text.index(b"\n")].decode(), separator))
        spaced_quotes = b'"' in text and f'{separator} "'.encode() in text
        if not self._least_width <= width <= self._width + 100 or spaced_quotes:
            return None
        names = [str(column) for column in range(width)]
        try:
            table = arrow_csv.read_csv(
                pa.BufferReader(text),
                arrow_csv.ReadOptions(
                    column_names=names, use_threads=False, block_size=len(text) + 1
                ),
                arrow_csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
                arrow_csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.string()), check_utf8=False
                ),
            )
        except pa.ArrowInvalid:
            return None
        columns = [column.combine_chunks() for column in table.columns]
        spare = any(pc.max(pc.binary_length(column)).as_py() for column in columns[self._width :])
        if spare or table.num_rows != line_count:
            return None
        columns += [pa.repeat("", line_count)] * (self._width - width)
        self._row_above = [column[-1].as_py().strip() for column in columns]
        return Block(columns[: self._width], self._line + np.arange(line_count))

    def _untidy(self, text: bytes) -> Block:
        separator = self._header.separator
        source = io.StringIO(text.decode(), newline="\n")
        reader = csv.reader(source, delimiter=separator, skipinitialspace=True)
        rows, lines, broken, line = [], [], [], self._line
        try:
            for row in reader:
                if any("\n" in cell and cell.count(separator) >= self._width - 1 for cell in row):
                    raise csv.Error
                if (
                    not "".join(row).strip()
                    or row[0].startswith(("#", "```"))
                    and len(row) != self._width
                ):
                    pass
                elif "".join(row[self._width :]).strip():
                    raise InputError(
                        f"{self._name}, line {line}: {len(row)} cells, but the table has "
                        f"{self._width} columns. Put quotes around any cell with {separator!r} "
                        "in it, or remove the line."
                    )
                elif len(row) >= self._least_width or self._lacks_only_text(row):
                    self._row_above = (row + [""] * self._width)[: self._width]
                    rows.append(self._row_above)
                    lines.append(line)
                else:
                    broken.append(line)
                line = self._line + reader.line_num
        except csv.Error:
            raise InputError(
                f"{self._name}, line {line}: a quote opens and is not closed. Remove it."
            ) from None
        if len(broken) > max(120, len(rows)) or (len(broken) > 2 and not self._row_above):
            raise InputError(
                f"{self._name}, line {broken[0]}: this and {len(broken) - 1} more lines have fewer "
                f"cells than the table's {self._width} columns. Correct the header or the lines."
            )
        self._notes.tally(_INCOMPLETE, broken)
        columns = list(zip(*rows, strict=True)) or [()] * self._width
        return Block([pa.array(column, pa.string()) for column in columns], np.array(lines, int))

    def _lacks_only_text(self, row: list[str]) -> bool:
        """Whether a short row only leaves out empty labels at its end, as some writers do."""
        numbers = [looks_numeric(cell.strip()) for cell in row]
        if not self._row_above:
            return sum(numbers) > self._width / 2
        above = [looks_numeric(cell.strip()) for cell in self._row_above]
        return any(numbers) and numbers == above[: len(row)] and not any(above[len(row) :])

    def _data_rows(self, block: Block) -> Block:
        """Drops repeated headers, and a row of totals at the end."""
        keep = np.ones(len(block.lines), bool)
        for row in self._header.rows:
            repeated = keep.copy()
            for column, name in zip(block.columns, row, strict=False):
                if name and repeated.any():
                    same = pc.equal(pc.ascii_trim_whitespace(column), name)
                    repeated &= same.to_numpy(zero_copy_only=False)
            keep &= ~repeated
        words = [cell.strip(" :").lower() for cell in block.columns[0][-2:].to_pylist()]
        if len(words) == 2 and words[1] in _SUMMARY_WORDS and words[0] != words[1]:
            self._notes.add("A row of totals at the end was skipped.")
            keep[-1] = False
        return block.keep(keep)
