"""Writes the ONNX file, once ONNX Runtime has shown that it agrees with the model."""

import dataclasses
import functools
import importlib.util
import json
import logging
from pathlib import Path

import numpy as np

import hiosc_jax
from hiosc_jax.data.channels import units_of
from hiosc_jax.data.windows import MIN_SAMPLES, WindowSpec
from hiosc_jax.errors import InputError
from hiosc_jax.files import PathLike, atomic_file, check_writable_folder
from hiosc_jax.interop.arrays import resampled
from hiosc_jax.interop.export.program import OUTPUTS, check_exportable, decide
from hiosc_jax.paths import as_path
from hiosc_jax.recognizer.model import Recognizer
from hiosc_jax.recognizer.profile import LOWEST_RATE_SHARE

logger = logging.getLogger(__name__)

_INPUT = "windows"
_HIGHEST_RATE_HZ = 1000
_PROBES = 4
# Far above rounding, and far below the effect of a wrong operation.
_PROBE_TOLERANCE = 1e-2


def _checked_destination(path: PathLike, overwrite: bool) -> Path:
    file = as_path(path)
    check_writable_folder(file.parent)
    if file.is_dir():
        raise InputError(f"{path} is a folder. Name the file to write, such as model.onnx.")
    if file.exists() and not overwrite:
        raise InputError(
            f"{path} already exists. Choose another file, or pass --overwrite (overwrite=True in "
            "Python)."
        )
    return file


def _input_spec(model: Recognizer, rate_hz: float) -> WindowSpec:
    lowest_hz = MIN_SAMPLES / model.window_s
    if not lowest_hz <= rate_hz <= _HIGHEST_RATE_HZ:
        raise InputError(
            f"rate_hz is {rate_hz:g}, but must be from {lowest_hz:g} to {_HIGHEST_RATE_HZ}. Pass "
            "the sensor's rate, in Hz."
        )
    if rate_hz < LOWEST_RATE_SHARE * min(model.rate_hz, model.profile.rate_hz):
        logger.warning(
            f"{rate_hz:g} Hz is much lower than the rate that the model learnt from, so known "
            f"activities may be missed. Train with --config.rate_hz={rate_hz:g}."
        )
    return dataclasses.replace(model.spec, rate_hz=rate_hz)


def _metadata(model: Recognizer, spec: WindowSpec, false_alarm_rate: float) -> dict[str, str]:
    facts = {
        "classes": model.classes,
        "channels": model.channels,
        "units": units_of(model.channels),
        "rate_hz": spec.rate_hz,
        "window_s": spec.window_s,
        "step_s": spec.step_s,
        "false_alarm_rate": false_alarm_rate,
        "recipe": model.recipe,
        "scorer": model.config.scorer,
        "notes": model.notes,
    }
    return {key: json.dumps(value, ensure_ascii=False) for key, value in facts.items()}


def _check_agreement(model: Recognizer, content: bytes, samples: int) -> None:
    """Guards the networks that users add, whose operations no test of ours has seen."""
    import onnxruntime

    constants = model.committees[0].constants[0]
    noise = np.random.default_rng(0).normal(size=(_PROBES, samples, len(model.channels)))
    windows = (constants["mean"] + constants["scale"] * noise).astype(np.float32)
    session = onnxruntime.InferenceSession(content, providers=["CPUExecutionProvider"])
    theirs = session.run(["probabilities", "unknown_score"], {_INPUT: windows})
    ours = model.predict_windows(resampled(windows, model.spec.length))
    for got, wanted in zip(theirs, (ours.probs, ours.unknown_score), strict=True):
        if not np.allclose(got, wanted, _PROBE_TOLERANCE, _PROBE_TOLERANCE):
            raise InputError(
                "Nothing was exported: ONNX Runtime's results differ from the model's by up to "
                f"{np.abs(got - wanted).max():.2g}. Train with --config=edge, or another encoder."
            )


def export_onnx(
    model: Recognizer,
    path: PathLike,
    *,
    false_alarm_rate: float | None = None,
    rate_hz: float | None = None,
    overwrite: bool = False,
) -> Path:
    """Writes one ONNX file that goes from raw windows to decisions, and returns its path.

    Its input `windows` is float32 `[batch, time, channels]` in SI units. Its outputs are
    `class_index`, `probabilities`, `unknown_score`, `p_value` and `is_unknown`. Its metadata holds
    the classes, channels, units, rate and window, each as JSON.

    Args:
      model: What `fit` or `load` returns.
      path: The file to write.
      false_alarm_rate: For `is_unknown`; by default the model's.
      rate_hz: The rate of the windows that the file takes, which it then resamples as `predict`
        does. By default it is the model's own `rate_hz`.
      overwrite: Whether to replace an existing file.

    Raises:
      InputError: If a part of the model cannot be exported. It says which, and what to use.
    """
    check_exportable(model)
    if model.background is not None:
        logger.warning(
            "The file leaves out the learnt background, which needs engineered features. It keeps "
            "the false-alarm rate, but will give more of the background a name than `predict` does."
        )
        plain = model.detector.calibration
        model = dataclasses.replace(model, revisions=(), window_calibration=plain)
    file, alarm_rate = _checked_destination(path, overwrite), model.checked_rate(false_alarm_rate)
    spec = model.spec if rate_hz is None else _input_spec(model, rate_hz)
    if not all(map(importlib.util.find_spec, ("onnx", "onnxruntime"))):
        raise InputError("Export needs the `onnx` extra. Run: pip install onnx onnxruntime")
    import onnx

    from hiosc_jax.interop.export.primitives import Untranslatable
    from hiosc_jax.interop.export.translation import translate

    shape = (spec.length, len(model.channels))
    try:
        exported = translate(functools.partial(decide, model, alarm_rate), _INPUT, shape, OUTPUTS)
    except Untranslatable as error:
        raise InputError(
            f"The network (encoder {model.config.encoder.name}, head {model.config.head.name}) "
            f"cannot be exported: it uses {error}, which has no ONNX form here. Train with "
            "--config=edge, or another encoder or head."
        ) from error
    exported.producer_name, exported.producer_version = "hiosc_jax", hiosc_jax.__version__
    onnx.helper.set_model_props(exported, _metadata(model, spec, float(alarm_rate)))
    content = exported.SerializeToString()
    _check_agreement(model, content, spec.length)
    with atomic_file(file) as scratch:
        scratch.write_bytes(content)
    if rate_hz is None and abs(model.profile.rate_hz / model.rate_hz - 1) > 0.05:
        logger.info(
            f"The file takes windows at {model.rate_hz:g} Hz, but the training data came at "
            f"{model.profile.rate_hz:.3g} Hz. Pass your sensor's rate as --rate_hz to have the "
            "file resample them."
        )
    return file
