"""Lists the tables under a path, and sees from their names which ones belong together."""

import collections
import contextlib
import dataclasses
import glob
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path, PurePosixPath

from hiosc_jax.data.recording import natural_key
from hiosc_jax.errors import InputError
from hiosc_jax.reading.columns.names import COPY_WORDS, OTHER_VECTORS, take_kind, unglued, words_of
from hiosc_jax.reading.devices.exports import DEVICES, Device
from hiosc_jax.reading.files.archives import ARCHIVE_SUFFIX, is_archive, walk
from hiosc_jax.reading.tables.decoding import file_chunks
from hiosc_jax.reading.tables.formats import (
    BINARY_SUFFIX,
    TABLE_SUFFIX,
    Opener,
    is_workbook,
    opener_of,
    sheet_names,
)

_TEXT_SUFFIX = re.compile(r"\.(csv|tsv|tab|txt|dat|log)$", re.IGNORECASE)


@dataclasses.dataclass(frozen=True)
class Entry:
    """A file that may hold a table, or one sheet of a workbook that has several.

    Attributes:
      path: Absolute, with archives and such workbooks as folders.
      shown: The path as the user would write it.
      named: Whether the user named this very file, so that it must be readable.
      source: Which of the user's sources it came from.
      root: The file, folder or archive that it was found in.
      neighbours: The files of its archive or folder, by path.
      place: Where on the body it was recorded, if that tells it from the others of its session.
      fault: Why it cannot be opened, if that is known already.
    """

    path: PurePosixPath
    shown: str
    open: Opener
    named: bool
    source: int
    root: PurePosixPath
    neighbours: Mapping[PurePosixPath, Opener]
    sheet: str | None = None
    place: str = ""
    fault: str = ""

    @property
    def stem(self) -> str:
        return TABLE_SUFFIX.sub("", self.path.name)

    @property
    def is_binary(self) -> bool:
        return BINARY_SUFFIX.search(self.path.name) is not None

    def first_bytes(self, count: int) -> bytes:
        """The start of its content, unpacked, and without the NULs of wide encodings."""
        with self.open() as file, contextlib.suppress(InputError):
            return next(file_chunks(file, self.shown, count), b"").replace(b"\0", b"")
        return b""

    def may_hold_motion(self, *, any_names: bool = False) -> bool:
        """Whether it is worth stopping for if it cannot be read, unlike notes and settings."""
        if not _TEXT_SUFFIX.search(self.path.name):
            return True
        text = self.first_bytes(1 << 16).lower()
        lines = [line for line in text.splitlines() if line.strip()]
        numeric = [len(re.findall(rb"\d+(?:[.,]\d+)?", line[:500])) >= 3 for line in lines]
        heading = b" ".join(line for line, row in zip(lines, numeric, strict=True) if not row)
        says_so = re.search(rb"acc|gyr|(?<![a-z])[agw]?x(?![a-z])", heading + text[:2000])
        is_table = 2 * sum(numeric) >= len(lines) and text.lstrip()[:1] not in (b"{", b"[", b"<")
        return is_table and bool(
            any_names or says_so or not re.search(rb"[a-z\x80-\xff]{3}", text[:200])
        )

    def text_beside(self, relative: str) -> str | None:
        """The start of a small file near this one, such as an export's metadata."""
        path = self.path.parent / relative
        on_disk = opener_of(Path(path)) if Path(path).is_file() else None
        if open_file := self.neighbours.get(path, on_disk):
            with open_file() as file:
                return file.read(1 << 16).decode("utf-8-sig", errors="replace")
        return None


def as_text(name: str) -> str:
    """A file's name that can be written out. Bytes that are no UTF-8 are taken for Latin-1."""
    try:
        return os.fsencode(name).decode()
    except UnicodeDecodeError:
        return os.fsencode(name).decode("latin-1")
    except UnicodeEncodeError:  # It is from an archive, and is text already.
        return name


