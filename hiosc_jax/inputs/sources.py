"""Reads whatever the user names: files, folders, globs, archives, datasets and DataFrames."""

import contextlib
import difflib
import functools
import io
import itertools
import logging
import os
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from hiosc_jax.data.recording import Recording
from hiosc_jax.datasets import DATASET_NAMES, read_dataset
from hiosc_jax.datasets.from_tfds import is_tf_dataset, read_examples
from hiosc_jax.errors import InputError, unknown_choice
from hiosc_jax.files import PathLike
from hiosc_jax.paths import is_address
from hiosc_jax.reading.columns.layout import header_score
from hiosc_jax.reading.columns.names import Meaning
from hiosc_jax.reading.files import finding
from hiosc_jax.reading.files.folders import file_jobs
from hiosc_jax.reading.files.jobs import Job
from hiosc_jax.reading.files.opening import recording_pieces
from hiosc_jax.reading.options import ReadOptions
from hiosc_jax.reading.plan import guess_plan, open_table
from hiosc_jax.reading.samples.pieces import Piece
from hiosc_jax.reading.samples.rows import RowReader, Vocabulary
from hiosc_jax.reading.session import Origin, Session
from hiosc_jax.reading.tables.decoding import live_chunks
from hiosc_jax.reading.tables.formats import frame_table
from hiosc_jax.reading.tables.table import Table
from hiosc_jax.reading.tables.text import text_table

__all__ = ["read", "read_pieces"]

_logger = logging.getLogger(__name__)

NO_RECORDINGS = "There are no recordings to read. Pass a file, a folder or a dataset name."

Readable: TypeAlias = PathLike | pd.DataFrame | Recording
LabelSource: TypeAlias = PathLike | pd.DataFrame


def read(
    data: Readable | Iterable[Readable],
    *,
    rate_hz: float | None = None,
    acc_unit: str | None = None,
    gyro_unit: str | None = None,
    columns: str | Mapping[str, str] | Sequence[str] | None = None,
    labels: LabelSource | Sequence[LabelSource] | None = None,
    path_pattern: str | None = None,
    sensors: str | Sequence[str] | None = None,
    time_unit: str | None = None,
    time_zone: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    skip_rows: int = 0,
    only_labels: bool = False,
    label_columns: str | Mapping[str, str | Sequence[str]] | None = None,
    label_where: str | Mapping[str, Any] | None = None,
    label_time: str | None = None,
    label_offset: float | str | pd.Timestamp | None = None,
    acc_offset: float | None = None,
    gyro_offset: float | None = None,
    rename: str | Mapping[Any, str] | None = None,
) -> list[Recording]:
    """Reads recordings, in SI units and in input order.

    Each guess or repair is logged once, and kept in `Recording.notes`.

    Examples:
      >>> table = pd.DataFrame({"time": [0.0, 0.02], "Gyro Z (deg/s)": [180, 0], "label": "turn"})
      >>> read(table)
      [Recording('table', subject=None, 0.0 s at 50 Hz, channels=('gyro_z',), activities=('turn',))]

    Args:
      data: A file, folder, glob, archive, dataset name, `NAME:PATH`, DataFrame or `Recording`, or
        a list of those. `-` is standard input. Files are tables, or binary recordings (.gt3x,
        .agdc, .cwa, GENEActiv .bin). It may also be what `tfds.load` gives for a dataset of ours.
      rate_hz: Samples a second, for tables with no time column.
      acc_unit: `m/s^2`, `g`, `mg`, or what one count is worth, such as `1/256g`.
      gyro_unit: `rad/s`, `deg/s`, or what one count is worth.
      columns: Our names mapped to yours, as in `{"acc_x": "Sensor1"}`; or every column's name in
        order, with `-` for one to leave out.
      labels: Label files, or folders or globs of them, which overrule other labels within their
        intervals: tables of start, end and activity, diaries, and the exports of ELAN, BORIS,
        Label Studio and Audacity. Or `folders`, to label each file with its folder's name.
      path_pattern: Where paths name the activity or subject, as in `{subject}/{activity}/*`.
      sensors: Sensors to keep, by name, kind or body position. By default, all but magnetometers.
      time_unit: Of a numeric time column: s, ms, us, ns, min, h, days, excel or matlab.
      time_zone: Of dates that name none, such as `Europe/Amsterdam`.
      date_order: `dmy`, `mdy` or `ymd`, for dates such as 01/02/2024.
      decimal: `point` or `comma`, for numbers such as 1,234.
      encoding: Of text that is not Unicode, such as `cp1251`.
      skip_rows: Lines to skip at the top of each text file or sheet.
      only_labels: Drops every label but those of the tables in `labels`.
      label_columns: Our roles mapped to a label file's columns, as in `{"activity": "Behavior"}`:
        start, end, duration, date, end_date, activity, repetitions, recording, subject, event, or
        `-` to ignore.
      label_where: Keeps the label rows with some values, as in `{"tier": "Posture"}`.
      label_time: What a label file's times are: s, ms, us, ns, min or h from the first sample,
        `samples`, values of the time `column`, a `stopwatch`'s h:mm:ss, or the `clock`'s.
      label_offset: Seconds to add to the labels' times, as for a video that began after the sensor;
        or the date and time at which it began; or the name of a column of either.
      acc_offset: What unsigned counts of acceleration read at zero, such as 512.
      gyro_offset: The same for a gyroscope.
      rename: New names for labels, as in `{0: "null", 1: "freestyle"}`. `1` matches `1.0`, and two
        labels may get one name.

    Raises:
      InputError: If the data is missing, damaged or ambiguous.
    """
    options = {name: value for name, value in locals().items() if name != "data"}
    return list(_recordings(data, ReadOptions.parse(options), whole=True))


