"""The terms in which a public dataset is described."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Mapping, Sequence

from hiosc_jax.data.channels import AXES
from hiosc_jax.data.recording import Recording
from hiosc_jax.reading.files.archives import Item

DEGREE = math.pi / 180
NULL = "null"

Column = int | str
"""A column's place, counted from 0, or its name in the header."""


@dataclasses.dataclass(frozen=True)
class SensorColumns:
    """Where a dataset keeps one sensor.

    Attributes:
      name: Our name for it, `[position_]kind`.
      columns: Its x, y and z columns, or its only one.
      scale: What brings it to SI units.
      plus: Columns to add first, where gravity is stored apart.
      stream: The `stream` fields of its files, where sensors have files of their own.
      default: Whether it is read without being asked for.
      caveat: What a user of it should know.
    """

    name: str
    columns: tuple[Column, ...]
    scale: float = 1.0
    plus: tuple[Column, ...] = ()
    stream: str = ""
    default: bool = True
    caveat: str = ""

    @property
    def channels(self) -> tuple[str, ...]:
        if len(self.columns) == 1:
            return (self.name,)
        return tuple(f"{self.name}_{axis}" for axis in AXES)


@dataclasses.dataclass(frozen=True)
class FileLayout:
    """How a dataset's text files are written.

    Attributes:
      width: The number of columns; None if a header names them.
      separator: A space stands for any run of spaces and tabs.
      terminator: What ends each record, besides the line's end.
      time: The column of timestamps; None for evenly spaced rows.
      tick_s: The unit of the timestamps; None for ISO dates.
      label: The column of activity codes; None if the file's name has the code.
      subject: The column of subjects; None if the file's name has the subject.
      breaks: Columns in which a change of value starts a new recording.
    """

    width: int | None = None
    separator: str = ","
    terminator: str = ""
    time: Column | None = None
    tick_s: float | None = 1.0
    label: Column | None = None
    subject: Column | None = None
    breaks: tuple[Column, ...] = ()


@dataclasses.dataclass(frozen=True)
class Source:
    """Who made a dataset, and where to get it.

    Attributes:
      citation: The work to cite.
      terms: The licence, as far as it is known.
      homepage: The page for people.
      download: The archive's address; empty if it must be fetched by hand.
      hub_repository: The Hugging Face dataset that has the files loose, in place of an archive.
      loose_files: Paths under `download`, which is then a folder, to fetch in place of an archive.
      sha256: The archive's checksum, where it is known.
      file_name: What the archive or folder is called in TFDS's folder of manual downloads.
    """

    citation: str
    terms: str
    homepage: str
    file_name: str
    download: str = ""
    hub_repository: str = ""
    loose_files: tuple[str, ...] = ()
    sha256: str = ""

    @property
    def link(self) -> str:
        """Where a person gets it."""
        return self.download if self.download and not self.loose_files else self.homepage


@dataclasses.dataclass(frozen=True)
class DataFile:
    """A dataset's file, with the fields that its path holds, such as `subject`."""

    member: Item
    fields: Mapping[str, str]


@dataclasses.dataclass(frozen=True)
class Trial:
    """Files that are read together, and the signals wanted from them."""

    dataset: "Dataset"
    name: str
    files: Sequence[DataFile]
    signals: Sequence[SensorColumns]


@dataclasses.dataclass(frozen=True)
class Dataset:
    """A public dataset.

    Attributes:
      name: What `--data` and `tfds.load` call it.
      summary: Who did what, wearing what.
      source: Its credit and address.
      pattern: Matches the end of a data file's path. Named groups become the file's fields.
      example: A path that `pattern` matches, for messages.
      trial: A template over the fields. Files that fill it alike are read together.
      parse: Turns those files into recordings.
      layout: How its text files are written.
      signals: Its sensors.
      activities: Our name for each of its activity codes, which are compared in lower case.
      rate_hz: Its nominal sampling rate.
      position: Where a sole device is worn. Its channels have no prefix, as in a plain table.
      stream: A template over the fields that gives `SensorColumns.stream`.
      index: Matches a file of labels that every trial needs.
      ignore: Matches archives and files that are not to be read, though they may look like data.
      has_copies: Whether some files repeat the signal of others, perhaps with other labels.
      known_copies: The recordings that repeat another subject's signal as published.
      joined_subjects: The subject that some others count as.
      version: Of its TFDS copy. Raise it when its recordings change, to have that prepared again.
    """

    name: str
    summary: str
    source: Source
    pattern: str
    example: str
    trial: str
    parse: Callable[[Trial], Iterator[Recording]]
    layout: FileLayout
    signals: tuple[SensorColumns, ...]
    activities: Mapping[str, str]
    rate_hz: float
    position: str = ""
    stream: str = ""
    index: str = ""
    ignore: str = ""
    has_copies: bool = False
    known_copies: tuple[str, ...] = ()
    joined_subjects: Mapping[str, str] = dataclasses.field(default_factory=dict)
    version: str = "1.0.0"

    @property
    def classes(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.activities.values()))


def channels_of(signals: Sequence[SensorColumns]) -> tuple[str, ...]:
    return tuple(channel for signal in signals for channel in signal.channels)


def triple(first: int) -> tuple[Column, ...]:
    """Three columns in a row."""
    return (first, first + 1, first + 2)


def named(template: str) -> tuple[Column, ...]:
    """Three columns whose names differ in the axis.

    Examples:
      >>> named("back_{}")
      ('back_x', 'back_y', 'back_z')
    """
    return tuple(template.format(axis) for axis in AXES)


def numbered(names: str, first: int = 1) -> dict[str, str]:
    """Activities whose codes count up.

    Examples:
      >>> numbered("null, walking", first=0)
      {'0': 'null', '1': 'walking'}
    """
    return {str(code): name for code, name in enumerate(names.split(", "), first)}


def coded(pairs: str) -> dict[str, str]:
    """Activities from `code=name` pairs; a bare code is its own name.

    Examples:
      >>> coded("wlk=walking, stand_to_sit")
      {'wlk': 'walking', 'stand_to_sit': 'stand to sit'}
    """
    parts = (pair.partition("=") for pair in pairs.split(", "))
    return {code: name or code.replace("_", " ") for code, _, name in parts}