def matching_paths(pattern: str) -> list[Path]:
    """The path itself if it exists, else what it matches as a glob."""
    path = Path(pattern).expanduser()
    if pattern and path.exists():
        return [path]
    found = glob.glob(str(path), recursive=True) if pattern else []  # noqa: PTH207
    paths = [Path(match) for match in sorted(found, key=natural_key)]
    inside = set(paths)  # `**` matches folders and what is in them.
    return [path for path in paths if inside.isdisjoint(path.parents)]


def entries_under(path: Path, source: int, *, named: bool) -> Iterator[Entry]:
    """The tables in a file, folder or archive, in natural order."""
    # Not resolved, since a link's own name and folder are the ones that the user chose.
    root = PurePosixPath(Path(os.path.abspath(path)).as_posix())  # noqa: PTH100
    if not (path.is_dir() or (is_archive(path) and not BINARY_SUFFIX.search(path.name))):
        if named or TABLE_SUFFIX.search(path.name):
            yield from _sheets(
                Entry(root, as_text(str(path)), opener_of(path), named, source, root, {})
            )
        return
    tables = [
        member
        for member in walk(path, broken=True)
        if TABLE_SUFFIX.search(member.name) or (member.fault and not _is_other_file(member.name))
    ]
    if named and not tables:
        raise InputError(
            f"{path} holds no table (.csv, .tsv, .txt, .parquet, .xlsx or .gz) or binary recording "
            "(.gt3x, .agdc, .cwa or .bin). If it is a public "
            f"dataset, pass --data=NAME:{path}; `hiosc datasets` lists the names."
        )
    neighbours = {root / member.name: member.open for member in tables}
    for member in tables:
        shown = as_text(f"{path.as_posix()}/{member.name}")
        entry = Entry(root / member.name, shown, member.open, False, source, root, neighbours)
        yield from _sheets(dataclasses.replace(entry, fault=member.fault))


def _is_other_file(name: str) -> bool:
    """Whether its name shows it to be neither a folder nor an archive."""
    return bool(PurePosixPath(name).suffix) and not ARCHIVE_SUFFIX.search(name)


def _sheets(entry: Entry) -> Iterator[Entry]:
    titles = []
    try:
        if is_workbook(entry.path.name) and not entry.fault:
            titles = sheet_names(entry.open, entry.shown)
    except InputError as error:
        entry = dataclasses.replace(entry, fault=str(error))
    if len(titles) < 2:
        yield entry
        return
    for title in titles:
        path, shown = entry.path / title, f"{entry.shown}/{title}"
        yield dataclasses.replace(entry, path=path, shown=shown, named=False, sheet=title)


@dataclasses.dataclass(frozen=True)
class FileName:
    """What a file's name says.

    Attributes:
      session: What the files of one recording have in common; None if nothing marks it as a part.
      kind: The sensor that it names.
      worn: Which of the session's devices wrote it, if `export` wrote it.
      is_copy: Whether it names a second version of the sensor, such as an uncalibrated one.
      is_other: Whether it names something else that has axes, such as an orientation.
    """

    session: str | None = None
    kind: str = ""
    worn: str = ""
    export: Device | None = None
    is_copy: bool = False
    is_other: bool = False


def parse_file_name(stem: str) -> FileName:
    """Takes `walk_gyro` for the gyroscope's part of the session `walk`."""
    for device in DEVICES:
        if device.file_name and (parts := re.fullmatch(device.file_name, stem)):
            kind, _ = take_kind(words_of(parts.groupdict().get("sensor") or stem))
            named_kind = take_kind(words_of(stem))[0] and "sensor" not in parts.groupdict()
            if not named_kind:
                return FileName(parts["session"], kind, "_".join(words_of(parts["device"])), device)
    # Some apps add a letter, as in `accm`.
    words = [re.sub(r"^(acc|gyr|mag)[a-z]$", r"\1", word) for word in unglued(words_of(stem))]
    kind, rest = take_kind(words)
    if kind and "rot" not in words:  # Too often short for an exercise.
        session = "_".join(word for word in rest if word not in COPY_WORDS)
        return FileName(session, kind, is_copy=not COPY_WORDS.isdisjoint(rest))
    if "inertial" in words:
        return FileName("_".join(word for word in rest if word != "inertial"))
    if words == ["wrist", "motion"]:  # Sensor Logger's watch.
        return FileName("")
    derived = OTHER_VECTORS | COPY_WORDS | {"linear", "vector"}
    return FileName(is_other=bool(rest) and derived.issuperset(rest))


