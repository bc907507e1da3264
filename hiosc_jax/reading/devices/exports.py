"""What is special about each device's export. The shared table reader does the rest."""

import dataclasses
import re
from collections.abc import Mapping, Sequence


@dataclasses.dataclass(frozen=True, kw_only=True)
class Device:
    """An export format. Every pattern is a regular expression.

    `signature` and `renames` match whatever the case, spaces and underscores, which change when
    a file passes through other programs.

    Attributes:
      signature: Found in the first lines of its files, and of no others.
      renames: Patterns for whole column names, each with the plain name that it stands for. Of
        several columns for one channel, that of the earliest pattern is used.
      unnamed_columns: The columns' names where a preamble is not followed by a header.
      preamble_lines: How many lines to pass over, where they look like samples.
      summary: Found in files of epoch summaries: in the preamble, or the first row with tabs.
      rate: Finds the rate, in Hz, in the preamble.
      start: Finds the `time` and `date`, or the `unix` time, of the first sample in the preamble.
      date_format: Finds a pattern such as `M/d/yyyy` in the preamble.
      local_time: The name of a column that repeats its Unix time on the wearer's clock.
      ticks_s: What a tick of its 32-bit clock may be worth; the rate decides.
      reversed_sign: Whether acceleration points down at rest, as it does on iOS.
      idle_zeros: Whether a row of zeros stands for no reading.
      sleeps: Whether it stops sampling while it lies still, so that rows repeat or are zeros.
      own_time: Whether its clock runs on steadily when summer time begins or ends.
      held_rows: Whether rows that share a stamp repeat one sample, and are not several.
      file_name: Splits a file's name into the `session` and the `device` worn during it.
      skipped_files: The names of files that repeat or derive from the others.
    """

    name: str
    signature: str
    renames: Mapping[str, str] = dataclasses.field(default_factory=dict)
    unnamed_columns: tuple[str, ...] = ()
    preamble_lines: int = 0
    summary: str | None = None
    rate: str | None = None
    start: str | None = None
    date_format: str | None = None
    local_time: str | None = None
    ticks_s: tuple[float, ...] = ()
    reversed_sign: bool = False
    idle_zeros: bool = False
    sleeps: bool = False
    own_time: bool = False
    held_rows: bool = False
    file_name: str | None = None
    skipped_files: str | None = None

    def renamed(self, header: Sequence[str]) -> list[str]:
        """The header in plain names."""
        names, done, taken = list(header), set(), set()
        for pattern, plain in self.renames.items():
            for column, name in enumerate(header):
                if column not in done and (
                    match := re.fullmatch(_squeezed(pattern), _squeezed(name), re.I)
                ):
                    new = match.expand(plain)
                    channel = new.partition(" ")[0].lower()
                    names[column] = "" if channel in taken else new
                    done.add(column)
                    taken.add(channel)
        return names

    def names_for(self, width: int) -> list[str]:
        """The names of a table that has none. Three columns are acceleration with no time."""
        return list(self.unnamed_columns[1:] if width == 3 else self.unnamed_columns[:width])


_TIME_AND_G = ("time", "acc_x (g)", "acc_y (g)", "acc_z (g)")
_UNIT = r"([(\[].*)?"
_PHYSICS_TOOLBOX = Device(
    name="Physics Toolbox",
    signature=r"\bgFx\b|\baz(?:\(m/s\^2\))?\W+aT\b",
    renames={
        rf"gF([xyz]){_UNIT}": r"acc_\1 (g)",
        rf"a([xyz]){_UNIT}": r"linacc_\1 (m/s^2)",
        rf"w([xyz]){_UNIT}": r"gyro_\1 (rad/s)",
        rf"B([xyz]){_UNIT}": r"mag_\1 (uT)",
    },
    idle_zeros=True,
    held_rows=True,
)

