"""Labels recordings. The answer is bouts.csv; timeline.csv has each window's evidence.

It also writes each person's totals, a summary and a report. If the input has labels, these say how
well the answer agrees with them.

In a folder of long recordings, each gets a report of its own, and the same command resumes after an
interruption. With --data=- it reads a table from standard input, and prints each row of the
timeline as its window closes; Ctrl-C ends the input.

Example:
  hiosc predict --model=model --data=monday.csv --out=monday
"""

import contextlib
import os
import signal
import sys
import threading
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from absl import flags as absl_flags

from hiosc_jax.errors import InputError

from .data_flags import define_data_flags
from .model_flags import define_model_flag, flags_to_repeat, load_model, options_for, pieces_for
from .recipe_flags import define_false_alarm_flag, define_wear_flags
from .runtime import start_jax

if TYPE_CHECKING:
    from hiosc_jax.recognizer.model import Recognizer


def define_flags(flags: absl_flags.FlagValues) -> None:
    define_model_flag(flags)
    absl_flags.DEFINE_string(
        "out", None, "The folder to write; optional with --data=-.", flag_values=flags
    )
    define_false_alarm_flag(flags, "the rate chosen in training")
    absl_flags.DEFINE_float(
        "smooth_s",
        None,
        "Makes the bouts by a vote among the windows instead, which smooths away changes briefer "
        "than about half of this.",
        flag_values=flags,
    )
    absl_flags.DEFINE_string(
        "turn",
        None,
        "For a device that is worn turned: auto turns it back where that is plain, warn only says "
        "so, and off does not look. By default the model's own, which for `default` is auto.",
        flag_values=flags,
    )
    absl_flags.DEFINE_string(
        "flag",
        "all",
        "What may be called unknown: all, only the background, or none. All other time gets its "
        "closest activity.",
        flag_values=flags,
    )
    absl_flags.DEFINE_float(
        "min_wear_h",
        None,
        "The hours of wear that a day needs, to count in a person's means. By default 10.",
        flag_values=flags,
    )
    absl_flags.DEFINE_bool(
        "bouts", False, "With --data=-, prints each bout as it ends instead.", flag_values=flags
    )
    define_wear_flags(flags, "model's")
    define_data_flags(flags)


@contextlib.contextmanager
def _interrupt_ends_input() -> Iterator[None]:
    """The first Ctrl-C or SIGTERM ends standard input, so that what came before is written out."""
    numbers = (signal.SIGINT, signal.SIGTERM)
    before = {number: signal.getsignal(number) for number in numbers}

    def restore() -> None:
        for number, handler in before.items():
            signal.signal(number, handler)

    def end_input(*_: object) -> None:
        restore()
        os.dup2(os.open(os.devnull, os.O_RDONLY), sys.stdin.fileno())

    for number in numbers:
        signal.signal(number, end_input)
    try:
        yield
    finally:
        restore()


def run(flags: absl_flags.FlagValues) -> int:
    live = "-" in flags.data
    if not flags.out and (not live or flags.smooth_s is not None or flags.min_wear_h is not None):
        raise InputError("Name a folder for the results with --out.")
    if flags.bouts and not (live and flags.smooth_s is None):
        raise InputError(
            "--bouts is for --data=- without --smooth_s. Drop it: --out gets bouts.csv."
        )
    start_jax(all_cores=False)
    model = load_model(flags).with_wear(
        non_wear_min=flags.non_wear_min,
        non_wear_mg=flags.non_wear_mg,
        calibrate_gravity=flags.calibrate_gravity,
    )
    if not live:
        return _label_stored(model, flags)
    can_catch = threading.current_thread() is threading.main_thread()
    has_an_end = flags.out or flags.bouts
    with _interrupt_ends_input() if can_catch and has_an_end else contextlib.nullcontext():
        _label_live(model, flags)
    return 0


def _choices(flags: absl_flags.FlagValues) -> dict[str, Any]:
    names = ("false_alarm_rate", "smooth_s", "turn", "flag", "min_wear_h")
    return {name: flags[name].value for name in names if flags[name].value is not None}


def _label_stored(model: "Recognizer", flags: absl_flags.FlagValues) -> int:
    from hiosc_jax.report.cohort import write_cohort
    from hiosc_jax.report.text import prediction_text, study_proposal, unreadable_text

    summary = write_cohort(
        model,
        flags.data,
        flags.out,
        **_choices(flags),
        flags=flags_to_repeat(flags),
        **options_for(model, flags),
    )
    print(prediction_text(summary, flags.out))
    can_adapt = model.roster is not None and model.wearer is None
    if can_adapt and (proposal := study_proposal(summary, flags_to_repeat(flags))):
        print(proposal)
    if summary["unreadable"]:
        print(f"hiosc: {unreadable_text(summary)}", file=sys.stderr)
        return 2
    return 0


def _label_live(model: "Recognizer", flags: absl_flags.FlagValues) -> None:
    from hiosc_jax.report.prediction import write_prediction
    from hiosc_jax.report.text import prediction_text
    from hiosc_jax.timeline.table import echo_rows

    pieces, options = pieces_for(model, flags), _choices(flags)
    if not flags.out:
        decisions = model.decisions(pieces, bouts=flags.bouts, live=True, **options)
        for _ in echo_rows(decisions, sys.stdout, flags.bouts):
            pass
        return
    summary = write_prediction(
        model,
        pieces,
        flags.out,
        echo=sys.stdout,
        echo_bouts=flags.bouts,
        flags=flags_to_repeat(flags),
        **options,
    )
    print(prediction_text(summary, flags.out), file=sys.stderr)
