"""One call of `read`: turns pieces into recordings with unique names and shared labels."""

import dataclasses
import functools
import logging
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import PurePosixPath
from typing import NamedTuple

import numpy as np

from hiosc_jax.data.recording import Recording, natural_key
from hiosc_jax.data.selection import select_channels
from hiosc_jax.errors import InputError, listed
from hiosc_jax.reading.clocks.epoch import Epoch, epoch_of
from hiosc_jax.reading.clocks.zones import OFFSET_CHANGES
from hiosc_jax.reading.guesses import Guess, guess_of
from hiosc_jax.reading.labels.intervals import read_logs
from hiosc_jax.reading.labels.labelling import LabelFiller, latest_counts
from hiosc_jax.reading.labels.landing import Landing, report_misses
from hiosc_jax.reading.labels.owners import Owner
from hiosc_jax.reading.labels.placing import Timebase
from hiosc_jax.reading.notes import gist
from hiosc_jax.reading.options import ReadOptions, zone_named
from hiosc_jax.reading.renaming import Renamer
from hiosc_jax.reading.samples.pieces import Piece, by_recording
from hiosc_jax.reading.samples.rows import Vocabulary
from hiosc_jax.reading.simultaneous import Simultaneous
from hiosc_jax.reading.units.guessing import UnitGuesser, new_precedents

_logger = logging.getLogger(__name__)
_LOOKALIKE = "Subjects differ only by padding or punctuation"


def _lookalike_note(pairs: str) -> str:
    return (
        f"{_LOOKALIKE}: {pairs}. If they are one person, spell them alike, or that person leaks "
        "from training into testing."
    )


@dataclasses.dataclass(frozen=True)
class Origin:
    """Where some pieces come from.

    Attributes:
      name: The name for recordings that have none.
      source: Which of the user's sources it is.
      paths: Its files.
      fields: The `activity` and `subject` that its path gives, for want of such columns.
      reread: Gives the same pieces again, apart from the real reading; or none, as from a pipe.
    """

    name: str
    source: int
    paths: tuple[str, ...] = ()
    fields: Mapping[str, str] = dataclasses.field(default_factory=dict)
    reread: Callable[[], Iterator[Piece]] = lambda: iter(())


class _Position(NamedTuple):
    """What label files need to know of a piece. The first three are as in `Timebase`.

    Attributes:
      samples: The number of each sample's row in the recording, if there are label files.
      is_whole: Whether it is known to be the last piece.
    """

    epoch: Epoch
    origin_s: float
    column: tuple[float, float] | None
    samples: np.ndarray | None
    is_whole: bool


