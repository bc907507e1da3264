"""Writes a model as one ONNX file, from a raw window to its class, unknown score and decision.

The default recipe cannot be exported: train with --config=edge.

Example:
  hiosc export --model=model --out=model.onnx --rate_hz=50
"""

from absl import flags as absl_flags

from .model_flags import define_model_flag, load_model
from .recipe_flags import define_false_alarm_flag
from .runtime import start_jax


def define_flags(flags: absl_flags.FlagValues) -> None:
    define_model_flag(flags)
    absl_flags.DEFINE_string(
        "out", None, "The ONNX file to write.", required=True, flag_values=flags
    )
    absl_flags.DEFINE_float(
        "rate_hz",
        None,
        "The rate of the windows that the file takes and resamples; the model's own by default.",
        flag_values=flags,
    )
    define_false_alarm_flag(flags, "the model's")
    absl_flags.DEFINE_bool("overwrite", False, "Replaces the file in --out.", flag_values=flags)


def run(flags: absl_flags.FlagValues) -> None:
    start_jax(all_cores=False)
    from hiosc_jax.interop.export import export_onnx

    model = load_model(flags)
    file = export_onnx(
        model,
        flags.out,
        false_alarm_rate=flags.false_alarm_rate,
        rate_hz=flags.rate_hz,
        overwrite=flags.overwrite,
    )
    print(
        f"Wrote {flags.out} ({file.stat().st_size / 1000:.0f} KB). It takes {model.window_s:g} s "
        f"of {', '.join(model.channels)} at {flags.rate_hz or model.rate_hz:g} Hz, in SI units."
    )
