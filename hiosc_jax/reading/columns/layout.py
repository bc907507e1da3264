"""Decides which of a table's columns hold the time, the channels and the labels."""

import dataclasses
import functools
import re
from collections.abc import Mapping, Sequence

import numpy as np

from hiosc_jax.data.channels import AXES, UNITS
from hiosc_jax.data.recording import natural_key
from hiosc_jax.errors import InputError, listed
from hiosc_jax.reading.columns.advice import naming_advice
from hiosc_jax.reading.columns.names import (
    ACCELERATIONS,
    COPY_WORDS,
    KIND_ORDER,
    MOTIONS,
    ROLES,
    STATISTIC_WORDS,
    Meaning,
    meaning_of,
    split_unit,
    words_of,
)
from hiosc_jax.reading.columns.time_columns import TimeColumn, find_counter, find_times
from hiosc_jax.reading.columns.unnamed import guess_names
from hiosc_jax.reading.notes import NoSignalError
from hiosc_jax.reading.options import ReadOptions, flag
from hiosc_jax.reading.tables.table import Block, Table
from hiosc_jax.reading.unit_names import scale_of, scale_of_count, scale_of_option

# What the activity recognisers of Android and iOS answer, and a person would not write.
_PHONE_GUESSES = {"unknown", "automotive", "in vehicle", "on foot", "on bicycle", "tilting"}


@dataclasses.dataclass(frozen=True)
class Channel:
    """A channel of a table.

    Attributes:
      column: Where the table has it.
      written: Its name there.
      scale: The factor to SI units, or None if nothing states its unit.
      guessed: Whether its name leaves the kind of sensor open, as `x` and `gx` do.
      chosen: Whether the user gave its name, which is then never changed.
      forced: Whether the user gave its unit, likewise.
      offset: What it reads at zero, if the user gave that.
    """

    name: str
    column: int
    written: str
    scale: float | None
    guessed: bool = False
    chosen: bool = False
    forced: bool = False
    offset: float | None = None

    @property
    def kind(self) -> str:
        return _as_named(self.name).kind

    @property
    def is_plain(self) -> bool:
        """Whether the table calls it what we do, but for case and punctuation."""
        return "_".join(split_unit(self.written)[0]) == self.name

    @property
    def is_motion(self) -> bool:
        return self.kind in MOTIONS


@dataclasses.dataclass(frozen=True)
class Layout:
    """What a table's columns hold.

    Attributes:
      roles: The column of the activity, the subject and the recording, where present.
      times: The columns that may hold the time, the likeliest first.
      counter: A column that numbers the samples, and shows that some were lost.
    """

    channels: tuple[Channel, ...]
    roles: dict[str, int]
    times: list[TimeColumn]
    counter: int | None


def channel_order(channel: str) -> tuple[object, ...]:
    """Sorts by device, kind and axis, so that the order of columns and files is of no account."""
    meaning = _as_named(channel)
    kind = KIND_ORDER.index(meaning.kind) if meaning.kind in KIND_ORDER else len(KIND_ORDER)
    return natural_key(meaning.device), kind, meaning.kind, meaning.axis


def header_score(options: ReadOptions, cells: Sequence[str]) -> int:
    """How many names in a row are understood; 0 unless one of them is a channel's."""
    mapped = _mapped_columns(options, cells)
    meanings = [mapped.get(column) or meaning_of(cell) for column, cell in enumerate(cells)]
    channels = sum(meaning.is_channel for meaning in meanings)
    return channels + sum(bool(meaning.role) for meaning in meanings) if channels else 0


