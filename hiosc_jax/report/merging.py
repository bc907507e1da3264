"""Joins the predictions of a cohort's parts into one, a row at a time."""

import contextlib
import csv
import functools
import urllib.parse
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from hiosc_jax.files import PathLike, original_text
from hiosc_jax.recognizer.model import Recognizer
from hiosc_jax.report import style
from hiosc_jax.report.page import render_page
from hiosc_jax.report.people import people_section
from hiosc_jax.report.prediction import TABLES, prediction_folder
from hiosc_jax.report.summary import unknown_share
from hiosc_jax.report.validation import validation_section
from hiosc_jax.timeline.days import REST, activity_columns
from hiosc_jax.timeline.people import People, Placing, by_recording, people_tables
from hiosc_jax.timeline.validation import TIME_COLUMNS, Tallies, validation_figures

PARTS = "by_recording"
_PARTS_IN_MEMORY = 8
_ADDED_UP = (
    *("windows", "seconds", "unknown_kind_seconds"),
    *("activity_seconds", "unknown_resembles_seconds", "repetitions"),
)
# Each share of `against_labels`, and the time that it is a share of.
_WHOLES = {
    "named_correctly": "known_seconds",
    "false_alarms": "known_seconds",
    "new_flagged": "new_seconds",
    "precision": "named_seconds",
    "background_named": "background_seconds",
}


class CohortPart(NamedTuple):
    """The folder of one batch's prediction, and what its `summary.json` holds."""

    folder: Path
    summary: dict[str, Any]

    @property
    def placings(self) -> list[Placing]:
        return [Placing.of_summary(entry) for entry in self.summary["recordings"]]

    def table(self, name: str, texts: Sequence[str], numbers: Sequence[str]) -> pd.DataFrame:
        """Some columns of one of its CSVs, with no rows if it lacks that."""
        if name not in self.summary["sha256"]:
            return pd.DataFrame(columns=[*texts, *numbers]).astype(dict.fromkeys(numbers, float))
        with (self.folder / name).open("rb") as file:
            converters = dict.fromkeys(texts, original_text)
            return pd.read_csv(file, usecols=[*texts, *numbers], converters=converters)

    def candidate_name(self, name: str) -> str:
        """One that no other part's candidate has."""
        return f"{name} of {self.folder.name}"


def _added(counts: Iterable[Mapping[str, float]]) -> dict[str, float]:
    totals: Counter = Counter()
    for part in counts:
        totals.update(part)
    return {key: round(total, 6) for key, total in totals.items()}


def _against_labels(parts: Sequence[dict[str, Any]]) -> dict[str, Any] | None:
    if not parts:
        return None
    amounts = [key for key in parts[0] if key.endswith(("_seconds", "_windows"))]
    totals = _added({key: part[key] for key in amounts} for part in parts)
    shares = {
        share: round(sum((p[share] or 0) * p[whole] for p in parts) / totals[whole], 9)
        if totals[whole]
        else None
        for share, whole in _WHOLES.items()
    }
    new = sorted({name for part in parts for name in part["new_activities"]})
    return {**shares, "new_activities": new, **totals}


def _merged_summary(parts: Sequence[CohortPart]) -> dict[str, Any]:
    summaries = [part.summary for part in parts]
    merged = {key: value for key, value in summaries[0].items() if key != "made_from"}
    merged |= {key: _added(summary[key] for summary in summaries) for key in _ADDED_UP}
    for key in ("activity_seconds", "unknown_resembles_seconds"):
        merged[key] = dict(Counter(merged[key]).most_common())
    for key in {"bouts", "alarms"} & merged.keys():
        merged[key] = sum(summary[key] for summary in summaries)
    return merged | {
        "people": len({placing.wearer for part in parts for placing in part.placings}),
        "warnings": list(
            dict.fromkeys(text for summary in summaries for text in summary["warnings"])
        ),
        "turned": {name: how for summary in summaries for name, how in summary["turned"].items()},
        "unknown_share": unknown_share(merged["seconds"]),
        "candidates": [
            candidate | {"name": part.candidate_name(candidate["name"])}
            for part in parts
            for candidate in part.summary["candidates"]
        ],
        "unusual_wearers": [one for summary in summaries for one in summary["unusual_wearers"]],
        "against_labels": _against_labels(
            [summary["against_labels"] for summary in summaries if summary["against_labels"]]
        ),
        "recordings": [
            recording | {"folder": f"{PARTS}/{part.folder.name}"}
            for part in parts
            for recording in part.summary["recordings"]
        ],
    }


