"""Reads a list of files: each session's together, and past those that hold no readings."""

import contextlib
import functools
import itertools
from collections.abc import Iterator
from pathlib import PurePosixPath

from hiosc_jax.data.channels import sensors_of
from hiosc_jax.data.recording import Recording
from hiosc_jax.errors import InputError, listed
from hiosc_jax.reading.files import finding
from hiosc_jax.reading.files.finding import Entry
from hiosc_jax.reading.files.jobs import Job, stamp_of
from hiosc_jax.reading.files.matching import matched, worn_together
from hiosc_jax.reading.files.opening import OpenFile, open_group, outline, session_pieces
from hiosc_jax.reading.labels.owners import Owner
from hiosc_jax.reading.notes import EmptyFileError, NoSignalError
from hiosc_jax.reading.options import ReadOptions
from hiosc_jax.reading.samples.pieces import Piece
from hiosc_jax.reading.samples.rows import Vocabulary
from hiosc_jax.reading.session import Origin, Session


def file_jobs(entries: list[Entry], session: Session, *, whole: bool) -> Iterator[Job]:
    """A job for each session in some files, in their order, and a last one for what was put off."""
    options, broken = session.options, [entry for entry in entries if entry.fault]
    for entry in broken:
        yield Job(entry.path.name, (entry.shown,), "", functools.partial(_refuse, entry.fault))
    entries = [entry for entry in entries if not entry.fault]
    outline_of = functools.partial(outline, options)
    groups = worn_together(matched(finding.grouped(entries), outline_of), outline_of)
    session.precedents.may_consult(_all_pieces(groups, options))
    reader = _Reader(session, whole, _outside_the_pattern(entries, session))
    names = finding.recording_names(groups)
    session.expect(
        [_expected(group, name, options) for group, name in zip(groups, names, strict=True)]
    )
    tables = {entry.path.with_name(entry.stem) for entry in entries if not entry.is_binary}
    for group, name in zip(groups, names, strict=True):
        if group[0].is_binary and not group[0].named and _exports_of(group[0]) & tables:
            reader.put_off.append((group, name))
        else:
            yield Job(
                name,
                files=tuple(entry.shown for entry in group),
                stamp=stamp_of(group),
                read=functools.partial(reader.read, group, name),
                skip=functools.partial(reader.count_as_read, group),
            )
    yield Job("", files=(), stamp="", read=reader.finish)


def _refuse(fault: str) -> Iterator[Recording]:
    raise InputError(fault)


