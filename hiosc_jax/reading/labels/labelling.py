"""Gives each recording's samples the labels of a log."""

import dataclasses
from collections.abc import Callable, Iterable, Sequence
from pathlib import PurePosixPath

import numpy as np
import pandas as pd

from hiosc_jax.errors import InputError
from hiosc_jax.reading.clocks.dates import DAY_S
from hiosc_jax.reading.labels import doubts, notices
from hiosc_jax.reading.labels.intervals import Log
from hiosc_jax.reading.labels.landing import Fate, Landing, missed_rows
from hiosc_jax.reading.labels.owners import Owner, RowChooser, is_linked, own_offsets_s
from hiosc_jax.reading.labels.placing import SLACK_S, TIMELESS, Timebase, place
from hiosc_jax.reading.labels.readings import IN_WORDS, better_readings, is_borne_out, usual_reading
from hiosc_jax.reading.labels.spellings import END_WORDS
from hiosc_jax.reading.tables.cells import Spellings
from hiosc_jax.reading.tables.formats import TABLE_SUFFIX

Count = tuple[float, float, float]


@dataclasses.dataclass
class _Visit:
    """The recording that is being labelled, and its rows."""

    owner: Owner
    timebase: Timebase
    reading: str
    rows: pd.DataFrame
    placed: pd.DataFrame
    named: np.ndarray
    is_exclusive: bool
    landed: np.ndarray
    last_s: float = 0.0
    samples: int = 0
    # For each row with a count that has landed: when it starts and ends so far, and that count.
    counts: dict[int, Count] = dataclasses.field(default_factory=dict)


