"""Opens what `--labels` names as sheets of text: files, folders, workbooks and DataFrames."""

import csv
import dataclasses
import glob
import io
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd
import pyarrow as pa

from hiosc_jax.data.recording import natural_key
from hiosc_jax.errors import InputError
from hiosc_jax.files import PathLike
from hiosc_jax.reading.labels import boris, elan, label_studio
from hiosc_jax.reading.labels.headerless import with_guessed_roles
from hiosc_jax.reading.labels.roles import header_score
from hiosc_jax.reading.labels.sheet import Sheet, text_frame
from hiosc_jax.reading.labels.spellings import holds_times
from hiosc_jax.reading.notes import Notes
from hiosc_jax.reading.options import ReadOptions
from hiosc_jax.reading.tables import formats
from hiosc_jax.reading.tables.cells import as_text
from hiosc_jax.reading.tables.decoding import file_chunks, line_blocks
from hiosc_jax.reading.tables.table import Table

_SUFFIX = re.compile(r"\.(csv|tsv|tab|txt|eaf|json|xlsx|xlsm|parquet)(\.gz)?$", re.IGNORECASE)
_SEPARATORS = "\t;,|"
# A header is sought in so many rows.
_MOST_PREAMBLE_ROWS = 200

_Row = tuple[int, list[str]]


def label_paths(source: PathLike) -> list[Path]:
    """The file itself, or those in a folder or that a glob matches."""
    path = Path(source).expanduser()
    if path.is_file():
        return [path]
    if path.is_dir():
        found = [one for one in path.rglob("*") if _SUFFIX.search(one.name)]
    else:
        found = [Path(one) for one in glob.glob(str(path), recursive=True)]  # noqa: PTH207
    if files := [one for one in found if one.is_file() and not one.name.startswith((".", "~$"))]:
        return sorted(files, key=lambda one: natural_key(str(one)))
    raise InputError(
        f"--labels: there is no file {os.fspath(source)}, nor a folder with label files. Pass a "
        "table of intervals (start, end, activity), or `folders`."
    )


def frame_sheet(frame: pd.DataFrame) -> Sheet:
    return _typed_sheet(formats.frame_table(frame, "the table of labels"))


def file_sheets(path: Path, options: ReadOptions) -> Iterator[Sheet]:
    """One sheet, or each of a workbook's that is not empty."""
    name, open_file = str(path), formats.opener_of(path)
    with open_file() as file:
        start = file.read(4)
    if formats.is_workbook(name):
        titles = formats.sheet_names(open_file, name)
        for title in titles:
            text = b"".join(formats.sheet_chunks(open_file, name, title)).decode()
            if text.strip() or len(titles) == 1:
                yield _table_sheet(text, f"{name}/{title}" if titles[1:] else name, options, "\t")
    elif start in (b"PAR1", b"\xd0\xcf\x11\xe0"):
        yield _typed_sheet(formats.file_table(open_file, name, options, len))
    else:
        notes = Notes()
        with open_file() as file:
            lines = line_blocks(file_chunks(file, name), name, options.encoding, notes, long=True)
            text = b"".join(lines).decode()
        sheet = _text_sheet(text, name, options)
        yield dataclasses.replace(sheet, notes=(*notes, *sheet.notes))


def _text_sheet(text: str, name: str, options: ReadOptions) -> Sheet:
    if re.match(r"\s*<(\?xml|ANNOTATION_DOCUMENT|!)", text):
        return elan.read_eaf(text.lstrip(), name)
    if re.match(r"\s*\{", text) and '"behaviors_conf"' in text:
        raise InputError(
            f"{name} is a BORIS project. Export its events in BORIS, as aggregated events in CSV."
        )
    if re.match(r'\s*(\[\s*[{\]]|\{\s*")', text):
        return label_studio.read_json(text, name)
    return _table_sheet(text, name, options, _separator(text, options))


def _typed_sheet(table: Table) -> Sheet:
    def texts(column: pa.Array) -> list[str]:
        if pa.types.is_temporal(column.type):
            return ["" if cell is None else str(cell) for cell in column.to_pylist()]
        return as_text(column).to_pylist()

    rows = [row for block in table.blocks for row in zip(*map(texts, block.columns), strict=True)]
    sheet = Sheet(table.name, text_frame(table.header, rows, range(1, len(rows) + 1)))
    return _recognised(sheet, []) if any(table.header) else with_guessed_roles(sheet)


