"""What the commands share that run a saved model on data."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from absl import flags as absl_flags

from .data_flags import read_options

if TYPE_CHECKING:
    from hiosc_jax.data.recording import Recording
    from hiosc_jax.recognizer.model import Recognizer


def define_model_flag(flags: absl_flags.FlagValues, optional_use: str = "") -> None:
    """The flag is required, unless `optional_use` says what it is for."""
    help_text = optional_use or "The folder that `hiosc train` or `hiosc adapt` wrote."
    absl_flags.DEFINE_string("model", None, help_text, required=not optional_use, flag_values=flags)
    help_text = "For a model with parts of your own: the recipe file that has them."
    absl_flags.DEFINE_string("config", None, help_text, flag_values=flags)


def load_model(flags: absl_flags.FlagValues) -> "Recognizer":
    from hiosc_jax.config import load_config, own_parts
    from hiosc_jax.recognizer.model import Recognizer
    from hiosc_jax.recognizer.storage import restore

    parts = own_parts(load_config(flags.config)) if flags.config else {}
    return restore(Recognizer, flags.model, parts)


def sensors_for(model: "Recognizer") -> dict[str, list[str]]:
    """Readers leave magnetometers out unless asked, so this option asks if they are needed."""
    from hiosc_jax.data.channels import sensors_of

    sensors = sensors_of(model.channels)
    return {"sensors": [s.name for s in sensors]} if any(s.kind == "mag" for s in sensors) else {}


def options_for(model: "Recognizer", flags: absl_flags.FlagValues) -> dict[str, Any]:
    """The options of `read` for --data."""
    return {**sensors_for(model), **read_options(flags)}


def pieces_for(model: "Recognizer", flags: absl_flags.FlagValues) -> Iterator["Recording"]:
    """Reads --data."""
    from hiosc_jax.inputs.sources import read_pieces

    return read_pieces(flags.data, **options_for(model, flags))


def _anywhere(source: str) -> str:
    """The same source, named so that it is found from any folder."""
    from hiosc_jax.datasets import DATASET_NAMES

    name, colon, path = source.partition(":")
    if name in DATASET_NAMES:
        return f"{name}:{_anywhere(path)}" if colon else name
    return "SAVED_STREAM" if source == "-" else str(Path(source).expanduser().absolute())


def data_flags_to_repeat(flags: absl_flags.FlagValues) -> list[str]:
    """Flags that name the same recordings from any folder, without their labels."""
    options = read_options(flags, with_labels=False)
    return [
        *(f"--data={_anywhere(source)}" for source in flags.data),
        *(f"--{k}={','.join(v) if isinstance(v, list) else v}" for k, v in options.items()),
    ]


def note_training_data(flags: absl_flags.FlagValues) -> None:
    """Writes what --out was trained on beside it, for a second round of labelling."""
    from hiosc_jax.files import write_json
    from hiosc_jax.paths import as_path
    from hiosc_jax.recognizer.storage import TRAINED_ON

    options = read_options(flags)
    labels = [name if name == "folders" else _anywhere(name) for name in options.pop("labels", ())]
    noted = {"data": list(map(_anywhere, flags.data)), "labels": labels, "options": options}
    write_json(as_path(flags.out) / TRAINED_ON, noted)


def earlier_data_flags(flags: absl_flags.FlagValues) -> list[str]:
    """Those that read what --model was trained on, if one command can read that and --data too."""
    from hiosc_jax.paths import as_path
    from hiosc_jax.recognizer.storage import TRAINED_ON

    try:
        noted = json.loads((as_path(flags.model) / TRAINED_ON).read_bytes())
        options, sources, labels = dict(noted["options"]), noted["data"], noted["labels"]
        only_labels = ["--only_labels"] if options.pop("only_labels", False) else []
        pairs = [(Path(old), Path(_anywhere(new))) for old in sources for new in flags.data]
    except (OSError, ValueError, KeyError, TypeError):
        return []
    is_apart = not any(a.is_relative_to(b) or b.is_relative_to(a) for a, b in pairs)
    if not is_apart or options != read_options(flags, with_labels=False):
        return []
    return [*(f"--data={s}" for s in sources), *(f"--labels={s}" for s in labels), *only_labels]


def config_flag_to_repeat(flags: absl_flags.FlagValues) -> list[str]:
    return [f"--config={_anywhere(flags.config)}"] if flags.config else []


def flags_to_repeat(flags: absl_flags.FlagValues) -> list[str]:
    """`data_flags_to_repeat`, after those that name the same model."""
    from hiosc_jax.paths import absolute

    config = config_flag_to_repeat(flags)
    return [f"--model={absolute(flags.model)}", *config, *data_flags_to_repeat(flags)]
