"""Label Studio's time-series labels, from its JSON, JSON-MIN and CSV exports.

A region's start and end are values of the task's time column, or row numbers if it has none.
"""

import json
import re
from collections.abc import Iterator
from typing import Any

from hiosc_jax.errors import InputError, listed
from hiosc_jax.reading.columns.names import words_of
from hiosc_jax.reading.labels.sheet import Sheet, file_name_in, text_frame
from hiosc_jax.reading.tables.formats import TABLE_SUFFIX

_LABELS = "timeserieslabels"
_HEADER = ("file", "task id", "annotator", "annotation", "tier", "start", "end", "activity")
# Label Studio puts this before the name of a file that is uploaded.
_UPLOAD_PREFIX = re.compile(r"^[0-9a-f]{8}-")


def read_json(text: str, name: str) -> Sheet:
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not sound JSON ({error}). Export it again.") from error
    return _from_tasks(content if isinstance(content, list) else [content], name)


def from_csv_export(sheet: Sheet) -> Sheet | None:
    """Its CSV has a task in each row, and the regions as JSON in a cell. None for other tables."""
    packed = [name for name, cells in sheet.cells.items() if cells.str.contains(_LABELS).any()]
    if not packed:
        return None
    tasks = []
    for line, row in sheet.cells.iterrows():
        try:
            tasks.append(dict(row) | {name: json.loads(row[name] or "[]") for name in packed})
        except (ValueError, RecursionError):
            raise sheet.fault(line, "the regions are not sound JSON. Export it again.") from None
    return _from_tasks(tasks, sheet.name)


def _from_tasks(tasks: list[Any], name: str) -> Sheet:
    try:
        rows = [
            [_signal_file(task, series, name), str(task.get("id", "")), *map(str, region)]
            for task in tasks
            for series, *region in _regions(task)
        ]
    except (AttributeError, KeyError, TypeError, RecursionError):
        rows = []
    if not rows:
        raise InputError(
            f"{name} holds no time-series labels from Label Studio. Export them as JSON or CSV, or "
            "pass a table of start, end and activity."
        )
    cells = text_frame(_HEADER, rows, range(1, len(rows) + 1))
    roles = {role: role for role in ("start", "end", "activity")}
    return Sheet(name, cells, "Label Studio", roles, "column", row_word="region")


def _regions(task: dict[str, Any]) -> Iterator[tuple[Any, ...]]:
    """The series' name, and `_HEADER` from the annotator on. Predictions are no labels."""
    annotations = task.get("annotations") or task.get("completions")
    if annotations is None:  # The flat exports have the regions under their tag's name.
        results = [
            {"from_name": tag, "value": value}
            for tag, values in task.items()
            if isinstance(values, list)
            for value in values
            if isinstance(value, dict)
        ]
        flat = {"completed_by": task.get("annotator", ""), "id": task.get("annotation_id", "")}
        annotations = [flat | {"result": results}]
    for annotation in annotations:
        who = annotation.get("completed_by", "")
        who = who.get("email", who.get("id", "")) if isinstance(who, dict) else who
        for result in () if annotation.get("was_cancelled") else annotation["result"]:
            value, tag = result.get("value", {}), result.get("from_name", "")
            for activity in value.get(_LABELS, ()):
                series = result.get("to_name", tag)
                yield (
                    series,
                    who,
                    annotation.get("id", ""),
                    tag,
                    value["start"],
                    value["end"],
                    activity,
                )


def _signal_file(task: dict[str, Any], series: str, export: str) -> str:
    """Among several, the one whose field is named like the series, as in `left` and `ts_left`."""
    fields = task.get("data", task).items()
    names = {key: file_name_in(value) for key, value in fields if isinstance(value, str)}
    files = {key: _UPLOAD_PREFIX.sub("", n) for key, n in names.items() if TABLE_SUFFIX.search(n)}
    if len(set(files.values())) < 2:
        upload = file_name_in(str(task.get("file_upload")))
        upload = _UPLOAD_PREFIX.sub("", upload) if TABLE_SUFFIX.search(upload) else ""
        return next(iter(files.values()), upload)
    shared = {key: len({*words_of(key)} & {*words_of(series)}) + (key == series) for key in files}
    best = [key for key, count in shared.items() if count == max(shared.values())]
    if len(best) > 1:
        raise InputError(
            f"{export}: a task has the series {listed(files.values())}, and nothing says which is "
            f"{series!r}. In Label Studio, give each TimeSeries the name of its data field."
        )
    return files[best[0]]