def _from_sensor_logger(sheet: Sheet) -> Sheet | None:
    """Its Annotation.csv is a diary of starts."""
    if not {"time", "seconds_elapsed", "text"} <= set(sheet.cells):
        return None
    roles, remarks = {"start": "time", "activity": "text"}, frozenset(sheet.cells)
    return dataclasses.replace(sheet, kind="Sensor Logger", roles=roles, remarks=remarks)


def _recognised(sheet: Sheet, preamble: Sequence[Sequence[str]]) -> Sheet:
    return (
        label_studio.from_csv_export(sheet)
        or elan.from_text_export(sheet)
        or boris.from_export(sheet, preamble)
        or _from_sensor_logger(sheet)
        or sheet
    )


def _table_sheet(text: str, name: str, options: ReadOptions, separator: str) -> Sheet:
    rows = _rows(text, separator, name)
    if not rows:
        raise InputError(f"--labels: {name} is empty. Fill in start, end and activity.")
    at = _header_row(rows, options)
    if at is None:
        # Titles and ELAN's lines about the media have no times.
        first = next((n for n, (_, row) in enumerate(rows) if _has_times(row)), 0)
        header, body = [""] * max(len(row) for _, row in rows[first:]), rows[first:]
    else:
        header = rows[at][1]
        body = [(line, row) for line, row in rows[at + 1 :] if row != header]
    lines, cells = [line for line, _ in body], [row for _, row in body]
    sheet = Sheet(name, text_frame(header, cells, lines))
    for line, row in body:
        if len(row) > len(header):
            raise sheet.fault(
                line,
                f"{len(row)} cells, but the table has {len(header)} columns. Put quotes around any "
                f"cell with {separator!r} in it, or give the column a name.",
            )
    if at is None:
        return with_guessed_roles(sheet)
    return _recognised(sheet, [row for _, row in rows[:at]])


def _has_times(row: Sequence[str]) -> bool:
    return len(row) > 1 and any(holds_times(pd.Series([cell.strip()])) for cell in row)


def _header_row(rows: Sequence[_Row], options: ReadOptions) -> int | None:
    """The row with the most names that are understood, or else the one above the first times."""
    head = [row for _, row in rows[:_MOST_PREAMBLE_ROWS]]
    scores = [header_score(row, options) for row in head]
    best = scores.index(max(scores))
    if scores[best] > 1 and not _has_times(head[best]):
        return best
    first = next((n for n, row in enumerate(head) if _has_times(row)), len(head))
    if first == len(head):
        return 0
    above = head[first - 1] if first else []
    return first - 1 if len(above) > 1 and len(above) >= len(head[first]) - 1 else None


def _separator(text: str, options: ReadOptions) -> str:
    """The one that shows a header, or else the first that nearly every row has."""
    lines = [line for line in text.split("\n")[:_MOST_PREAMBLE_ROWS] if line.strip()] or [""]

    def score(separator: str) -> int:
        cells = (line[:5000].replace('"', "").split(separator) for line in lines)
        return max(header_score(row, options) for row in cells)

    if (best := max(_SEPARATORS, key=score)) and score(best) > 1:
        return best
    timed = [line for line in lines if re.search(r"\d", line) and line.lstrip('"')[0] != "#"][-20:]
    shared = (mark for mark in _SEPARATORS if sum(mark in line for line in timed) > len(timed) / 2)
    return next(shared, " ")


def _rows(text: str, separator: str, name: str) -> list[_Row]:
    """The rows that hold something, with their line numbers and without empty cells at the end."""
    if separator == " ":
        text = "\n".join(" ".join(line.split()) for line in text.split("\n"))
    # Label Studio puts all of a task's regions into one cell.
    limit = csv.field_size_limit(max(len(text), csv.field_size_limit()))
    reader = csv.reader(io.StringIO(text, newline="\n"), delimiter=separator, skipinitialspace=True)
    rows, line = [], 1
    try:
        for row in reader:
            if any(re.search(rf"\n.*\d.*{re.escape(separator)}.*\d", cell) for cell in row):
                raise InputError(
                    f"{name}, line {line}: a quote opens and is not closed. Remove it."
                )
            while row and not row[-1].strip():
                row.pop()
            # Audacity writes a label's frequencies on a line of their own, after a backslash.
            is_remark = row[:1] == ["\\"] or (
                len(row) == 1 and row[0].startswith(("#", "sep=", "```"))
            )
            if row and not is_remark:
                rows.append((line, row))
            line = reader.line_num + 1
    finally:
        csv.field_size_limit(limit)
    return rows
