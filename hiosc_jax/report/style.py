"""The colours and wording that pages and plots share."""

import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from hiosc_jax.errors import listed

INK = "#1b1f27"
MUTED = "#5d6673"
RULE = "#c9ced6"
ACCENT = "#0072b2"
# No class is as dark, so unknown time stands out in any colour vision and in print.
UNKNOWN_COLOUR = INK
# Paler than any class, so that the sets stand out from the rest between them.
BACKGROUND_COLOUR = "#e9ebef"
# Warm, and so unlike the background, but as quiet.
NOT_WORN_COLOUR = "#d9cbb3"
# For the input's own labels of activities that the model was not taught.
UNTAUGHT_COLOUR = "#596170"
AXIS_COLOURS = ("#0072b2", "#d9822b", "#7a8594")
# From the colour-blind safe schemes of Okabe and Ito, and of Paul Tol.
_CLASS_COLOURS = (
    *("#56b4e9", "#e69f00", "#009e73", "#f0e442", "#cc79a7", "#0072b2", "#d55e00"),
    *("#bbcc33", "#aa4499", "#44bb99", "#ffaabb", "#999933"),
)


def _channels(colour: str) -> list[int]:
    return list(bytes.fromhex(colour[1:]))


def class_colours(classes: Iterable[str]) -> dict[str, str]:
    """A colour for each class. Past twelve, they come round again paler."""
    colours = {}
    for index, name in enumerate(classes):
        lap, place = divmod(index, len(_CLASS_COLOURS))
        paler = [
            round(255 - (255 - c) * 0.55 ** (lap % 3)) for c in _channels(_CLASS_COLOURS[place])
        ]
        colours[name] = f"#{bytes(paler).hex()}"
    return colours


def text_colour_on(colour: str) -> str:
    red, green, blue = _channels(colour)
    return INK if 0.3 * red + 0.59 * green + 0.11 * blue > 125 else "#ffffff"


def text_width(text: str) -> int:
    """In Latin letters, of which a Chinese or Japanese character takes two."""
    return sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in text)


def shortened(text: object, most: int = 32) -> str:
    """One line of at most `most` letters. It keeps both ends, as long names often share one.

    Examples:
      >>> shortened("walking upstairs with a bag", 16)
      'walking …h a bag'
    """
    line = "".join(" " if unicodedata.category(c) in ("Cc", "Cs") else c for c in str(text))
    if text_width(line) <= most:
        return line
    kept = (most - 1) * len(line) // text_width(line)
    return f"{line[: kept - kept // 2]}…{line[len(line) - kept // 2 :]}"


def duration_text(seconds: float) -> str:
    """A duration in its two largest units.

    Examples:
      >>> [duration_text(s) for s in (7.5, 59.99, 200, 86400)]
      ['7.5 s', '1 min', '3 min 20 s', '24 h']
    """
    if round(seconds, 1) < 60:
        return f"{round(seconds, 1):g} s"
    if round(seconds) < 3600:
        (large, small), units = divmod(round(seconds), 60), ("min", "s")
    else:
        (large, small), units = divmod(round(seconds / 60), 60), ("h", "min")
    return f"{large} {units[0]}" + (f" {small} {units[1]}" if small else "")


def elapsed_text(seconds: float) -> str:
    """As a stopwatch shows it.

    Examples:
      >>> elapsed_text(75), elapsed_text(3675)
      ('1:15', '1:01:15')
    """
    minutes, second = divmod(round(seconds), 60)
    hour, minute = divmod(minutes, 60)
    return f"{hour}:{minute:02}:{second:02}" if hour else f"{minute}:{second:02}"


def moment_text(seconds: float, origin: pd.Timestamp | None) -> str:
    """By the clock if the recording's start is known, and else as a stopwatch shows it.

    Examples:
      >>> moment_text(3675, pd.Timestamp("2024-03-05 23:50")), moment_text(3675, None)
      ('6 Mar 00:51:15', '1:01:15')
    """
    if origin is None:
        return elapsed_text(seconds)
    moment = (origin + pd.Timedelta(seconds=round(seconds, 3) + 0.5)).tz_localize(None)
    return f"{moment.day} {moment:%b %H:%M:%S}"


def percent_text(share: float) -> str:
    """A whole percentage that never rounds to none or all.

    Examples:
      >>> [percent_text(share) for share in (0, 0.001, 0.256, 0.999)]
      ['0%', '<1%', '26%', '>99%']
    """
    share = round(share, 9)
    return "<1%" if 0 < share < 0.01 else ">99%" if 0.99 < share < 1 else f"{share:.0%}"


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def unusual_text(wearers: Sequence[Mapping[str, Any]]) -> str:
    """Words a summary's `unusual_wearers`; empty if there are none."""
    each = {w["wearer"]: f"{w['wearer']} ({len(w['high'])} of {w['activities']})" for w in wearers}
    if not each:
        return ""
    return (
        f"Unlike the training people, since most of their activities score high at once: "
        f"{listed(each.values(), 8)}. Their unknown time may well be known activities, done their "
        "own way. Label half a minute of each, and adapt the model to them with `hiosc adapt`."
    )