def find_layout(table: Table, first: Block, options: ReadOptions, file_sensor: Meaning) -> Layout:
    """Interprets a table's header.

    Args:
      table: Receives a note for each guess.
      first: Its first rows, for when there is no header.
      options: `columns` overrules the header, as do the units.
      file_sensor: The sensor that the file's name stands for, as in `Gyroscope.csv`.
    """
    header, meanings = _meanings(table, first, options)
    chosen = {column for column, meaning in meanings.items() if meaning.rank < 0}
    _drop_copies(meanings)
    _drop_guessed_activity(table, meanings, first)
    guessed = _settle_kinds(table, meanings, file_sensor)
    roles: dict[str, int] = {}
    for column in sorted(meanings, key=lambda column: meanings[column].rank):
        role = meanings[column].role
        if role in ("activity", "subject", "recording") and role not in roles:
            roles[role] = column
            if meanings[column].rank > 0:
                table.notes.add(f"Took the column {table.header[column]!r} for the {role}.")
    channels = [
        Channel(
            m.channel,
            column,
            table.header[column],
            _scale(table, column, m, options),
            guessed=column in guessed,
            chosen=column in chosen,
            forced=_unit_option(m, options)[1] is not None,
            offset={"acc": options.acc_offset, "gyro": options.gyro_offset}.get(m.kind),
        )
        for column, m in meanings.items()
        if m.kind
    ]
    if not channels:
        raise NoSignalError(
            f"{table.name} has no column that is named as a sensor's, such as acc_x or gyro_z; it "
            f"has {listed(name[:40] for name in table.header if name)}. "
            f"{naming_advice(table, first)}"
        )
    _check_channels(table, channels, meanings)
    unclaimed = ["" if at in chosen and not meanings[at].role else n for at, n in enumerate(header)]
    # Whoever leaves out the time wants the rows counted, and no other column in its place.
    dropped = any(meaning_of(header[at]).role == "time" for at in chosen if not unclaimed[at])
    times = find_times(unclaimed, meanings, first, search=not dropped)
    counter = None if dropped or times else find_counter(unclaimed, first)
    channels.sort(key=lambda channel: channel_order(channel.name))
    return Layout(tuple(channels), roles, times, counter)


@functools.lru_cache(maxsize=4096)
def _as_named(ours: str) -> Meaning:
    """What a name given in --columns stands for. Any name makes a channel of its own kind."""
    meaning = meaning_of(ours)
    if meaning.role or meaning.kind or not words_of(ours):
        return meaning
    words = words_of(ours)
    axis = words.pop() if len(words) > 1 and words[-1] in AXES else ""
    return Meaning(device="_".join(words[:-1]), kind=words[-1], axis=axis)


def _pairs(options: ReadOptions) -> list[tuple[str, str]]:
    """The (ours, theirs) pairs of --columns, whichever way round they were written."""

    def is_ours(name: str) -> bool:
        return name in (*ROLES, "-") or (
            meaning_of(name).channel == name and meaning_of(name).kind in UNITS
        )

    pairs = options.columns.items() if isinstance(options.columns, Mapping) else ()
    texts = [(str(left), str(right)) for left, right in pairs]
    return [(b, a) if is_ours(b) and not is_ours(a) else (a, b) for a, b in texts]


def _mapped_columns(options: ReadOptions, header: Sequence[str]) -> dict[int, Meaning]:
    mapped = {}
    for ours, theirs in _pairs(options):
        bare = [re.sub(r"\s*[(\[].*", "", name).casefold() for name in header]
        for names, wanted in (
            (header, theirs),
            ([n.casefold() for n in header], theirs.casefold()),
            (bare, theirs.casefold()),
        ):
            if wanted in names:
                column, meaning = names.index(wanted), _as_named(ours)
                stated = meaning_of(re.sub(r"^.*?(?=[(\[]|$)", "acc_x ", header[column], count=1))
                unit = meaning.unit or stated.unit or meaning_of(header[column]).unit
                mapped[column] = dataclasses.replace(meaning, rank=-1, unit=unit)
                break
    return mapped


