"""Fits a model to one wearer from a few labelled recordings, or to a study from unlabelled ones.

For a wearer, half a minute of each activity is enough, and any new activity is learnt. With --study
it takes three or more wearers, undoes a difference in device, and flags the untaught activities
that recur among them. It shows those in study.html, and --names then names them for everybody. The
same command resumes. It never needs the training data, and leaves --model as it is.

Example:
  hiosc adapt --model=model --data=anna/ --labels=folders --out=anna_model
  hiosc adapt --model=model --data=cohort/ --study --out=study_model
"""

import sys
from typing import TYPE_CHECKING

from absl import flags as absl_flags

from hiosc_jax.errors import InputError
from hiosc_jax.paths import absolute

from .data_flags import chosen_background, define_background_flag, define_data_flags, read_options
from .model_flags import (
    config_flag_to_repeat,
    define_model_flag,
    load_model,
    options_for,
    pieces_for,
    sensors_for,
)
from .runtime import start_jax

if TYPE_CHECKING:
    from hiosc_jax.recognizer.model import Recognizer


def define_flags(flags: absl_flags.FlagValues) -> None:
    define_model_flag(flags)
    absl_flags.DEFINE_string(
        "out", None, "The model folder to write.", required=True, flag_values=flags
    )
    absl_flags.DEFINE_bool("overwrite", False, "Replaces a model in --out.", flag_values=flags)
    absl_flags.DEFINE_bool(
        "study",
        False,
        "Adapts to many wearers, who need a `subject` each but no labels.",
        flag_values=flags,
    )
    absl_flags.DEFINE_string(
        "names",
        None,
        "Names the candidates of a study's model, and takes no --data: the file that study.html "
        "downloads, or numbers and names such as 1=rowing,2=null.",
        flag_values=flags,
    )
    define_background_flag(flags, "auto, unless the model was trained with off")
    define_data_flags(flags, required=False)


def _check_flags(flags: absl_flags.FlagValues) -> None:
    if absolute(flags.out) == absolute(flags.model):
        raise InputError(
            "--out is the same as --model, which stays as it is. Choose another folder."
        )
    if flags.names is not None:
        others = [name for name in ("data", "study", "background") if flags[name].value]
        if idle := [*others, *read_options(flags)]:
            raise InputError(f"--names names what --model has found already. Drop --{idle[0]}.")
    elif not flags.data:
        raise InputError("Name the recordings to adapt to with --data. See `hiosc adapt --help`.")
    elif flags.study and flags.background:
        raise InputError("--background is for one wearer, and a study keeps the model's. Drop it.")


def _adapt_to_study(model: "Recognizer", flags: absl_flags.FlagValues) -> int:
    from hiosc_jax.report.study_page import write_study
    from hiosc_jax.report.text import study_text

    adapted, unreadable = write_study(
        model,
        flags.data,
        flags.out,
        overwrite=flags.overwrite,
        flags=config_flag_to_repeat(flags),
        **options_for(model, flags),
    )
    print(study_text(adapted, flags.out))
    if unreadable:
        print(f"hiosc: The model is of all but {', '.join(unreadable)}.", file=sys.stderr)
    return 2 if unreadable else 0


def run(flags: absl_flags.FlagValues) -> int:
    _check_flags(flags)
    start_jax(all_cores=False)
    from hiosc_jax.recognizer.storage import check_model_destination

    check_model_destination(flags.out, flags.overwrite)
    model = load_model(flags)
    if flags.study:
        return _adapt_to_study(model, flags)
    if flags.names is not None:
        adapted = model.name_candidates(flags.names)
    else:
        background = chosen_background(flags, **sensors_for(model))
        adapted = model.adapt(pieces_for(model, flags), background=background)
    adapted.save(flags.out, overwrite=flags.overwrite)
    print(f"{adapted}\nSaved to {flags.out}")
    return 0