def read_pieces(data: Readable | Iterable[Readable], **options: Any) -> Iterator[Recording]:
    """Yields what `read` returns, in bounded memory, and takes the same options.

    A long recording comes as consecutive pieces, all but the first with `continues` set. Standard
    input comes in pieces as its lines arrive.
    """
    return _recordings(data, ReadOptions.parse(options), whole=False)


def _recordings(data: Any, options: ReadOptions, *, whole: bool) -> Iterator[Recording]:
    yield from session_recordings(data, Session(options), whole=whole)


def session_recordings(data: Any, session: Session, *, whole: bool) -> Iterator[Recording]:
    """Reads within a `session`, which afterwards knows how each file was read."""
    count = 0
    for job in session_jobs(data, session, whole=whole):
        for recording in job.read():
            count += 1
            yield recording
    if not count:
        raise InputError(NO_RECORDINGS)
    session.finish()


def session_jobs(data: Any, session: Session, *, whole: bool) -> Iterator[Job]:
    """The input in parts. The `session` has to be finished after the last."""
    found = (_located(source, number) for number, source in enumerate(_flattened(data)))
    # Files in a row are listed together, since one may be another sensor of the one before.
    for are_files, run in itertools.groupby(found, lambda item: isinstance(item[0], list)):
        if are_files:
            yield from file_jobs([e for entries, _ in run for e in entries], session, whole=whole)
            continue
        for source, number in run:
            name = str(source) if isinstance(source, str | os.PathLike) else "table"
            read_it = functools.partial(_from_other, source, number, session, whole)
            yield Job(name, files=(name,), stamp="", read=read_it)


def _flattened(data: Any) -> Iterator[Readable]:
    if isinstance(data, str | os.PathLike | pd.DataFrame | Recording) or is_tf_dataset(data):
        yield data
    elif isinstance(data, Mapping) and data and all(map(is_tf_dataset, data.values())):
        yield from data.values()  # A TFDS dataset's splits.
    elif (
        isinstance(data, Iterable)
        and not isinstance(data, Mapping | bytes | io.IOBase)
        and not hasattr(data, "shape")
    ):
        for source in data:
            yield from _flattened(source)
    else:
        raise InputError(
            f"Cannot read a {type(data).__name__}. Pass a path, a dataset name, a Recording, or a "
            "DataFrame with columns such as time, acc_x, acc_y and acc_z."
        )


def _located(source: Readable, number: int) -> tuple[Any, int]:
    """A path or glob as a list of its files; other sources as they are."""
    if isinstance(source, pd.DataFrame | Recording) or is_tf_dataset(source) or source == "-":
        return source, number
    text = os.fspath(source)
    name, colon, _ = text.partition(":")
    if isinstance(source, str) and name in DATASET_NAMES:
        if Path(text).exists():
            _logger.warning(
                "Reading the dataset %s. For the path of that name, pass ./%s.", name, text
            )
        return source, number
    if Path(text).is_fifo():
        return Path(text), number
    if paths := finding.matching_paths(text):
        named = len(paths) == 1
        return [e for p in paths for e in finding.entries_under(p, number, named=named)], number
    if is_address(text):
        raise InputError(f"Recordings are read from this machine. Copy {text} here, or mount it.")
    if name.isidentifier() and (
        len(name) > 1 if colon else difflib.get_close_matches(name.lower(), DATASET_NAMES)
    ):
        raise unknown_choice("dataset" if colon else "file, folder or dataset", name, DATASET_NAMES)
    if any(wildcard in text for wildcard in "*?["):
        raise InputError(f"No file matches {text}. Check the pattern.")
    raise InputError(
        f"There is no file or folder {text!r}. Check the path, or see `hiosc datasets` for names."
    )


def _from_other(source: Any, number: int, session: Session, whole: bool) -> Iterator[Recording]:
    options = session.options
    if isinstance(source, Recording):
        return session.from_recordings([source], number, select=options.sensors is not None)
    if isinstance(source, pd.DataFrame):
        session.precedents.may_consult(_second_look(source, options))
        origin = Origin("table", number, reread=functools.partial(_second_look, source, options))
        return _from_table(frame_table(source, "table"), origin, session, whole)
    if is_tf_dataset(source):
        return session.from_recordings(read_examples(source, options.sensors), number, select=False)
    if source == "-" or isinstance(source, Path):
        return _from_pipe(source, number, session, whole)
    name, _, path = source.partition(":")
    if options.about_tables:
        session.warn(f"A dataset is read in its own units and times; {options.about_tables}.", name)
    recordings = read_dataset(name, path or None, sensors=options.sensors)
    return session.from_recordings(recordings, number, select=False)


def _from_pipe(pipe: str | Path, number: int, session: Session, whole: bool) -> Iterator[Recording]:
    named = isinstance(pipe, Path)
    with Path(pipe).open("rb") if named else contextlib.nullcontext(sys.stdin.buffer) as stream:
        name, options = Path(pipe).name if named else "stdin", session.options
        score = functools.partial(header_score, options)
        table = text_table(live_chunks(stream), name, options, score, live=not whole)
        yield from _from_table(table, Origin(name, number), session, whole)


def _from_table(table: Table, origin: Origin, session: Session, whole: bool) -> Iterator[Recording]:
    opened = open_table(table, session.options, Meaning())
    reader = RowReader(opened, guess_plan(opened), session.vocabulary)
    return session.from_pieces(recording_pieces(reader, whole=whole), origin)


def _second_look(frame: pd.DataFrame, options: ReadOptions) -> Iterator[Piece]:
    with contextlib.suppress(InputError):
        opened = open_table(frame_table(frame, "table"), options, Meaning())
        reader = RowReader(opened, guess_plan(opened), Vocabulary())
        yield from recording_pieces(reader, whole=False)
