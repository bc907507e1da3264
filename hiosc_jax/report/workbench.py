"""The data behind `workbench.js`, on which the user looks at stretches of signal and names them."""

import hashlib
import json
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from hiosc_jax.files import file_sha256, set_aside
from hiosc_jax.report import style
from hiosc_jax.report.viewer import palette

_MORE_COLOURS = 36


class Command(NamedTuple):
    """What learns from the labels.

    Attributes:
      start: The command, quoted for a shell, less its label file and `--out`.
      out: A folder for the model.
      flag: The one that takes the label file.
    """

    start: str
    out: str
    flag: str = "labels"

    @classmethod
    def of(cls, words: Sequence[str], out: str, flag: str = "labels") -> "Command":
        pairs = (word.partition("=") for word in words)
        quoted = (
            f"{name}={shlex.quote(value)}" if equals else name for name, equals, value in pairs
        )
        return cls(" ".join(quoted), out, flag)

    @classmethod
    def adapting(cls, flags: Sequence[str]) -> "Command":
        """From the flags that name the model and say how to read the data, if they are known."""
        flags = flags or ["--model=MODEL", "--data=DATA"]
        model = next(flag for flag in flags if flag.startswith("--model=")).partition("=")[2]
        # What the user leaves unnamed on the page was not checked, and so is no background.
        words = ["hiosc", "adapt", *flags, "--only_labels", "--background=off"]
        return cls.of(words, f"{model}-adapted")

    def with_labels(self, labels: str) -> str:
        return f"{self.start} --labels={shlex.quote(labels)} --out={shlex.quote(self.out)}"


def keep_edits(table: Path, page: Path) -> None:
    """Sets a table aside if it is other than the page beside it, which holds its hash, knows it."""
    if table.is_file():
        known = page.read_bytes() if page.is_file() else b""
        if file_sha256(table).hex().encode() not in known:
            set_aside(table)


def workbench_data(
    signal: dict[str, Any],
    stretches: pd.DataFrame,
    groups: Sequence[Mapping[str, Any]],
    colours: Mapping[str, str],
    command: Command,
) -> dict[str, Any]:
    """Plain data, to which each page adds `trains`, `for_everyone`, `has_model` and `least_s`.

    Args:
      signal: From `Tiles.for_page`, with each recording's `end_s` and clock.
      stretches: `recording, start, end, group, label`, where the group is -1 and the label empty if
        there is none. A group's members are in the order in which they are to be shown.
      groups: Each one's `title`, and any `suggestion` for its name.
      colours: Of the names that there are already.
    """
    numbers = {recording["name"]: n for n, recording in enumerate(signal["recordings"])}
    columns = stretches[["recording", "start", "end", "group", "label"]].itertuples(index=False)
    rows = [
        [numbers[name], round(start, 3), round(end, 3), None if group < 0 else group, label or None]
        for name, start, end, group, label in columns
    ]
    in_use = len([name for name in colours if name != "unknown"])
    more = list(style.class_colours(map(str, range(in_use + _MORE_COLOURS))).values())[in_use:]
    # The browser keeps the user's work under this key, for as long as the stretches are the same.
    identity = json.dumps([list(numbers), rows, groups, command.start])
    return {
        **signal,
        **palette(colours),
        "more_colours": [{"colour": c, "ink": style.text_colour_on(c)} for c in more],
        "stretches": rows,
        "groups": groups,
        "command": command._asdict(),
        "key": hashlib.sha256(identity.encode()).hexdigest()[:16],
    }
