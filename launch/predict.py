"""Labels recordings. The answer is bouts.csv; timeline.csv has each window's evidence.

It also writes summary.json, candidates.csv and report.html. With --data=- it reads a table from
standard input, and prints each row of the timeline as its window closes; Ctrl-C ends the input.

Example:
  hiosc predict --model=model --data=monday.csv --out=monday
"""

import contextlib
import os
import signal
import sys
import threading
from collections.abc import Iterator
from pathlib import Path

from absl import flags as absl_flags

from hiosc_jax.errors import InputError

from .data_flags import define_data_flags
from .model_flags import define_model_flag, flags_to_repeat, load_model, pieces_for
from .recipe_flags import define_false_alarm_flag
from .runtime import read_ahead, start_jax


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
    absl_flags.DEFINE_bool(
        "bouts", False, "With --data=-, prints each bout as it ends instead.", flag_values=flags
    )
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


def run(flags: absl_flags.FlagValues) -> None:
    live = "-" in flags.data
    if not flags.out and (not live or flags.smooth_s is not None):
        raise InputError("Name a folder for the results with --out.")
    if flags.bouts and not (live and flags.smooth_s is None):
        raise InputError(
            "--bouts is for --data=- without --smooth_s. Drop it: --out gets bouts.csv."
        )
    start_jax(all_cores=False)
    from hiosc_jax.report.prediction import write_prediction
    from hiosc_jax.report.text import prediction_text
    from hiosc_jax.timeline.table import echo_rows

    model = load_model(flags)
    pieces = pieces_for(model, flags)
    if not (live or any(Path(source).is_fifo() for source in flags.data)):
        pieces = read_ahead(pieces)
    options = {"false_alarm_rate": flags.false_alarm_rate, "turn": flags.turn}
    can_catch = live and threading.current_thread() is threading.main_thread()
    with (
        _interrupt_ends_input()
        if can_catch and (flags.out or flags.bouts)
        else contextlib.nullcontext()
    ):
        if not flags.out:
            decisions = model.decisions(pieces, bouts=flags.bouts, live=True, **options)
            for _ in echo_rows(decisions, sys.stdout, flags.bouts):
                pass
            return
        options |= {"echo": sys.stdout, "echo_bouts": flags.bouts} if live else {}
        summary = write_prediction(
            model,
            pieces,
            flags.out,
            smooth_s=flags.smooth_s,
            flags=flags_to_repeat(flags),
            **options,
        )
    print(prediction_text(summary, flags.out), file=sys.stderr if live else sys.stdout)
