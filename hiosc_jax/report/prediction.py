"""Labels recordings, and writes the files of `hiosc predict`."""

import contextlib
import json
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, TextIO

from hiosc_jax.data.recording import Recording
from hiosc_jax.files import (
    PathLike,
    atomic_folder,
    check_writable_folder,
    file_sha256,
    set_aside,
    write_csv,
    write_json,
)
from hiosc_jax.inputs.sources import read_pieces
from hiosc_jax.paths import is_address
from hiosc_jax.recognizer.model import Recognizer
from hiosc_jax.report.digest import Choices, Digest, digest_of
from hiosc_jax.report.prediction_page import prediction_page
from hiosc_jax.report.summary import summarise
from hiosc_jax.report.workbench import Command
from hiosc_jax.timeline.alarms import find_alarms
from hiosc_jax.timeline.discovery import candidate_table
from hiosc_jax.timeline.people import MIN_WEAR_H, People, by_recording, people_tables

__all__ = ["write_prediction"]

TABLES = (
    "bouts.csv",
    "timeline.csv",
    "candidates.csv",
    "alarms.csv",
    "days.csv",
    "agreement.csv",
    "sets.csv",
)
# A cohort's are worked out afresh, where its other tables are only joined.
PEOPLE_TABLES = ("people.csv", "people_days.csv")


def is_edited(table: Path) -> bool:
    """Whether a table is other than the prediction beside it left it."""
    summary = table.with_name("summary.json")
    try:
        digests = json.loads(summary.read_bytes()).get("sha256")
    except (OSError, ValueError, AttributeError):
        return True
    if not isinstance(digests, dict):  # Without hashes, go by the summary being written last.
        return is_address(table) or table.stat().st_mtime_ns > summary.stat().st_mtime_ns
    return digests.get(table.name) != file_sha256(table).hex()


def set_edits_aside(folder: Path) -> None:
    """Renames the tables that a user has changed, which a new prediction would replace."""
    for table in (folder / name for name in (*TABLES, *PEOPLE_TABLES)):
        if table.is_file() and is_edited(table):
            set_aside(table)


@contextlib.contextmanager
def prediction_folder(
    out: PathLike, summary: dict[str, Any], people: People, page: str
) -> Iterator[Path]:
    """Yields a scratch folder for the other tables. All the files then appear together."""
    path = check_writable_folder(out)
    with atomic_folder(out, replaces=(*TABLES, *PEOPLE_TABLES)) as folder:
        for name, table in zip(PEOPLE_TABLES, people, strict=True):
            if len(table) or name == PEOPLE_TABLES[0]:
                write_csv(folder / name, table)
        yield folder
        written = [name for name in (*TABLES, *PEOPLE_TABLES) if (folder / name).exists()]
        summary["sha256"] = {name: file_sha256(folder / name).hex() for name in written}
        write_json(folder / "summary.json", summary)
        (folder / "report.html").write_text(page, encoding="utf-8")
        set_edits_aside(path)


def write_digest(
    model: Recognizer, digest: Digest, summary: dict[str, Any], out: PathLike, flags: Sequence[str]
) -> None:
    """Writes a prediction's files, and adds to `summary` what is only then known."""
    tables = {
        "bouts.csv": digest.bouts,
        "timeline.csv": digest.timeline,
        "candidates.csv": candidate_table(digest.candidates),
    }
    if model.config.alarm_gap_s:
        tables["alarms.csv"] = find_alarms(digest.timeline, model.config.alarm_gap_s)
        summary["alarms"] = len(tables["alarms.csv"])
    optional = {
        "days.csv": digest.days,
        "agreement.csv": digest.tallies.times,
        "sets.csv": digest.tallies.sets,
    }
    tables |= {name: table for name, table in optional.items() if len(table)}
    people = people_tables(
        digest.placings, by_recording(digest.bouts), model.classes, summary["min_wear_h"]
    )
    page = prediction_page(model, digest, summary, people, Command.adapting(flags))
    with prediction_folder(out, summary, people, page) as folder:
        for name, table in tables.items():
            write_csv(folder / name, table)


def write_prediction(
    model: Recognizer,
    pieces: Iterable[Recording],
    out: PathLike,
    *,
    false_alarm_rate: float | None = None,
    smooth_s: float | None = None,
    turn: str | None = None,
    echo: TextIO | None = None,
    echo_bouts: bool = False,
    flags: Sequence[str] = (),
    flag: str = "all",
    min_wear_h: float = MIN_WEAR_H,
) -> dict[str, Any]:
    """Writes `bouts.csv`, `people.csv`, `report.html` and the other files of `hiosc predict`.

    They appear together or not at all.

    Args:
      model: From `fit` or `load`.
      pieces: Recordings, or pieces of them. They are read once, and their signal is not kept.
      out: A folder. An earlier prediction in it is replaced, but a table that was edited since is
        kept as `NAME.edited.csv`. Anything else is left alone.
      false_alarm_rate: Replaces the rate chosen in training.
      smooth_s: If given, the bouts are those of `find_bouts`, a vote among the timeline's rows.
      turn: As for `Recognizer.predict_bouts`.
      echo: For live input: a file that gets each row of the timeline as soon as it is decided.
      echo_bouts: Gives `echo` each bout instead.
      flags: `--model=FOLDER`, `--data=PATH` and any others that read the same recordings, for the
        `hiosc adapt` command that the report shows.
      flag: As for `Recognizer.predict_bouts`.
      min_wear_h: The hours of wear that a day needs, to count in a person's means.

    Returns:
      What `summary.json` holds.
    """
    check_writable_folder(out)
    choices = Choices.checked(model, false_alarm_rate, smooth_s, turn, flag, min_wear_h)
    digest = digest_of(model, read_pieces(pieces), choices, echo, echo_bouts)
    summary = summarise(model, digest, choices=choices)
    write_digest(model, digest, summary, out, flags)
    return summary
