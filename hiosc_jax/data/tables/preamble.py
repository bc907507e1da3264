"""Reads the rate and the start from the text above a table."""

import re

from hiosc_jax.data.tables.table import Table

_NUMBER = r"(?P<number>\d+(?:[.,]\d+)?)"
_SAMPLING = r"(?:sampl|updat|output|data|measur|acquisition|logging|record)[a-z]*[ _-]?"
# Each is a key, perhaps with its unit in brackets, and then the figure, perhaps with its unit.
_STATEMENTS = [
    re.compile(
        rf"(?<![a-z])(?:{key})[ _(\[]*(?P<before>{unit})?[^\w\n]+{_NUMBER} ?(?P<after>{unit})?",
        re.IGNORECASE,
    )
    for key, unit in (
        (rf"{_SAMPLING}(?:rate|freq[a-z]*)|odr|fs|(?m:^)\W*(?:rate|freq[a-z]*)", "k?hz"),
        (r"(?:sampled|recorded|logged) at", "k?hz"),
        (rf"{_SAMPLING}(?:period|interval)", "[mu]?s"),
    )
]
_START = r"(?i)start[a-z _]*\W+(?P<date>\d{4}-\d\d-\d\d)[ T](?P<time>\d\d:\d\d:\d\d)"


def device_field(table: Table, field: str) -> re.Match[str] | None:
    """What the pattern of that name in the table's `Device` finds in its preamble."""
    pattern = getattr(table.device, field, None)
    return re.search(pattern, table.preamble) if pattern else None


def stated_rate(table: Table) -> float | None:
    """The rate in Hz; None if the preamble states none, or several."""
    if known := device_field(table, "rate"):
        return float(known[1]) or None
    rates = set()
    for line in table.preamble.split("\n"):
        for found in (found for key in _STATEMENTS for found in key.finditer(line[:500])):
            number = float(found["number"].replace(",", "."))
            unit = (found["after"] or found["before"] or "").lower()
            if number and unit.endswith("s"):
                rates.add({"s": 1.0, "ms": 1e3, "us": 1e6}[unit] / number)
            elif unit or re.match(r"(?i)sampl.*(rate|freq)", found[0]):
                rates.add(number * (1000 if unit == "khz" else 1))
    return rates.pop() if len(rates) == 1 and 1 <= min(rates) <= 1e4 else None


def stated_start(table: Table) -> str | float | None:
    """The date and time of the first sample, as text or in Unix time."""
    found = device_field(table, "start") or re.search(_START, table.preamble)
    if found and found.groupdict().get("unix"):
        return float(found["unix"])
    return f"{found['date']} {found['time']}" if found else None
