"""Labels recordings, and writes timeline.csv, summary.json, candidates.csv and report.html.

With --data=- it reads a table from standard input, and prints each row of the timeline as its
window closes.

Example:
  hiosc predict --model=model --data=monday.csv --out=monday --smooth_s=30
"""

import sys
from typing import TYPE_CHECKING

from absl import flags as absl_flags

from hiosc_jax.errors import InputError

from .data_flags import define_data_flags, read_options
from .recipe_flags import define_false_alarm_flag
from .runtime import start_jax

if TYPE_CHECKING:
    from hiosc_jax.recognizer.model import Recognizer


def define_flags(flags: absl_flags.FlagValues) -> None:
    absl_flags.DEFINE_string(
        "model", None, "The folder that `hiosc train` wrote.", required=True, flag_values=flags
    )
    absl_flags.DEFINE_string(
        "out", None, "The folder to write; optional with --data=-.", flag_values=flags
    )
    define_false_alarm_flag(flags, "the rate chosen in training")
    absl_flags.DEFINE_float(
        "smooth_s",
        None,
        "Also writes bouts.csv, smoothing away changes briefer than this.",
        flag_values=flags,
    )
    define_data_flags(flags)


def _sensors_to_read(model: "Recognizer") -> dict[str, list[str]]:
    """Readers leave magnetometers out unless asked, so ask if the model needs them."""
    from hiosc_jax.data.channels import sensors_of

    sensors = sensors_of(model.channels)
    return {"sensors": [s.name for s in sensors]} if any(s.kind == "mag" for s in sensors) else {}


def run(flags: absl_flags.FlagValues) -> None:
    live = "-" in flags.data
    if not flags.out and (not live or flags.smooth_s is not None):
        raise InputError("Name a folder for the results with --out.")
    start_jax(all_cores=False)
    from hiosc_jax.data.sources import read_pieces
    from hiosc_jax.recognizer.storage import load
    from hiosc_jax.report.prediction import write_prediction
    from hiosc_jax.report.text import prediction_text
    from hiosc_jax.timeline.table import echo_rows

    model = load(flags.model)
    pieces = read_pieces(flags.data, **{**_sensors_to_read(model), **read_options(flags)})
    rate = flags.false_alarm_rate
    if not flags.out:
        for _ in echo_rows(model.decisions(pieces, false_alarm_rate=rate), sys.stdout):
            pass
        return
    summary = write_prediction(
        model,
        pieces,
        flags.out,
        false_alarm_rate=rate,
        smooth_s=flags.smooth_s,
        echo=sys.stdout if live else None,
    )
    print(prediction_text(summary, flags.out), file=sys.stderr if live else sys.stdout)