@contextlib.contextmanager
def _rows_of(table: Path) -> Iterator[csv.DictReader]:
    with table.open("rb") as file:  # A bucket's paths take no `newline`.
        yield csv.DictReader(line.decode() for line in file)


def _join_tables(parts: Sequence[CohortPart], name: str, target: Path) -> None:
    headers = []
    for part in parts:
        with _rows_of(part.folder / name) as rows:
            headers.append(rows.fieldnames or [])
    columns = max(headers, key=len)  # Recordings that have dates have more.
    with target.open("w", encoding="utf-8", newline="") as file:
        plain, quoted = (
            csv.writer(file, lineterminator="\n", quoting=quoting)
            for quoting in (csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
        )

        def write(cells: Sequence[str]) -> None:
            text = "".join(cells)  # As in `csv_text`, a spreadsheet may split a cell at these.
            (quoted if "\r" in text or "\t" in text or ";" in text else plain).writerow(cells)

        write(columns)
        for part in parts:
            with _rows_of(part.folder / name) as rows:
                for row in rows:
                    if name == "candidates.csv":
                        row["activity"] = part.candidate_name(row["activity"])
                    write([row.get(column, "") for column in columns])


def _day_bars(model: Recognizer, parts: Sequence[CohortPart]) -> dict[str, list[dict[str, Any]]]:
    """For each dated recording, each day's title and its shares as `(number, name, minutes)`."""
    names = [*model.classes, "unknown", "not worn", "no data"]
    columns = [*activity_columns(model.classes), *REST]
    bars: dict[str, list[dict[str, Any]]] = {}
    for part in (part for part in parts if "days.csv" in part.summary["sha256"]):
        with _rows_of(part.folder / "days.csv") as rows:
            for row in rows:
                cells = {original_text(column): cell for column, cell in row.items()}
                minutes = enumerate(float(cells[column]) for column in columns)
                day = {
                    "title": f"{pd.Timestamp(cells['date']):%a %d %b %Y}",
                    "shares": [(at, names[at], amount) for at, amount in minutes if amount],
                }
                bars.setdefault(original_text(cells["recording"]), []).append(day)
    return bars


def _people(model: Recognizer, parts: Sequence[CohortPart], min_wear_h: float) -> People:
    homes = {one.recording: n for n, part in enumerate(parts) for one in part.placings}

    @functools.lru_cache(_PARTS_IN_MEMORY)
    def bouts_in(number: int) -> Callable[[str], pd.DataFrame]:
        numbers = ("start", "end", "repetitions")
        return by_recording(parts[number].table("bouts.csv", ("recording", "activity"), numbers))

    placings = [placing for part in parts for placing in part.placings]
    return people_tables(
        placings, lambda name: bouts_in(homes[name])(name), model.classes, min_wear_h
    )


def _tallies(parts: Sequence[CohortPart]) -> Tallies:
    times = [part.table("agreement.csv", TIME_COLUMNS[:3], ["seconds"]) for part in parts]
    sets = [
        part.table("sets.csv", ["subject", "activity"], ["labelled", "counted"]) for part in parts
    ]
    return Tallies(pd.concat(times, ignore_index=True), pd.concat(sets, ignore_index=True))


def write_merged(
    model: Recognizer, parts: Sequence[CohortPart], out: PathLike, left_out: dict[str, Any]
) -> dict[str, Any]:
    """Writes the files of a prediction for all the parts, and returns their summary."""
    summary, validation = _merged_summary(parts) | left_out, None
    if summary["against_labels"]:
        tallies = _tallies(parts)
        summary["against_labels"] |= validation_figures(tallies, model.classes)
        validation = validation_section(tallies, summary["against_labels"])
    people, colours = (
        _people(model, parts, summary["min_wear_h"]),
        style.class_colours(model.classes),
    )
    page = render_page(
        "cohort.html",
        summary=summary,
        colours=colours,
        fills=[*colours.values(), style.UNKNOWN_COLOUR, style.NOT_WORN_COLOUR, None],
        days=_day_bars(model, parts),
        people=people_section(people),
        validation=validation,
        quote=urllib.parse.quote,
    )
    with prediction_folder(out, summary, people, page) as folder:
        for name in TABLES:
            if having := [part for part in parts if name in part.summary["sha256"]]:
                _join_tables(having, name, folder / name)
    return summary