class _Reader:
    def __init__(self, session: Session, whole: bool, unpatterned: set[int]) -> None:
        self.put_off: list[tuple[list[Entry], str]] = []
        self._session, self._whole, self._unpatterned = session, whole, unpatterned
        self._passed_over: list[tuple[Entry, InputError]] = []
        self._read_sources: set[int] = set()
        self._read_stems: set[PurePosixPath] = set()
        self._one_sensor: dict[str, str] = {}

    def read(self, group: list[Entry], name: str, *, last: bool = False) -> Iterator[Recording]:
        options, vocabulary = self._session.options, self._session.vocabulary
        sessions = open_group(group, options, vocabulary, self._passed_over, whole=self._whole)
        for files in sessions:
            entries = [file.entry for file in files]
            own_name = name if len(sessions) == 1 else finding.as_text(entries[0].path.name)
            if not last and all(file.is_auxiliary(options) for file in files):
                self.put_off.append((entries, own_name))
                continue
            origin = Origin(
                own_name,
                entries[0].source,
                paths=tuple(str(entry.path) for entry in entries),
                fields=self._fields(files),
                reread=functools.partial(_all_pieces, [entries], options),
            )
            recordings = self._session.from_pieces(session_pieces(files), origin)
            try:
                first = next(recordings)
            except NoSignalError as error:
                if any(entry.named for entry in entries):
                    raise
                self._passed_over += [(entry, error) for entry in entries]
                continue
            self.count_as_read(entries)
            if len(sensors := sensors_of(first.channels)) == 1:
                self._one_sensor.setdefault(sensors[0].kind, first.name)
            yield from itertools.chain([first], recordings)

    def count_as_read(self, entries: list[Entry]) -> None:
        self._read_sources |= {entry.source for entry in entries}
        self._read_stems |= {entry.path.with_name(entry.stem) for entry in entries}

    def finish(self) -> Iterator[Recording]:
        """Reads what was put off, unless other files have made it needless; then reports."""
        with_motion, needless = set(self._read_sources), []
        for group, name in self.put_off:
            first = group[0]
            if (
                _exports_of(first) & self._read_stems
                if first.is_binary
                else first.source in with_motion
            ):
                needless += group
            else:
                yield from self.read(group, name, last=True)
        # The error of a file that looks like a recording says most about why nothing was read.
        for entry, error in sorted(self._passed_over, key=lambda why: not why[0].may_hold_motion()):
            if entry.source not in self._read_sources:
                raise error
        self._session.passed_over |= {entry.shown: str(why) for entry, why in self._passed_over}
        self._session.empty |= {
            entry.shown for entry, why in self._passed_over if isinstance(why, EmptyFileError)
        }
        if self._passed_over:
            self._session.warn(
                "Passed over files that hold no sensor readings: "
                f"{listed((entry.shown for entry, _ in self._passed_over), 8)}. "
                "Name one as --data to see why."
            )
        if needless:
            self._session.warn(
                "Passed over files that hold no motion sensor, or whose export was read: "
                f"{listed((entry.shown for entry in needless), 8)}. Name one as --data to read it."
            )
        if self._one_sensor.keys() >= {"acc", "gyro"}:
            self._session.warn(
                f"{self._one_sensor['acc']} has only acceleration and {self._one_sensor['gyro']} "
                "only a gyroscope, and they were not joined. If they are one recording, put them "
                "in one folder and name them alike, as walk_acc.csv and walk_gyro.csv."
            )

    def _fields(self, files: list[OpenFile]) -> dict[str, str]:
        pattern, entries = self._session.options.path_pattern, [file.entry for file in files]
        if not pattern:
            return {}
        if entries[0].source in self._unpatterned:
            note = "It lies outside the folders of --path_pattern, so only --labels labels it."
            self._session.warn(note, entries[0].shown)
            return {}
        exported = files[0].reader.table.device is not None
        return finding.fields_in_path(pattern, finding.labelled_path(entries, exported=exported))


def _expected(group: list[Entry], name: str, options: ReadOptions) -> Owner:
    """What a label file may call a recording, as far as its path tells."""
    fields: dict[str, str] = {}
    with contextlib.suppress(InputError):  # It is raised when that file's turn comes.
        if options.path_pattern:
            path = finding.labelled_path(group, exported=False)
            fields = finding.fields_in_path(options.path_pattern, path)
    return Owner(name, fields.get("subject"), tuple(str(entry.path) for entry in group))


def _exports_of(entry: Entry) -> set[PurePosixPath]:
    """What the makers' programs call a binary file's export, but for its suffix."""
    return {entry.path.with_name(entry.stem + ending) for ending in ("", "RAW", ".resampled")}


def _all_pieces(groups: list[list[Entry]], options: ReadOptions) -> Iterator[Piece]:
    """Reads the files apart from the real reading, and past any faults."""
    for group in groups:
        with contextlib.suppress(InputError):
            for files in open_group(group, options, Vocabulary(), [], whole=False):
                yield from session_pieces(files)


def _outside_the_pattern(entries: list[Entry], session: Session) -> set[int]:
    """The sources that --labels speaks of, and whose folders only happen to fit --path_pattern.

    The pattern would reach up to such a source's own name or above, and to another folder than
    that of the study.
    """
    pattern = session.options.path_pattern
    if not pattern:
        return set()

    def top(entry: Entry) -> tuple[str, ...]:
        return entry.path.parts[: -pattern.count("/") - 1]

    doubtful = {
        entry.source
        for entry in entries
        if len(top(entry)) < len(entry.root.parts) and session.logs_mention(entry.path)
    }
    studies = {top(entry) for entry in entries if entry.source not in doubtful}
    inside = {entry.source for entry in entries if top(entry) in studies}
    return doubtful - inside if studies else set()
