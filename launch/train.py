"""Fits a model on labelled recordings, and calibrates it on people held out from training.

If it is interrupted, the same command resumes.

Example:
  hiosc train --data=study/ --out=model --unknown=stretching --false_alarm_rate=0.02
"""

from absl import flags as absl_flags

from .data_flags import chosen_background, define_background_flag, define_data_flags, read_options
from .model_flags import note_training_data
from .recipe_flags import (
    chosen_config,
    define_false_alarm_flag,
    define_recipe_flags,
    define_wear_flags,
)
from .runtime import start_jax


def define_flags(flags: absl_flags.FlagValues) -> None:
    absl_flags.DEFINE_string(
        "out", None, "The model folder to write.", required=True, flag_values=flags
    )
    absl_flags.DEFINE_list(
        "unknown", [], "Activities to leave out, such as a,b.", flag_values=flags
    )
    absl_flags.DEFINE_bool("overwrite", False, "Replaces a model in --out.", flag_values=flags)
    absl_flags.DEFINE_string(
        "pretrained",
        None,
        "Starts the encoder from a folder of `hiosc pretrain`, or from a published .mdl file.",
        flag_values=flags,
    )
    absl_flags.DEFINE_bool(
        "freeze", None, "Keeps the pretrained encoder as it is.", flag_values=flags
    )
    define_background_flag(flags, "the recipe's, which for `default` is auto")
    define_false_alarm_flag(flags, "0.05")
    define_wear_flags(flags, "recipe's")
    define_recipe_flags(flags)
    define_data_flags(flags)


def run(flags: absl_flags.FlagValues) -> None:
    config = chosen_config(flags)
    start_jax()
    from hiosc_jax.fitting.api import fit_to_folder
    from hiosc_jax.inputs.sources import read_pieces
    from hiosc_jax.report.text import training_text

    model = fit_to_folder(
        read_pieces(flags.data, **read_options(flags)),
        flags.out,
        overwrite=flags.overwrite,
        config=config,
        seed=flags.seed,
        unknown=flags.unknown,
        background=chosen_background(flags),
    )
    note_training_data(flags)
    print(training_text(model, flags.out))
