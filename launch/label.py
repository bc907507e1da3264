"""Cuts recordings into stretches, groups the alike ones, and writes a page to name each group on.

It needs no model and no labels, and keeps any labels that there are. It writes label.html, which
ends with a label file and the command that trains on it, and stretches.csv.

Example:
  hiosc label --data=recordings/ --out=labelling
"""

from absl import flags as absl_flags

from .data_flags import define_data_flags, read_options
from .model_flags import (
    data_flags_to_repeat,
    define_model_flag,
    earlier_data_flags,
    load_model,
    options_for,
)
from .runtime import start_jax


def define_flags(flags: absl_flags.FlagValues) -> None:
    absl_flags.DEFINE_string("out", None, "The folder to write.", required=True, flag_values=flags)
    absl_flags.DEFINE_integer(
        "groups",
        None,
        "How many groups to make, and so how many names to give. By default 25 for half an hour "
        "of signal, 125 for twelve hours, and at most 150.",
        lower_bound=1,
        flag_values=flags,
    )
    define_model_flag(flags, "A model whose names the stretches start with, the least sure first.")
    define_data_flags(flags)


def run(flags: absl_flags.FlagValues) -> None:
    from hiosc_jax.inputs.sources import read_pieces
    from hiosc_jax.paths import as_path
    from hiosc_jax.report.naming_page import PAGE, TABLE, write_labelling
    from hiosc_jax.report.style import counted

    model, options = None, read_options(flags)
    if flags.model:
        start_jax(all_cores=False)
        model = load_model(flags)
        options = options_for(model, flags)
    pieces, repeated = read_pieces(flags.data, **options), data_flags_to_repeat(flags)
    earlier = earlier_data_flags(flags) if flags.model else []
    table = write_labelling(
        pieces, flags.out, flags.groups, model=model, flags=repeated, earlier=earlier
    )
    folder = as_path(flags.out)
    print(
        f"{counted(len(table), 'stretch', 'stretches')} in {folder / TABLE}, with "
        f"{counted(int(table['typical'].sum()), 'group')} to name.\n"
        f"Open {folder / PAGE} in a browser."
    )
