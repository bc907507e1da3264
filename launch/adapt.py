"""Fits a model to one wearer from a few labelled recordings, and learns any new activities in them.

Half a minute of each activity is enough. It needs neither the training data nor a subject column,
and leaves --model as it is.

Example:
  hiosc adapt --model=model --data=anna/ --labels=folders --out=anna_model
"""

from absl import flags as absl_flags

from hiosc_jax.errors import InputError
from hiosc_jax.paths import absolute

from .data_flags import chosen_background, define_background_flag, define_data_flags
from .model_flags import define_model_flag, load_model, pieces_for, sensors_for
from .runtime import start_jax


def define_flags(flags: absl_flags.FlagValues) -> None:
    define_model_flag(flags)
    absl_flags.DEFINE_string(
        "out", None, "The model folder to write.", required=True, flag_values=flags
    )
    absl_flags.DEFINE_bool("overwrite", False, "Replaces a model in --out.", flag_values=flags)
    define_background_flag(flags, "auto, unless the model was trained with off")
    define_data_flags(flags)


def run(flags: absl_flags.FlagValues) -> None:
    if absolute(flags.out) == absolute(flags.model):
        raise InputError(
            "--out is the same as --model, which stays as it is. Choose another folder."
        )
    start_jax(all_cores=False)
    from hiosc_jax.recognizer.storage import check_model_destination

    check_model_destination(flags.out, flags.overwrite)
    model = load_model(flags)
    adapted = model.adapt(
        pieces_for(model, flags), background=chosen_background(flags, **sensors_for(model))
    )
    adapted.save(flags.out, overwrite=flags.overwrite)
    print(f"{adapted}\nSaved to {flags.out}")