def grouped(entries: Iterable[Entry]) -> list[list[Entry]]:
    """Gathers files whose names differ only in the sensor. A file listed twice counts once."""
    groups: dict[object, dict[PurePosixPath, Entry]] = {}
    for entry in entries:
        session = parse_file_name(entry.stem).session
        key = entry.path if session is None else (entry.path.parent, session)
        groups.setdefault(key, {}).setdefault(entry.path, entry)
    return [list(group.values()) for group in groups.values()]


def _own_path(group: list[Entry]) -> PurePosixPath:
    """The path that stands for a recording: its file, or the folder or zip of its files."""
    first, session = group[0], parse_file_name(group[0].stem).session
    packed = ARCHIVE_SUFFIX.search(first.path.parent.name)
    if (session == "" and len(group) > 1) or (
        packed and (session == "" or first.stem == "Raw Data")
    ):
        return first.path.parent
    path = first.path.with_name(session) if session and len(group) > 1 else first.path
    return path.parent.with_name(f"{path.parent.name}:{path.name}") if first.sheet else path


def recording_names(groups: list[list[Entry]]) -> list[str]:
    """Each group's name, with as many folders as it takes to tell it from the others."""
    paths = [_own_path(group) for group in groups]
    names: dict[PurePosixPath, str] = {}
    depth = 0
    while pending := set(paths) - names.keys():
        depth += 1
        counts = collections.Counter(path.parts[-depth:] for path in pending)
        names |= {p: "/".join(p.parts[-depth:]) for p in pending if counts[p.parts[-depth:]] == 1}
    return [as_text(names[path]) for path in paths]


def labelled_path(files: list[Entry], *, exported: bool) -> PurePosixPath:
    """The path that a pattern is matched against.

    A workbook counts as one file, and so does the zip or folder that an app `exported`. A folder
    that the user filled does not, since its name may be the label.
    """
    first, path = files[0], _own_path(files)
    if first.sheet:
        return first.path.parent
    return first.path if path == first.path.parent and not exported else path


def fields_in_path(pattern: str, path: PurePosixPath) -> dict[str, str]:
    """The activity and subject that `pattern` finds at the end of a path, without its suffix.

    Examples:
      >>> fields_in_path("{activity}/{subject}_*", PurePosixPath("/study/walk/anna_2.csv"))
      {'activity': 'walk', 'subject': 'anna'}
    """
    fields = re.findall(r"\{(.*?)\}", pattern)
    if not fields or sorted(fields) != sorted({"activity", "subject"} & set(fields)):
        raise InputError(
            f"--path_pattern is {pattern!r}, but must hold {{activity}}, {{subject}} or both, "
            "once each, as in '{subject}/{activity}/*'."
        )

    def bare(text: str) -> str:
        return TABLE_SUFFIX.sub("", ARCHIVE_SUFFIX.sub("", text))

    expression = re.sub(r"\\\{(\w+)\\\}", r"(?P<\1>[^/]+?)", re.escape(bare(pattern)))
    tail = "/".join(map(bare, path.parts[-pattern.count("/") - 1 :]))
    if not (match := re.fullmatch(expression.replace(r"\*", "[^/]*"), tail)):
        raise InputError(f"{tail} does not fit --path_pattern={pattern!r}. Change either.")
    return {field: as_text(text) for field, text in match.groupdict().items()}