def _meanings(
    table: Table, first: Block, options: ReadOptions
) -> tuple[list[str], dict[int, Meaning]]:
    """The header in plain names, and each column's meaning; its rank is -1 if the user gave it."""
    header, device = table.header, table.device
    if options.columns is not None and not isinstance(options.columns, Mapping):
        if len(options.columns) == len(header):
            given = (dataclasses.replace(_as_named(name), rank=-1) for name in options.columns)
            return list(options.columns), dict(enumerate(given))
        if not header_score(options, header):
            raise NoSignalError(
                f"--columns has {len(options.columns)} names, but {table.name} has {len(header)} "
                "columns. Name every column in order, with - for one to leave out."
            )
        table.notes.add("--columns has another number of names, so the header was used.")
    if not any(header):
        header = _unnamed_columns(table, first)
    elif device:
        header = device.renamed(header)
    mapped = _mapped_columns(options, table.header)
    taken = {meaning.channel for meaning in mapped.values()}
    found = {
        at: Meaning() if m.channel in taken - {""} else m
        for at, m in enumerate(map(meaning_of, header))
    }
    present = {name for m in map(meaning_of, header) for name in (m.role, m.channel)}
    for ours, theirs in _pairs(options):
        meaning = _as_named(ours)
        name = meaning.role or meaning.channel
        if name not in {*present, *(m.role or m.channel for m in mapped.values())}:
            raise NoSignalError(
                f"--columns names {theirs!r}, which {table.name} lacks; it has "
                f"{listed(table.header)}. Write each pair as OURS=YOURS, as in acc_x=Sensor1."
            )
    return header, found | mapped


def _unnamed_columns(table: Table, first: Block) -> list[str]:
    width, device = len(table.header), table.device
    if device and device.unnamed_columns:
        return (device.names_for(width) + [""] * width)[:width]
    names, safe = guess_names(first)
    if safe:
        table.notes.add(f"No header: the columns were read as {listed(names)}; see --columns.")
        return names
    row = (str(column[0]).strip()[:30] for column in first.columns)
    raise NoSignalError(
        f"{table.name} has no header; its first row is {listed(row, 12)}. "
        f"{naming_advice(table, first)}"
    )


def _drop_copies(meanings: dict[int, Meaning]) -> None:
    """Leaves out other versions of a sensor, and its statistics, which are no further devices."""
    sensors = {(meaning.device, meaning.kind) for meaning in meanings.values() if meaning.axis}
    statistics = STATISTIC_WORDS.intersection(w for device, _ in sensors for w in device.split("_"))
    for column, meaning in meanings.items():
        words = meaning.device.split("_")
        marks = (COPY_WORDS | STATISTIC_WORDS).intersection(words)
        if marks and meaning.axis and meaning.rank >= 0:
            plain = "_".join(word for word in words if word not in marks)
            if (plain, meaning.kind) in sensors or (marks & statistics and len(statistics) > 1):
                meanings[column] = Meaning()
            elif marks <= {"uncalibrated", "uncal"}:
                meanings[column] = dataclasses.replace(meaning, device=plain)


def _drop_guessed_activity(table: Table, meanings: dict[int, Meaning], first: Block) -> None:
    """An activity that comes with a confidence is an app's guess, and not a label."""
    confidences = [name.lower() for name in table.header if "confidence" in name.lower()]
    for column, meaning in meanings.items():
        name = table.header[column]
        if confidences and meaning.role == "activity" and meaning.rank >= 0:
            cells = {" ".join(words_of(str(cell))) for cell in first.columns[column].unique()}
            its_own = any("activity" in confidence for confidence in confidences)
            if "activity" in name.lower() and (its_own or cells & _PHONE_GUESSES):
                meanings[column] = Meaning()
                table.notes.add(
                    f"{name!r} comes with a confidence, so it was taken for an app's own guess. "
                    f"To use it as the labels, pass {flag('columns', f'activity={name}')}."
                )