DEVICES = (
    Device(
        name="ActiGraph",
        signature=r"Data File Created By ActiGraph",
        renames={r"Accelerometer ([XYZ])": r"acc_\1 (g)", r"Gyroscope ([XYZ])": r"gyro_\1 (deg/s)"},
        unnamed_columns=_TIME_AND_G,
        summary=r"Epoch Period \(hh:mm:ss\) (?!00:00:00)",
        rate=r"at (\d+) Hz",
        start=r"(?s)Start Time (?P<time>[\d:]+).*?Start Date (?P<date>[-\d/.]+)",
        date_format=r"date format (\S+)",
        idle_zeros=True,
        sleeps=True,
        own_time=True,
    ),
    Device(
        name="GENEActiv",
        signature=r"(?m)^\W*Device Type\W+GENEActiv",
        unnamed_columns=_TIME_AND_G,
        summary=r"(?:\t[^\t\n]+){11}\Z",
        own_time=True,
    ),
    Device(
        name="Xsens MT",
        signature=r"(?s)\A//.*(?:Counter|SampleTimeFine).*Acc_X",
        renames={r"SampleTimeFine": "time", r"Gyr_([XYZ])": r"gyro_\1 (rad/s)"},
        ticks_s=(1e-4,),
    ),
    Device(
        name="Xsens DOT",
        signature=r"SampleTimeFine",
        renames={
            r"SampleTimeFine": "time",
            r"Acc_([XYZ])": r"acc_\1 (m/s^2)",
            r"FreeAcc_([XYZ])": r"linacc_\1 (m/s^2)",
            r"Gyr_([XYZ])": r"gyro_\1 (deg/s)",
            r"(?:Quat|Euler|dq|dv)\W?_?\w+\W?": "",
        },
        ticks_s=(1e-6, 1e-4),
        file_name=r"(?P<device>.+?)(?:_[0-9A-Fa-f]{12})?_(?P<session>\d{8}_\d{6})(?:_\d+)?",
    ),
    Device(
        name="Shimmer",
        signature=r"Timestamp(?:Sync)?(?:\w*Unix)?_CAL\b",
        renames={
            rf".*_TimestampSync_Unix_CAL{_UNIT}": "time (ms)",
            rf".*_Timestamp_Unix_CAL{_UNIT}": "time (ms)",
            rf".*_Timestamp(?:Sync)?_FormattedUnix_CAL{_UNIT}": "time",
            rf".*_Timestamp(?:Sync)?_CAL{_UNIT}": "time (ms)",
            # The wide-range accelerometer comes first, since the low-noise one clips at 2 g.
            rf".*_Accel_WR_([XYZ])_CAL{_UNIT}": r"acc_\1 \2",
            rf".*_(?:Accel_LN|Accel|ACC)_([XYZ])_CAL{_UNIT}": r"acc_\1 \2",
            rf".*_(?:Gyro|GYRO)_([XYZ])_CAL{_UNIT}": r"gyro_\1 \2",
            rf".*_(?:Mag|MAG)_([XYZ])_CAL{_UNIT}": r"mag_\1",
            rf".*_Pressure\w*_CAL{_UNIT}": r"pressure \1",
            rf".*CAL{_UNIT}": "",
        },
        file_name=r"(?P<session>.+_Session\d+)_(?P<device>.+?)_Calibrated_\w+",
    ),
    Device(
        name="MetaWear",
        signature=r"epoch? \(ms\).*elapsed \(s\)|elapsed \(s\).*epoch? \(ms\)",
        renames={r"epoch? \(ms\)": "time (ms)", r"(?:time|timestamp|elapsed)\(.*": ""},
        local_time=r"time(stamp)? ?\([-+]?\d.*",
        file_name=(
            r"(?P<session>.*\d{4}-\d\d-\d\dT[\d.]+)_(?P<device>[0-9A-Fa-f]{12})_(?P<sensor>[^_]+).*"
        ),
    ),
    Device(
        name="Sensor Logger",
        signature=r"\btime\W+seconds_elapsed\b|\bseconds_elapsed\W+time\b",
        renames={r"acceleration([XYZ])": r"linacc_\1"},
        skipped_files=r"Headphone|Watch.*",
    ),
    dataclasses.replace(
        _PHYSICS_TOOLBOX,
        name="Physics Toolbox for iOS",
        signature=r"\bgFz\W+gFTotal\b|\btime\W+ax\W+ay\W+az\W+atotal\b",
        reversed_sign=True,
    ),
    _PHYSICS_TOOLBOX,
    Device(
        name="SensorLog",
        signature=r"(?:accelerometer|motion)Timestamp_sinceReboot",
        renames={
            rf"gyroRotation([XYZ]){_UNIT}": r"gyro_\1 (rad/s)",
            rf"motionRotationRate([XYZ]){_UNIT}": r"gyro_\1 (rad/s)",
            r"motion((?:UserAcceleration|Gravity)[XYZ].*)": r"\1",
            # Its `label` is a number that the app always writes, 0 unless it was set.
            r"(?:motionMagnetic|locationHeading|altimeter|label\(N).*": "",
        },
        reversed_sign=True,
    ),
    Device(
        name="Empatica E4",
        # The start under each axis, and then the rate under each.
        signature=(
            r'\A"?(\d{10}\.\d+|\d{4}-[-\d:.]{13,})(?:[",;\t]+\1){2}\W*\n'
            r'"?(\d{1,3}(?:\.0+)?)(?:[",;\t]+\2){2}\W*\n'
        ),
        unnamed_columns=("time", *(f"acc_{axis} (1/64g)" for axis in "xyz")),
        preamble_lines=2,
        rate=r'\n"?(\d+)',
        start=r"(?P<unix>\d{10}\.\d+)|(?P<date>\d{4}-\d\d-\d\d) (?P<time>[\d:.]+)",
    ),
    Device(name="phyphox", signature=r'"Time \(s\)"\W+(?:[a-z]* x|X) \('),
    Device(name="Axivity", signature=r"Time\W+Accel-X \(g\)", own_time=True),
)


def recognise_device(first_lines: str) -> Device | None:
    text = _squeezed(first_lines)
    return next((d for d in DEVICES if re.search(_squeezed(d.signature), text, re.I)), None)


def _squeezed(text: str) -> str:
    return text.replace(" ", "").replace("_", "")
