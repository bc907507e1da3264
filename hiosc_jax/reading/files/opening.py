"""Opens the files of one session, and yields their recordings on one clock."""

import contextlib
import csv
import dataclasses
import functools
import io
import itertools
import re
from collections.abc import Iterator

import numpy as np

from hiosc_jax.errors import InputError
from hiosc_jax.reading.clocks.epoch import unix_epoch
from hiosc_jax.reading.columns.layout import Layout, header_score
from hiosc_jax.reading.columns.names import ACCELERATIONS, Meaning, meaning_of, words_of
from hiosc_jax.reading.files.finding import Entry, parse_file_name
from hiosc_jax.reading.files.matching import Outline
from hiosc_jax.reading.notes import NoSignalError
from hiosc_jax.reading.options import ReadOptions
from hiosc_jax.reading.plan import OpenTable, guess_plan, open_table
from hiosc_jax.reading.samples.holes import with_dropped_samples
from hiosc_jax.reading.samples.idle import with_idle_sleep
from hiosc_jax.reading.samples.joining import joined, on_one_clock
from hiosc_jax.reading.samples.pieces import Piece, table_pieces
from hiosc_jax.reading.samples.rows import RowReader, Vocabulary
from hiosc_jax.reading.tables.formats import file_table


@dataclasses.dataclass(frozen=True)
class OpenFile:
    """A file whose first piece has been read without fault."""

    entry: Entry
    reader: RowReader
    pieces: Iterator[Piece]

    def is_auxiliary(self, options: ReadOptions) -> bool:
        """Whether it has only sensors that nobody asked for, or bare axes of something else."""
        wanted, channels = " ".join(options.sensors or ()), self.reader.layout.channels
        unasked = {kind for kind in ("mag", "pressure") if kind not in wanted}
        meanings = (meaning_of(channel.written) for channel in channels)
        bare = all(meaning.by_unit or not meaning.kind for meaning in meanings)
        is_other = bare and parse_file_name(self.entry.stem).is_other
        return not self.entry.named and (is_other or {c.kind for c in channels} <= unasked)


def recording_pieces(reader: RowReader, *, whole: bool) -> Iterator[Piece]:
    """Yields a table's recordings, with a row for each beat of one clock."""
    pieces = table_pieces(reader, whole=whole)
    if reader.table.device and reader.table.device.reversed_sign:
        pieces = map(_upright, pieces)
    if reader.table.device and reader.table.device.sleeps:
        pieces = with_idle_sleep(pieces)
    return with_dropped_samples(pieces if reader.table.live else on_one_clock(pieces))


def open_group(
    group: list[Entry],
    options: ReadOptions,
    vocabulary: Vocabulary,
    passed_over: list[tuple[Entry, InputError]],
    *,
    whole: bool,
) -> list[list[OpenFile]]:
    """Opens files that are named alike: as one session if their channels differ, else apart.

    Side files that cannot be read are added to `passed_over`.
    """

    @contextlib.contextmanager
    def forgiving(entry: Entry, layout: Layout | None = None) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if entry.named or not _is_side_file(entry, layout, error, options):
                raise
            passed_over.append((entry, error))

    several_worn = len({parse_file_name(entry.stem).worn for entry in group}) > 1
    tables = []
    for entry in group:
        with forgiving(entry):
            tables.append((entry, _open(entry, options, several_worn)))
    # An app may leave a stale row in the file of a sensor that it did not record.
    stubs = [entry for entry, table in tables if len(table.first.lines) < 2 and not entry.named]
    if 0 < len(stubs) < len(tables):
        passed_over += [(e, NoSignalError(f"{e.shown} holds a single row.")) for e in stubs]
        tables = [(entry, table) for entry, table in tables if entry not in stubs]
    opened: list[OpenFile] = []
    for entry, table in sorted(tables, key=lambda file: not _has_motion(file[1].layout)):
        with forgiving(entry, table.layout):
            _refuse_copy(entry, table.layout, tables)
            lead = opened[0].reader.plan if opened and not _has_motion(table.layout) else None
            reader = RowReader(table, guess_plan(table, lead), vocabulary)
            pieces = _with_metadata(recording_pieces(reader, whole=whole), entry, reader, options)
            opened.append(OpenFile(entry, reader, itertools.chain([next(pieces)], pieces)))
    channels = [channel.name for file in opened for channel in file.reader.layout.channels]
    if opened and len(set(channels)) == len(channels):
        return [opened]
    return [[file] for file in opened]


def session_pieces(files: list[OpenFile]) -> Iterator[Piece]:
    """Yields the recordings in the files of one session."""
    if len(files) == 1:
        return files[0].pieces
    return joined({file.entry.shown: file.pieces for file in files})


def outline(options: ReadOptions, entry: Entry, until_s: float = -np.inf) -> Outline | None:
    """What a file's first rows show, or those up to `until_s`; None if they cannot be read."""
    start_s, end_s = np.inf, -np.inf
    try:
        table = _open(entry, options, several_worn=False)
        reader = RowReader(table, guess_plan(table), Vocabulary())
        for rows in reader:
            times = rows.time_s + reader.clock.epoch.base_s
            start_s, end_s = min(start_s, times.min()), max(end_s, times.max())
            if end_s >= until_s:
                break
    except InputError:
        return None
    channels = frozenset(f"{channel.kind} {channel.name[-1]}" for channel in table.layout.channels)
    return Outline(channels, start_s, end_s) if start_s <= end_s else None