def _settle_kinds(table: Table, meanings: dict[int, Meaning], file_sensor: Meaning) -> set[int]:
    """Gives bare axes a kind, and returns the columns whose kind is a guess."""
    for column, meaning in meanings.items():
        # In `x,y,z (g)`, the unit is that of all three.
        before = [meanings[at] for at in (column - 2, column - 1) if at in meanings]
        unnamed = [(m.device, m.kind, m.axis) for m in before]
        if (
            meaning.by_unit
            and meaning.axis == "z"
            and unnamed == [(meaning.device, "", axis) for axis in "xy"]
        ):
            for at, axis in ((column - 2, "x"), (column - 1, "y")):
                meanings[at] = dataclasses.replace(meaning, axis=axis)
    if file_sensor.kind and not any(m.kind and m.device for m in meanings.values()):
        axes = {c: m for c, m in meanings.items() if m.axis and not m.device}
        kinds = {meaning.kind for meaning in axes.values()}
        # Android heads the columns of `Gravity.csv` "Acceleration", and G is also gauss.
        refined = kinds == {"acc"} and file_sensor.kind in ("gravity", "linacc")
        for column, meaning in axes.items():
            by_unit = len(kinds) == 1 and meaning.by_unit and meaning.kind != file_sensor.kind
            outvoted = by_unit and scale_of(file_sensor.kind, meaning.unit)
            if meaning.rank >= 0 and (kinds == {""} or refined or outvoted):
                meanings[column] = dataclasses.replace(meaning, kind=file_sensor.kind)
                if not table.device:
                    table.notes.add(f"The file's name says that its axes are {file_sensor.kind}.")
    if file_sensor.device:
        for column, meaning in meanings.items():
            meanings[column] = dataclasses.replace(meaning, device=file_sensor.device)
    kinds = {meaning.kind for meaning in meanings.values() if meaning.axis}
    bare = {column for column, meaning in meanings.items() if meaning.axis and not meaning.kind}
    letter_g = {
        column
        for column, m in meanings.items()
        if m.abbreviated and m.kind == "gyro" and not m.unit and m.rank >= 0
    }
    if kinds & {"acc", "linacc"} or (kinds - {""} and any(meanings[c].device for c in bare)):
        return letter_g
    devices = [meanings[column].device for column in bare]
    quaternions = {
        "_".join(w for w in words_of(n) if w != "w") for n in table.header if "w" in words_of(n)
    }
    triples = {
        column
        for column in bare
        if devices.count(meanings[column].device) >= 3
        and meanings[column].device not in quaternions
    }
    for column in triples:
        meanings[column] = dataclasses.replace(meanings[column], kind="acc")
    return triples | letter_g


def _unit_option(meaning: Meaning, options: ReadOptions) -> tuple[str, str | None]:
    family = "acc" if meaning.kind in ACCELERATIONS else meaning.kind
    return family, {"acc": options.acc_unit, "gyro": options.gyro_unit}.get(family)


def _scale(table: Table, column: int, meaning: Meaning, options: ReadOptions) -> float | None:
    family, option = _unit_option(meaning, options)
    stated = scale_of_count(meaning.kind, meaning.unit)
    if option is not None:
        scale = scale_of_option(family, option)
        if stated and not np.isclose(stated, scale):
            table.notes.add(f"--{family}_unit={option} overrules the file's unit, {meaning.unit}.")
        return scale
    if meaning.unit and not stated and family in ("acc", "gyro"):
        raise InputError(
            f"{table.name}: the unit of column {table.header[column]!r} is not known "
            f"({meaning.unit}). Pass --{family}_unit."
        )
    return stated


def _check_channels(table: Table, channels: list[Channel], meanings: dict[int, Meaning]) -> None:
    columns: dict[str, int] = {}
    for channel in channels:
        if (other := columns.setdefault(channel.name, channel.column)) != channel.column:
            raise InputError(
                f"{table.name}: columns {other + 1} and {channel.column + 1} "
                f"({table.header[other]!r}, {table.header[channel.column]!r}) both look like "
                f"{channel.name}. Rename one, as in wrist_{channel.name}, or choose with --columns."
            )
    for meaning in (meanings[channel.column] for channel in channels):
        missing = [axis for axis in AXES if f"{meaning.sensor}_{axis}" not in columns]
        if len(missing) == 1 and meaning.rank >= 0:
            raise InputError(
                f"{table.name} lacks the column {meaning.sensor}_{missing[0]}; it has "
                f"{listed(table.header)}. Name it with --columns, or name the two axes there to "
                "use just those."
            )