class Session:
    """What the sources that are read together have in common.

    Attributes:
      guesses: Each way in which files were read, with the recordings that were read so.
      landings: What became of each label file's rows, once all is read.
      passed_over: Why each file in a folder that holds no sensor readings was not read.
      empty: Those of them that hold nothing at all.
      warnings: What has been logged.
    """

    def __init__(self, options: ReadOptions, *, quiet: bool = False) -> None:
        self.options, self.vocabulary, self._quiet = options, Vocabulary(), quiet
        self.precedents = new_precedents()
        self.guesses: dict[Guess, list[str]] = {}
        self.landings: list[Landing] = []
        self.passed_over: dict[str, str] = {}
        self.empty: set[str] = set()
        self.warnings: list[str] = []
        self._subjects: dict[str, str] = {}
        self._lookalikes: dict[str, str] = {}
        self._logged: set[str] = set()
        self._starts: dict[str, object] = {}
        self._sources: dict[str, int] = {}
        self._first_subjects: dict[str, str | None] = {}
        self._last_numbers: dict[str, int] = {}
        self._name, self._counted = "", 0
        self._subject: str | None = None
        self._simultaneous, self._renamed = Simultaneous(self.warn), Renamer(options.rename)
        self._label_sources = [
            [LabelFiller(log, self.vocabulary.activity, self.warn) for log in logs]
            for logs in (read_logs(options) if options.labels else ())
        ]
        self._labellers = [labeller for source in self._label_sources for labeller in source]

    def warn(self, note: str, about: str = "") -> None:
        """Logs a note, unless one that differs only in its numbers has been logged."""
        if (kind := gist(note)) not in self._logged:
            self._logged.add(kind)
            self.warnings.append(f"{about}: {note}" if about else note)
            if not self._quiet:
                _logger.warning("%s", self.warnings[-1])

    def logs_mention(self, path: PurePosixPath) -> bool:
        return any(labeller.mentions(path) for labeller in self._labellers)

    def expect(self, owners: Sequence[Owner]) -> None:
        """Takes the names of files that are about to be read, which label files may use."""
        for labeller in self._labellers:
            labeller.expect(owners)

    def reserve(self, names: Iterable[str]) -> None:
        """Keeps later recordings from taking the names of some that were read on an earlier run."""
        self._sources |= dict.fromkeys(names, -1)

    def from_pieces(self, pieces: Iterator[Piece], origin: Origin) -> Iterator[Recording]:
        """Yields a table's recordings."""
        again = enumerate(by_recording(origin.reread()))

        def reread(wanted: int) -> Iterable[Piece]:
            return next((parts for number, parts in again if number == wanted), ())

        for number, parts in enumerate(by_recording(pieces)):
            guesser = UnitGuesser(
                origin.name,
                self.options.sensors,
                self.precedents,
                functools.partial(reread, number),
            )
            try:
                yield from self._converted(parts, guesser, origin, is_first=number == 0)
                # Now, so that a fault is laid at this file's door.
                for labeller in self._labellers:
                    labeller.end()
            except InputError:
                for labeller in self._labellers:
                    labeller.abandon()
                raise

    def _converted(
        self, pieces: Iterator[Piece], guesser: UnitGuesser, origin: Origin, *, is_first: bool
    ) -> Iterator[Recording]:
        """The pieces of one recording."""
        for piece in pieces:
            # A date from another column holds only until the sensor's clock starts over.
            epoch = piece.epoch if is_first or piece.epoch.own_s is None else Epoch()
            if piece.starts:
                origin_s, first_line = float(piece.time_s[0]), piece.lines.min()
            units, time_s = guesser.look(piece), piece.time_s - origin_s
            # Dates in float64 are no finer than a microsecond.
            if epoch.kind == "date" and np.diff(rounded := np.round(time_s, 6)).all():
                time_s = rounded
            name, fields = piece.recording or origin.name, origin.fields
            subject, labels = piece.subject, piece.labels
            if subject is None and "subject" in fields:
                subject = self.vocabulary.subject.spelling(fields["subject"])
            if labels is None and "activity" in fields:
                labels = np.full(len(time_s), self.vocabulary.activity.code(fields["activity"]))
            recording = Recording(
                f"{name} ({subject})" if piece.shared and subject else name,
                time_s,
                units.convert(piece.values),
                units.channels,
                subject=subject,
                start_time=epoch.date_at(origin_s),
                notes=tuple(dict.fromkeys((*piece.notes, *guesser.notes))),
                continues=not piece.starts,
                utc_offsets=epoch.offsets_from(origin_s),
                repeats_when_still=piece.plans[0].repeats_when_still,
            )
            column = piece.plans[0].clock.column_at(origin_s)
            samples = np.maximum.accumulate(piece.lines - first_line) if self._labellers else None
            position = _Position(epoch, origin_s, column, samples, is_whole=piece.ends)
            paths = (name,) if piece.recording else (name, *origin.paths)
            recording = self._placed(self._selected(recording), origin.source, paths, position)
            if piece.starts:
                self.guesses.setdefault(guess_of(piece, units), []).append(recording.name)
            for note in recording.notes:
                if not note.startswith(_LOOKALIKE):
                    self.warn(note, origin.name)
            self._simultaneous.add(recording)
            yield self._renamed(self._labelled(recording, labels, position))

    def from_recordings(
        self, recordings: Iterable[Recording], source: int, *, select: bool
    ) -> Iterator[Recording]:
        """Yields recordings as they are, but for taken names, logs and, if `select`, sensors."""
        for recording in recordings:
            epoch, count = epoch_of(recording), len(recording.time_s)
            if OFFSET_CHANGES in recording.notes and not epoch.offsets:
                epoch = dataclasses.replace(epoch, local=False)
            self._counted = count + (self._counted if recording.continues else 0)
            samples = np.arange(self._counted - count, self._counted) if self._labellers else None
            position = _Position(epoch, 0.0, None, samples, is_whole=False)
            recording = self._selected(recording) if select else recording
            recording = self._placed(recording, source, (recording.name,), position)
            codes = [self.vocabulary.activity.code(name) for name in recording.activities]
            if self._labellers and count:
                labels = (
                    None if recording.labels is None else np.array([*codes, -1])[recording.labels]
                )
                recording = self._labelled(recording, labels, position)
            yield self._renamed(recording)

    def finish(self) -> None:
        for labellers in self._label_sources:
            landings = [labeller.landing() for labeller in labellers]
            self.landings += landings
            report_misses(landings, self._starts, self.warn)
        if unused := self._renamed.unused():
            self.warn(unused)
        if self._lookalikes:
            self.warn(_lookalike_note(listed(self._lookalikes.values(), 8)))

    def _selected(self, recording: Recording) -> Recording:
        kept = select_channels(recording.channels, self.options.sensors)
        if self.options.sensors is None and len(kept) < len(recording.channels):
            note = "Magnetometers were left out; --sensors can ask for them."
            recording = dataclasses.replace(recording, notes=(*recording.notes, note))
        return recording.select(kept)

    def _timebase(self, piece: Recording, position: _Position) -> Timebase:
        zone = zone_named(self.options.time_zone) if self.options.time_zone else None
        return Timebase(
            self._name, piece.start_time, position.epoch, position.origin_s, zone, position.column
        )

    def _placed(
        self, piece: Recording, source: int, paths: tuple[str, ...], position: _Position
    ) -> Recording:
        """Gives a recording a name that no other has, and finds its intervals."""
        if not piece.continues or not self._name:
            earlier = self._sources.get(piece.name) == source
            self._name, self._subject = self._free_name(piece), piece.subject
            self._sources[self._name], self._starts[self._name] = source, piece.start_time
            extent = (piece.duration_s, len(piece.time_s)) if position.is_whole else None
            for labeller in self._labellers:
                owner = Owner(self._name, piece.subject, paths, source, earlier)
                logged = labeller.start(owner, self._timebase(piece, position), extent)
                if logged and not self._subject:
                    self._subject = self.vocabulary.subject.spelling(logged)
        placed = (self._name, self._subject, self._with_lookalike(piece.notes))
        if (piece.name, piece.subject, piece.notes) == placed:
            return piece
        return dataclasses.replace(piece, name=placed[0], subject=placed[1], notes=placed[2])

    def _with_lookalike(self, notes: tuple[str, ...]) -> tuple[str, ...]:
        """Adds a note if the subject is an earlier one but for padding or punctuation."""
        if not (subject := self._subject):
            return notes
        parts = re.findall(r"\d+|[^\W\d_]", subject.casefold())
        key = " ".join(part.lstrip("0") for part in parts)
        if (other := self._subjects.setdefault(key, subject)) == subject:
            return notes
        pair = f"{other!r} and {subject!r}"
        if _lookalike_note(pair) in notes:  # It was said when this recording was first read.
            return notes
        self._lookalikes[subject] = pair
        return (*notes, _lookalike_note(pair))

    def _free_name(self, piece: Recording) -> str:
        name, number = piece.name, self._last_numbers.get(piece.name, 1)
        if (
            name in self._sources
            and piece.subject
            and piece.subject != self._first_subjects.get(name)
        ):
            name = f"{piece.name} ({piece.subject})"
        while name in self._sources:
            number += 1
            name = f"{piece.name} ({number})"
        self._last_numbers[piece.name] = number
        self._first_subjects.setdefault(name, piece.subject)
        return name

    def _labelled(
        self, recording: Recording, labels: np.ndarray | None, position: _Position
    ) -> Recording:
        """Sets labels, given as numbers in the vocabulary, after the logs have had their say."""
        if self.options.only_labels:
            recording = dataclasses.replace(recording, labels=None, activities=(), repetitions=())
            labels = None
        for labeller in self._labellers:
            assert position.samples is not None
            timebase = self._timebase(recording, position)
            labels = labeller.label(recording.time_s, position.samples, timebase, labels)
        if labels is None:
            return recording
        names = self.vocabulary.activity.names
        used = sorted(
            np.flatnonzero(np.bincount(labels + 1)[1:]), key=lambda c: natural_key(names[c])
        )
        indices = np.full(len(names) + 1, -1, np.int32)
        indices[used] = np.arange(len(used))
        counts = [recording.repetitions, *(labeller.counts for labeller in self._labellers)]
        return dataclasses.replace(
            recording,
            labels=indices[labels],
            activities=tuple(names[code] for code in used),
            repetitions=latest_counts(counts),
        )
