"""What the user can tell the readers, checked once."""

import codecs
import dataclasses
import datetime
import math
import re
import shlex
import zoneinfo
from collections.abc import Mapping, Sequence
from typing import Any

from hiosc_jax.errors import InputError, listed, unknown_choice
from hiosc_jax.reading.unit_names import TIME_UNITS, scale_of_option

_NEED_LABELS = ("only_labels", "label_columns", "label_where", "label_time", "label_offset")
# The options that are pairs, each with an example.
_PAIRS = {
    "label_columns": "activity=Behavior,subject=ID",
    "label_where": "tier=Posture",
    "rename": "0=null,1=freestyle",
}
LABEL_TIMES = ("s", "ms", "us", "ns", "min", "h", "samples", "column", "stopwatch", "clock")


@dataclasses.dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The options of `hiosc_jax.read`, which describes them."""

    rate_hz: float | None = None
    acc_unit: str | None = None
    gyro_unit: str | None = None
    acc_offset: float | None = None
    gyro_offset: float | None = None
    columns: Mapping[str, str] | Sequence[str] | None = None
    labels: Sequence[Any] = ()
    only_labels: bool = False
    label_columns: tuple[tuple[str, str], ...] = ()
    label_where: tuple[tuple[str, str], ...] = ()
    label_time: str | None = None
    label_offset: str | None = None
    rename: tuple[tuple[str, str], ...] = ()
    path_pattern: str | None = None
    sensors: Sequence[str] | None = None
    time_unit: str | None = None
    time_zone: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip_rows: int = 0

    def __post_init__(self) -> None:
        if self.rate_hz is not None and not 0 < self.rate_hz < math.inf:
            raise InputError(f"--rate_hz is {self.rate_hz}, but must be above 0.")
        for name in () if self.labels else _NEED_LABELS:
            if getattr(self, name):
                raise InputError(f"--{name} needs a table of intervals. Pass one as --labels.")
        for name in ("acc_offset", "gyro_offset"):
            if not math.isfinite(getattr(self, name) or 0):
                raise InputError(f"--{name} is {getattr(self, name)}, but must be a number.")
        if self.skip_rows < 0:
            raise InputError(f"--skip_rows is {self.skip_rows}, but must be 0 or more.")
        for kind, unit in (("acc", self.acc_unit), ("gyro", self.gyro_unit)):
            if unit is not None:
                scale_of_option(kind, unit)
        for name, choices in (
            ("time_unit", TIME_UNITS),
            ("date_order", ("dmy", "mdy", "ymd")),
            ("decimal", ("point", "comma")),
            ("label_time", LABEL_TIMES),
        ):
            if getattr(self, name) not in (None, *choices):
                raise unknown_choice(f"--{name}", getattr(self, name), choices)
        zone_named(self.time_zone or "UTC")
        try:
            "".encode(codecs.lookup(self.encoding or "utf-8").name)
        except LookupError:
            raise InputError(
                f"There is no text encoding {self.encoding!r}. Pass --encoding a name such as "
                "cp1252, cp1251, gbk or shift_jis."
            ) from None

    @property
    def about_tables(self) -> str:
        """Says which of the given options mean nothing to data that is not a table; or ""."""
        names = ["rate_hz", "acc_unit", "gyro_unit", "acc_offset", "gyro_offset", "columns"]
        names.append("time_unit")
        given = [f"--{name}" for name in names if getattr(self, name) is not None]
        return f"{listed(given)} did not apply" if given else ""

    @classmethod
    def parse(cls, given: Mapping[str, Any]) -> "ReadOptions":
        """Takes options as flags spell them too; None stands for the default."""
        options = {name: value for name, value in given.items() if value is not None}
        known = [field.name for field in dataclasses.fields(cls)]
        for name in options.keys() - known:
            raise unknown_choice("option for reading", name, known)
        if isinstance(options.get("columns"), str):
            options["columns"] = _parse_columns(options["columns"])
        if isinstance(options.get("sensors"), str):
            options["sensors"] = options["sensors"].split(",")
        for name in options.keys() & _PAIRS:
            options[name] = _parse_pairs(name, options[name])
        if isinstance(offset := options.get("label_offset"), datetime.timedelta):
            options["label_offset"] = str(offset.total_seconds())
        elif offset is not None:
            options["label_offset"] = str(offset)
        labels = options.get("labels", ())
        labels = labels if isinstance(labels, list | tuple) else [labels]
        options["labels"] = [source for source in labels if not _names_folders(source)]
        if len(options["labels"]) < len(labels):
            options.setdefault("path_pattern", "{activity}/*")
        return cls(**options)


def zone_named(name: str) -> datetime.tzinfo:
    """The zone of a region, or one with a fixed offset such as `+01:00`."""
    try:
        if re.fullmatch(r"[-+]\d\d:\d\d", name):
            return datetime.datetime.strptime(name, "%z").tzinfo or datetime.UTC
        return zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(
            f"There is no time zone {name!r}. Pass --time_zone a name such as Europe/Amsterdam, "
            "America/New_York or UTC, or an offset such as +01:00."
        ) from None


def flag(name: str, value: str) -> str:
    """A flag for advice, quoted so that it can be typed as it stands."""
    return f"--{name}={shlex.quote(value)}"


def _names_folders(source: object) -> bool:
    return isinstance(source, str) and source == "folders"


def _parse_pairs(name: str, given: Any) -> tuple[tuple[str, str], ...]:
    """From `a=b,c=d`, in which a value may hold commas; or from a mapping to values or lists."""
    if isinstance(given, Mapping):
        return tuple(
            (str(key), str(value))
            for key, values in given.items()
            for value in (values if isinstance(values, list | tuple) else [values])
        )
    entries = [entry.partition("=") for entry in re.split(r",(?=[^,]*=)", str(given))]
    if not all(equals for _, equals, _ in entries):
        raise InputError(f"Cannot use --{name}={given}. Give pairs, as in --{name}={_PAIRS[name]}.")
    return tuple((key.strip(), value.strip()) for key, _, value in entries)


def _parse_columns(text: str) -> dict[str, str] | list[str]:
    entries = [entry.strip() for entry in text.split(",")]
    pairs = [entry.split("=", 1) for entry in entries if "=" in entry]
    if not pairs:
        return entries
    mapping = {ours.strip(): theirs.strip() for ours, theirs in pairs}
    if len(mapping) < len(entries):
        raise InputError(
            f"Cannot use --columns={text}. Give pairs, each name once (acc_x=Sensor1,time=Zeit), "
            "or every column's name in order (time,acc_x,acc_y,acc_z,-)."
        )
    return mapping
