"""What people and tools call the columns of a label file, and what their cells look like."""

import re

import pandas as pd

from hiosc_jax.reading.columns.names import ROLES, split_unit, words_of

# Without case or punctuation. Where a file has several, the earliest here is used.
_ROLE_WORDS = {
    "start": (
        "start starttime begin begintime from onset started tstart timestart startdatetime "
        "starttimestamp begintimestamp startedat startsample startindex startidx"
    ),
    "end": (
        "end endtime stop stoptime to until offset finish ended tend finishtime timeend timestop "
        "enddatetime stopdatetime endtimestamp stoptimestamp endedat endsample endindex endidx"
    ),
    "duration": "duration length",
    "date": "date startdate begindate datestart datum",
    "end_date": "enddate stopdate finishdate dateend",
    "activity": " ".join([*ROLES["activity"], "behavior behaviour labelname"]),
    "recording": " ".join([*ROLES["recording"], "file filename"]),
    "subject": " ".join(ROLES["subject"]),
    "repetitions": "repetitions reps",
    "event": "",
}
LABEL_ROLES = {role: words.split() for role, words in _ROLE_WORDS.items()}
# The one column of times in a file that has no ends.
MOMENT_NAMES = ("time", "timestamp", "datetime", "t", "when", "clock", "timeofday")
START_WORDS = frozenset({"start", "begin", "from", "onset", "on", "started"})
END_WORDS = frozenset({"end", "stop", "to", "until", "offset", "off", "finish", "ended"})

# A column that no role takes is of the first of these kinds that has a word of its name.
_KIND_WORDS = {
    "remark": (
        "note notes comment comments remark remarks description confidence probability score "
        "closest resembles duration unnamed index minute source"
    ),
    "tier": "tier observer annotator rater coder reviewer layer track",
    "file": "file filename observation sheet",
    "person": "id code wearer child ppt who participant subject person patient",
}
NUMBER = r"[-+]?(?:\d+(?:[ ',.]\d{3})*[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?"
DATE = r"(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d\d(?:\d\d)?)(?:[ T]00:00:00\S*)?"
_TIME = rf"{NUMBER}|.*\d:\d\d.*|\d\d?\s*[hu.]\s*\d\d.*|\d\d?\s*[ap]\.?m\.?|\d{{8}}[-_T]\d{{6}}.*"


def plain_name(name: str) -> str:
    """A column's name without its unit, case and punctuation."""
    return "".join(split_unit(re.sub(r"(?i)\s*\((hh?:mm|yyyy|dd|utc|local).*\)$", "", name))[0])


def kind_of_column(name: str) -> str:
    """`remark`, `tier`, `file`, `person` or `other`."""
    words = set(words_of(name))
    return next(
        (kind for kind, kind_words in _KIND_WORDS.items() if words & set(kind_words.split())),
        "other",
    )


def all_match(cells: pd.Series, pattern: str) -> bool:
    """Whether some cells are filled, and all of those match."""
    filled = [cell for cell in cells.unique() if cell]
    return bool(filled) and all(re.fullmatch(pattern, cell, re.IGNORECASE) for cell in filled)


def holds_times(cells: pd.Series) -> bool:
    """Whether cells are numbers or times in any notation, and not bare dates."""
    return all_match(cells, _TIME) and not all_match(cells, DATE)
