"""The flags that say which data to read and how, shared by the commands."""

from typing import Any

from absl import flags as absl_flags

from hiosc_jax.errors import InputError

_NUMBER_OPTIONS = {
    "rate_hz": "Samples a second, for tables with no time column.",
    "acc_offset": "What unsigned counts of acceleration read at zero, such as 512.",
    "gyro_offset": "What a gyroscope's unsigned counts read at zero.",
}
_TEXT_OPTIONS = {
    "acc_unit": "Unit of acceleration: m/s^2, g, mg, or one count's worth, such as 1/256g.",
    "gyro_unit": "Unit of angular rate: rad/s, deg/s, or one count's worth, such as 0.061deg/s.",
    "columns": (
        "Names for columns that are not recognised, as OURS=YOURS pairs (acc_x=Sensor1,time=Zeit); "
        "for a file with no header, every column's name in order (time,acc_x,acc_y,acc_z,-)."
    ),
    "path_pattern": "Where paths name the activity or subject, as in '{subject}/{activity}/*'.",
    "time_unit": "Unit of a numeric time column: s, ms, us, ns, min, h, days, excel or matlab.",
    "time_zone": "Zone of the dates that name none, such as Europe/Amsterdam.",
    "date_order": "How to read a date such as 01/02/2024: dmy, mdy or ymd.",
    "decimal": "The decimal mark, point or comma, where a number such as 1,234 leaves it open.",
    "label_columns": (
        "Names a label file's columns, as OURS=YOURS pairs (activity=Behavior,subject=ID). Ours "
        "are start, end, duration, date, end_date, activity, repetitions, recording, subject and "
        "event, and - ignores one."
    ),
    "label_where": "Keeps the label rows with some values, as in tier=Posture,annotator=Ann.",
    "label_time": (
        "What a label file's times are: s, ms, us, ns, min or h from the first sample; samples; "
        "column, for values of the time column; stopwatch, for a video's h:mm:ss; or clock."
    ),
    "label_offset": (
        "Seconds to add to the labels' times, as for a video that began after the sensor; or the "
        "date and time at which it began; or the name of a column of either."
    ),
    "rename": (
        "New names for labels, as OLD=NEW pairs (0=null,1=freestyle). 1 matches 1.0, and two "
        "labels may get one name."
    ),
    "encoding": "Encoding of text files that are not Unicode, such as cp1252 or shift_jis.",
}


def define_data_flags(flags: absl_flags.FlagValues, required: bool = True) -> None:
    """Defines the repeatable --data and the options of `read`."""
    absl_flags.DEFINE_multi_string(
        "data",
        None,
        "A table, binary recording (.gt3x, .agdc, .cwa, .bin), folder, quoted glob, zip, "
        "dataset name (spar), NAME:PATH for a dataset on disk, or - for standard input. Repeat "
        "the flag to read several.",
        required=required,
        flag_values=flags,
    )
    absl_flags.DEFINE_multi_string(
        "labels",
        None,
        "A label file, or a folder or quoted glob of them: a table of start, end and activity, a "
        "diary, or an export of ELAN, BORIS, Label Studio or Audacity. `folders` labels each file "
        "with its folder's name. Repeat the flag for several; later ones win.",
        flag_values=flags,
    )
    absl_flags.DEFINE_bool(
        "only_labels",
        None,
        "Drops every label but those of the --labels tables.",
        flag_values=flags,
    )
    absl_flags.DEFINE_list(
        "sensors",
        None,
        "Sensors to keep, by name, kind or body position (wrist_acc, gyro, ankle). Without it, "
        "all but magnetometers.",
        flag_values=flags,
    )
    for name, help_text in _NUMBER_OPTIONS.items():
        absl_flags.DEFINE_float(name, None, help_text, flag_values=flags)
    for name, help_text in _TEXT_OPTIONS.items():
        absl_flags.DEFINE_string(name, None, help_text, flag_values=flags)
    absl_flags.DEFINE_integer(
        "skip_rows", None, "Lines to skip at the top of each table.", flag_values=flags
    )


def define_background_flag(flags: absl_flags.FlagValues, fallback: str) -> None:
    absl_flags.DEFINE_multi_string(
        "background",
        None,
        "What shows none of the activities. auto is the time that is unlabelled or `null` in "
        "recordings that have labels, and off learns none. A path, which may be repeated, adds "
        f"recordings of ordinary life to auto. By default {fallback}.",
        flag_values=flags,
    )


def chosen_background(flags: absl_flags.FlagValues, **options: Any) -> Any:
    """The library's `background`. Recordings are read as --data is, but without its labels."""
    from hiosc_jax.inputs.life import AUTO, OFF, read_with_pattern

    if not flags.background:
        return None
    paths = [value for value in flags.background if value not in (AUTO, OFF)]
    if OFF in flags.background and set(flags.background) != {OFF}:
        raise InputError("--background is both off and not. Pass off alone, or drop it.")
    options |= read_options(flags, with_labels=False)
    return read_with_pattern(paths, options) if paths else flags.background[0]


def read_options(flags: absl_flags.FlagValues, *, with_labels: bool = True) -> dict[str, Any]:
    """The keyword options of `read` that the user set."""
    names = ("labels", "only_labels", "sensors", *_NUMBER_OPTIONS, *_TEXT_OPTIONS, "skip_rows")
    return {
        name: flags[name].value
        for name in names
        if flags[name].value is not None
        and (with_labels or not ("label" in name or name == "rename"))
    }
