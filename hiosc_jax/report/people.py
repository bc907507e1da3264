"""Each person's totals, as the tables of a page."""

import pandas as pd

from hiosc_jax.report.result_tables import Cell, ResultTable
from hiosc_jax.timeline.people import People

_MOST_PEOPLE = 200
_TOTALS = {"minutes": "Minutes", "bouts": "Bouts", "repetitions": "Repetitions"}
_DAILY = {"minutes_a_day": "Minutes a day", "repetitions_a_day": "Repetitions a day"}


def _cell(value: object) -> Cell:
    if pd.isna(value):
        return Cell("")
    return Cell(f"{value:,.1f}" if isinstance(value, float) else f"{value:,}")


def _totals(person: str, rows: pd.DataFrame) -> ResultTable:
    titles = _TOTALS | {k: v for k, v in _DAILY.items() if k in rows and rows[k].notna().any()}
    cells = rows.loc[rows["minutes"] > 0, ["activity", *titles]].astype(object).to_numpy()
    caption = f"{rows['minutes'].sum():,.0f} min worn"
    if "days" in rows and pd.notna(days := rows["days"].iloc[0]):
        caption += f"; days with enough wear: {days}"
    shown = [(name, list(map(_cell, values))) for name, *values in cells]
    return ResultTable(person, caption, ["Activity", *titles.values()], shown)


def _days(rows: pd.DataFrame) -> ResultTable:
    amounts = rows.iloc[:, 4:].loc[:, lambda table: table.any()]
    shown = [
        (
            f"{pd.Timestamp(date):%a %d %b %Y}{'' if enough else ' (too little wear)'}",
            list(map(_cell, [worn, *minutes])),
        )
        for (date, worn, enough), minutes in zip(
            rows.iloc[:, 1:4].to_numpy(), amounts.to_numpy(float), strict=True
        )
    ]
    return ResultTable("", "", ["Minutes on each day", "Worn", *amounts.columns], shown)


def people_section(people: People) -> list[list[ResultTable]]:
    """For each of the first people: their totals, and their days if they have dates."""
    days = dict(list(people.days.groupby("subject")))
    totals = list(people.totals.groupby("subject", sort=False))[:_MOST_PEOPLE]
    return [
        [_totals(str(person), rows), *([_days(days[person])] if person in days else [])]
        for person, rows in totals
    ]