class LabelFiller:
    """Applies one log to each recording in turn: `start`, `label` for each piece, and `end`."""

    def __init__(self, log: Log, activities: Spellings, warn: Callable[..., None]) -> None:
        self._log, self._activities, self._warn = log, activities, warn
        self._chooser, self._expected = RowChooser(log), 0
        names = log.rows["activity"]
        # In a diary of starts, such a row only ends the one before it.
        ends_only = names.str.lower().isin(END_WORDS - {"off"}) & (not log.has_ends)
        self._is_label = ((names != "") & ~ends_only).to_numpy()
        self._fates = np.full(len(names), Fate.UNCLAIMED)
        self._homes = np.full(len(names), None, object)
        self._landed: dict[str, int] = {}
        self._readings: dict[str, None] = {}
        self._visit: _Visit | None = None
        for note in log.notes:
            warn(f"{log.name}: {note}")

    def mentions(self, path: PurePosixPath) -> bool:
        """Whether a row may be about the file at `path`, or about the folder that it is in."""
        for named in set(self._log.rows["recording"]):
            stem = TABLE_SUFFIX.sub("", named.rpartition("/")[2])
            if stem == path.parent.name or path.name.startswith(stem):
                return True
        return False

    def expect(self, owners: Sequence[Owner]) -> None:
        """Takes the names of recordings that are still to come, as far as their paths tell."""
        self._expected += len(owners)
        self._chooser.expect(owners, self._log.written != "dates")

    def start(
        self, owner: Owner, timebase: Timebase, extent: tuple[float, int] | None
    ) -> str | None:
        """Picks the rows for a new recording, and returns the subject that they name, if any.

        `extent` is its length in seconds and in samples, if that is known already.
        """
        self.end()
        log, reading = self._log, usual_reading(self._log, timebase)
        self._chooser.expect([owner], reading in TIMELESS)
        mine, named = self._chooser.rows_of(owner, reading in TIMELESS)
        self._landed[owner.name] = 0
        subject = self._chooser.subject_of(mine, named)
        if reading == "dates" and timebase.start is None and not named.any():
            self._fate(np.flatnonzero(mine), Fate.UNDATED)
            return subject
        if reading in TIMELESS and timebase.start is not None:
            elsewhere = mine & _on_other_days(log.rows["date"], timebase)
            self._fate(np.flatnonzero(elsewhere), Fate.OUTSIDE)
            mine &= ~elsewhere
        if not mine.any():
            return subject
        rows = log.rows[mine]
        rows = rows.assign(shift_s=rows["shift_s"] + own_offsets_s(log, rows, owner))
        is_only_one = max(self._expected, len(self._landed)) == 1
        is_exclusive = bool(is_only_one or named.any() or not mine.all())
        if extent and is_exclusive:
            reading = self._best_reading(rows, timebase, reading, extent)
        if (
            reading in TIMELESS
            and rows["zero"].isna().all()
            and not is_linked(log, rows, owner).any()
        ):
            self._claim(rows.index, owner)
        self._readings[reading] = None
        self._tell(notices.on_reading(log, rows, timebase, reading))
        placed = place(log, rows, timebase, reading)
        placed = placed[self._is_label[placed.index]].sort_index()
        landed = np.zeros(len(placed), bool)
        self._visit = _Visit(owner, timebase, reading, rows, placed, named, is_exclusive, landed)
        return subject

    def label(
        self, time_s: np.ndarray, samples: np.ndarray, timebase: Timebase, labels: np.ndarray | None
    ) -> np.ndarray | None:
        """`labels`, with those inside the intervals replaced; later rows overrule earlier ones.

        `samples` are the numbers of the rows in the recording's file, from 0.
        """
        if (visit := self._visit) is None:
            return labels
        if timebase.epoch.offsets != visit.timebase.epoch.offsets and self._log.has_ends:
            rows, visit.timebase = visit.rows.loc[visit.placed.index], timebase
            visit.placed = place(self._log, rows, timebase, visit.reading)
        visit.last_s, visit.samples = float(time_s[-1]), int(samples[-1]) + 1
        self._check_clear(visit)
        axis = samples if visit.reading == "samples" else time_s
        firsts, stops = np.searchsorted(
            axis, visit.placed[["start_s", "end_s"]].to_numpy().T - SLACK_S
        )
        visit.landed |= stops > firsts
        logged = np.full(len(time_s), -1, np.int32)
        names = self._log.rows["activity"].to_numpy()[visit.placed.index]
        counts = self._log.rows["repetitions"].to_numpy()[visit.placed.index]
        for row in np.flatnonzero(stops > firsts).tolist():
            logged[firsts[row] : stops[row]] = self._activities.code(names[row])
            if np.isfinite(counts[row]):
                start_s = visit.counts[row][0] if row in visit.counts else time_s[firsts[row]]
                end_s = time_s[min(stops[row], len(time_s) - 1)]
                visit.counts[row] = float(start_s), float(end_s), float(counts[row])
        return logged if labels is None else np.where(logged >= 0, logged, labels)

    @property
    def counts(self) -> Sequence[Count]:
        """Those of the current recording, up to the last piece that was labelled."""
        return [count for _, count in sorted(self._visit.counts.items())] if self._visit else []

    def end(self) -> None:
        """Stops if the recording's rows, now that it is known which landed, cannot all be right."""
        visit, self._visit = self._visit, None
        if visit is None:
            return
        placed, landed = visit.placed, visit.placed[visit.landed]
        last = visit.samples if visit.reading == "samples" else visit.last_s
        is_outside = (placed["end_s"] <= SLACK_S) | (placed["start_s"] > last)
        self._fate(placed.index, np.where(is_outside, Fate.OUTSIDE, Fate.IN_GAP))
        self._fate(placed.index[placed["start_s"] == placed["end_s"]], Fate.POINT)
        self._fate(landed.index, Fate.LANDED)
        self._landed[visit.owner.name] = len(landed)
        if visit.is_exclusive:
            self._check_reading(visit)
        if len(landed):
            log, overlaps = self._log, doubts.find_overlaps(self._log, landed)
            doubts.check_one_owner(log, landed.index, overlaps, self._chooser.adopted, visit.owner)
            if visit.reading not in TIMELESS or log.rows["zero"].notna().any():
                self._check_shared(visit, landed.index)
                self._tell(
                    notices.on_summer_time(log, landed, visit.timebase, visit.last_s),
                    visit.owner.name,
                )
            self._tell(notices.on_landing(log, landed, overlaps))

    def abandon(self) -> None:
        """Forgets a recording that could not be read, so that it troubles no later one."""
        self._visit = None

    def landing(self) -> Landing:
        self.end()
        log, columns = self._log, dict(self._log.roles)
        self._tell(notices.on_unused(log, self._chooser.adopted))
        if self._chooser.adopted:
            columns["whose row"] = " and ".join(self._chooser.adopted)
        return Landing(
            name=log.name,
            kind=log.kind,
            times=tuple(IN_WORDS[reading] for reading in self._readings),
            columns=columns,
            rows=int(self._is_label.sum()),
            left_out=log.left_out,
            landed=dict(self._landed),
            missed=missed_rows(log, self._fates, self._is_label),
        )

    def _tell(self, notes: Iterable[str], about: str = "") -> None:
        for note in notes:
            self._warn(note, about)

    def _fate(self, rows: pd.Index | np.ndarray, fates: int | np.ndarray) -> None:
        self._fates[rows] = np.maximum(self._fates[rows], fates)

    def _best_reading(
        self, rows: pd.DataFrame, timebase: Timebase, usual: str, extent: tuple[float, int]
    ) -> str:
        better = better_readings(self._log, rows, timebase, usual, *extent)
        better = [reading for reading in better if is_borne_out(reading, self._log, timebase)]
        if len(better) != 1:
            return usual
        self._warn(
            f"The times in {self._log.name} do not fit as {IN_WORDS[usual]}, and were read as "
            f"{IN_WORDS[better[0]]}; --label_time changes that."
        )
        return better[0]

    def _check_reading(self, visit: _Visit) -> None:
        """The length of a long recording is known only now."""
        log, rows = self._log, visit.rows.loc[visit.placed.index]
        if better := better_readings(
            log, rows, visit.timebase, visit.reading, visit.last_s, visit.samples
        ):
            ways = ", or ".join(f"--label_time={one} if they are {IN_WORDS[one]}" for one in better)
            usual = visit.reading.replace("linked", "column")
            raise InputError(
                f"Read as {IN_WORDS[visit.reading]}, the times in {log.name} lie mostly outside "
                f"{visit.owner.name!r}, which lasts {visit.last_s:.0f} seconds. Pass {ways}; or "
                f"--label_time={usual} if they are right as they are."
            )

    def _claim(self, rows: pd.Index, owner: Owner) -> None:
        """Time since the start can be about one recording only."""
        if len(taken := rows[pd.notna(self._homes[rows])]):
            raise self._fits_both(taken, owner)
        self._homes[rows] = owner

    def _fits_both(self, rows: pd.Index, owner: Owner) -> InputError:
        log, both = self._log, f"both {self._homes[rows[0]].name!r} and {owner.name!r}"
        if column := doubts.column_of_shared_rows(log, rows, self._chooser.adopted):
            return doubts.refusal(log, rows, column, f"the same rows fit {both}")
        return log.fault(
            rows[0],
            f"the interval fits {both}. Say which in a `recording` or `subject` column, name the "
            "label file after its recording, or give the recordings different names.",
        )

    def _check_clear(self, visit: _Visit) -> None:
        placed, log = visit.placed, self._log
        for row in placed.index[
            (placed["unclear_from_s"] <= visit.last_s) & (placed["unclear_to_s"] >= 0)
        ]:
            raise log.fault(
                row,
                "the clocks changed at this time, which they show twice or skip. Add the offset "
                "from UTC that it has, as in 02:30+01:00.",
            )
        if visit.reading == "clock" and visit.last_s > placed["start_s"].min() + DAY_S:
            raise InputError(
                f"{log.name} has times of day, which occur more than once in "
                f"{visit.owner.name!r}. Add a `date` column, or name it with --label_columns."
            )

    def _check_shared(self, visit: _Visit, rows: pd.Index) -> None:
        """Rows with dates may be about several recordings, as when a group does the same."""
        log, owner = self._log, visit.owner
        is_other = [home is not None and not owner.is_part_of(home) for home in self._homes[rows]]
        shared = rows[np.array(is_other, bool)]
        if len(shared):
            column = doubts.column_of_shared_rows(log, shared, self._chooser.adopted)
            if column or visit.named[shared].any():
                raise self._fits_both(shared, owner)
            first = self._homes[shared[0]]
            if not (first.subject and first.subject == owner.subject):
                self._warn(
                    f"Some rows of {log.name} fit several recordings, and label each of them. If "
                    "they are about one, say which in a `recording` or `subject` column."
                )
        self._homes[rows] = owner


def latest_counts(sources: Iterable[Sequence[Count]]) -> tuple[Count, ...]:
    """In order of time. A count is overruled by a later one that covers half of its set."""
    counts = np.reshape([count for source in sources for count in source], (-1, 3))
    kept = []
    for row, (start_s, end_s, count) in enumerate(counts.tolist()):
        later = counts[row + 1 :]
        shared_s = np.minimum(later[:, 1], end_s) - np.maximum(later[:, 0], start_s)
        if not (shared_s > (end_s - start_s) / 2).any():
            kept.append((start_s, end_s, count))
    return tuple(sorted(kept))


def _on_other_days(dates: pd.Series, timebase: Timebase) -> np.ndarray:
    """Time since the start, beside a date, is about a recording that began on that date."""
    return (dates.notna() & (dates // DAY_S != timebase.wall_start_s // DAY_S)).to_numpy()
