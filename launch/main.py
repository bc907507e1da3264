"""The `hiosc` entry point: picks a command, parses its flags and words its errors.

A command is a module here with a docstring that ends in an example, `define_flags(flags)` and
`run(flags)`, which may return an exit status. It imports the library inside `run`, so that help
answers at once.
"""

import errno
import importlib
import io
import logging
import os
import sys
import textwrap
from collections.abc import Sequence
from types import ModuleType

from absl import flags as absl_flags

import hiosc_jax
from hiosc_jax.errors import InputError, unknown_choice

COMMANDS = {
    "demo": "Train on built-in smartwatch recordings and label new people's",
    "inspect": "Say what was read from your data, and every guess made",
    "label": "Group unlabelled recordings, and name each group on a page",
    "train": "Fit and calibrate a model",
    "predict": "Label recordings as a known activity or as unknown",
    "adapt": "Fit a model to one wearer or a whole study, or teach it an activity",
    "evaluate": "Measure a recipe under an open-set protocol",
    "sweep": "Evaluate over a grid of settings; resumable and sharded",
    "datasets": "List the public datasets that can be named as --data",
    "pretrain": "Learn an encoder from unlabelled recordings",
    "prompt": "Print a prompt that asks a language model for better label names",
    "export": "Write a model as one ONNX file",
    "doctor": "Name the devices, check that training agrees on them, and time it",
}
_HELP = ("-h", "-help", "--help", "--helpfull", "--helpshort")


def _overview() -> str:
    rows = "\n".join(f"  {name:<10}{summary}" for name, summary in COMMANDS.items())
    return (
        "Open-set activity recognition from wearable motion sensors.\n\n"
        f"Usage: hiosc COMMAND [--flag=value ...]\n\n{rows}\n\n"
        "`hiosc COMMAND --help` lists a command's flags. Start with `hiosc demo`."
    )


def _command_help(command: ModuleType, flags: absl_flags.FlagValues) -> str:
    lines = [(command.__doc__ or "").strip(), "", "Flags:"]
    for name in flags:
        flag = flags[name]
        default = (
            f" Default: {flag.default}." if flag.default or flag.default_as_str == "'0'" else ""
        )
        lines += [f"  --{name}", textwrap.indent(textwrap.fill(flag.help + default, 86), " " * 6)]
    return "\n".join(lines)


def _gather_overrides(arguments: Sequence[str]) -> list[str]:
    """Rewrites each `--config.a.b=VALUE` as a value of the repeatable `--set` flag."""
    gathered = []
    remaining = iter(arguments)
    for argument in remaining:
        if argument.startswith("--config."):
            setting = argument.removeprefix("--config.")
            argument = (
                f"--set={setting}" if "=" in setting else f"--set={setting}={next(remaining, '')}"
            )
        gathered.append(argument)
    return gathered


def _dispatch(arguments: Sequence[str]) -> int | None:
    if not arguments or arguments[0] in (*_HELP, "help"):
        print(_overview())
        return None
    name, *rest = arguments
    if name == "--version":
        print(f"hiosc_jax {hiosc_jax.__version__}")
        return None
    if name not in COMMANDS:
        raise unknown_choice("command", name, COMMANDS)
    command = importlib.import_module(f".{name}", __package__)
    flags = absl_flags.FlagValues()
    command.define_flags(flags)
    if any(argument in _HELP for argument in rest):
        print(_command_help(command, flags))
        return None
    try:
        stray = flags([name, *(_gather_overrides(rest) if "set" in flags else rest)])[1:]
    except absl_flags.Error as error:
        raise InputError(f"{error}\nSee `hiosc {name} --help`.") from error
    if stray:
        raise InputError(
            f"Unexpected argument {stray[0]!r}. Write flags as --name=value, and put quotes "
            f"around a glob or a path with spaces. See `hiosc {name} --help`."
        )
    return command.run(flags)


def main(arguments: Sequence[str] | None = None) -> int:
    """Runs one command and returns its exit status: 2 for a mistake that the user can fix."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # A label need not fit the locale.
        sys.stdout.reconfigure(errors="backslashreplace")
    logger = logging.getLogger("hiosc_jax")
    handler = logging.StreamHandler(sys.stderr)
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    logger.propagate = False
    try:
        status = _dispatch(sys.argv[1:] if arguments is None else arguments)
    except BrokenPipeError:
        # The reader, such as `head`, has gone; keep Python's final flush quiet too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (InputError, OSError) as error:
        print(f"hiosc: {error}", file=sys.stderr)
        if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT):
            advice = "Free some space or choose another --out, and run the command again."
            print(advice, file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("hiosc: interrupted.", file=sys.stderr)
        return 130
    finally:
        logger.removeHandler(handler)
        logger.propagate = True
    return status or 0


if __name__ == "__main__":
    sys.exit(main())