def _has_motion(layout: Layout) -> bool:
    return any(channel.is_motion for channel in layout.channels)


def _is_side_file(
    entry: Entry, layout: Layout | None, error: InputError, options: ReadOptions
) -> bool:
    if isinstance(error, NoSignalError):
        return True
    if layout and {channel.kind for channel in layout.channels} <= {"mag", "pressure"}:
        return True
    return not entry.may_hold_motion(any_names=bool(layout or options.columns))


def _refuse_copy(entry: Entry, layout: Layout, files: list[tuple[Entry, OpenTable]]) -> None:
    """A second version of a sensor is used only for want of the first."""
    name, channel_names = parse_file_name(entry.stem), {channel.name for channel in layout.channels}
    for other, table in files if name.is_copy else ():
        its_name = parse_file_name(other.stem)
        shared = channel_names.intersection(channel.name for channel in table.layout.channels)
        if not its_name.is_copy and (shared or its_name.kind == name.kind) and not entry.named:
            raise NoSignalError(f"{entry.shown} is another version of {other.shown}.")


def _open(entry: Entry, options: ReadOptions, several_worn: bool) -> OpenTable:
    score = functools.partial(header_score, options)
    table = file_table(entry.open, entry.shown, options, score, sheet=entry.sheet)
    name, device, words = parse_file_name(entry.stem), table.device, words_of(entry.stem)
    kind, worn = name.kind, name.worn if several_worn and device is name.export else ""
    if table.start is not None:
        if ignored := options.about_tables:
            table.notes.add(f"A binary recording states its own units and times; {ignored}.")
        options = ReadOptions(time_zone=options.time_zone)
    if device:
        table.notes.add(f"Recognised the export format of {device.name}.")
        if not entry.named and re.fullmatch(device.skipped_files or "", entry.stem):
            raise NoSignalError(f"{entry.shown} is not one of the phone's motion sensors.")
        if device.name == "Sensor Logger":
            kind = "linacc" if kind == "acc" and not (name.is_copy or "total" in words) else kind
            worn = "wrist" if words == ["wrist", "motion"] else worn
    if entry.place:
        table.notes.add(
            "Files that ran at the same time, and whose names differ in a place on the body, were "
            "joined. To keep them apart, put them in different folders."
        )
    return open_table(table, options, Meaning(kind=kind, device=entry.place or worn))


def _with_metadata(
    pieces: Iterator[Piece], entry: Entry, reader: RowReader, options: ReadOptions
) -> Iterator[Piece]:
    """Applies what phone apps keep in other files: the sign convention, and the date."""
    app, notes = reader.table.device and reader.table.device.name, reader.table.notes
    start_s = None
    if app == "Sensor Logger":
        # A renamed export's files keep what they have in common, as walk_Metadata.csv.
        sensor = r"(?i)(total|wrist)?(acc|grav|gyr|magn|motion)[a-z]*"
        beside = re.sub(sensor, "Metadata", entry.stem) + ".csv"
        text = entry.text_beside(beside) or entry.text_beside("Metadata.csv")
        metadata = next(iter(_records(text)), {})
        if "platform" not in metadata:
            notes.add(
                "Without Metadata.csv, acceleration keeps its sign, which an iPhone reverses."
            )
        elif metadata["platform"] == "ios" and metadata.get("standardisation") != "true":
            pieces = map(_upright, pieces)
    elif app == "phyphox":
        events = _records(entry.text_beside("meta/time.csv"))
        starts = [event.get("system time", "") for event in events if event.get("event") == "start"]
        # The experiment's clock stands still in a pause, and then no longer tells the date.
        if len(starts) == 1 and re.fullmatch(r"\d[.,]\d+e\+?9|\d{10}([.,]\d+)?", starts[0]):
            start_s = float(starts[0].replace(",", "."))
    for piece in pieces:
        if start_s:
            epoch = unix_epoch(int(start_s), options.time_zone)
            piece = dataclasses.replace(piece, time_s=piece.time_s + start_s % 1, epoch=epoch)
        yield piece


def _upright(piece: Piece) -> Piece:
    signs = [-1 if channel.kind in ACCELERATIONS else 1 for channel in piece.channels]
    if min(signs) > 0:
        return piece
    note = "Reversed iOS's acceleration, so that it points up at rest as on Android."
    values = piece.values * np.array(signs, np.float32)
    return dataclasses.replace(piece, values=values, notes=(*piece.notes, note))


def _records(text: str | None) -> list[dict[str, str]]:
    """The rows of a small table of metadata, in lower case."""
    lines = io.StringIO((text or "").lower(), newline=None).readlines()
    separator = max(",;\t", key="".join(lines[:1]).count)
    return list(csv.DictReader(lines, delimiter=separator, restval=""))
