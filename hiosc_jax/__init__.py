"""Open-set activity recognition from wearable motion sensors.

Names are imported when first used, so that importing the package is quick and loads no framework.
"""

from typing import TYPE_CHECKING

from hiosc_jax.lazy import lazy_names

if TYPE_CHECKING:
    from hiosc_jax import data, evaluation, hierarchy, report, scoring
    from hiosc_jax.config import base_config, load_config, recipe_names
    from hiosc_jax.data.recording import Recording
    from hiosc_jax.data.sources import read, read_pieces
    from hiosc_jax.errors import InputError
    from hiosc_jax.evaluation.attribution import explain
    from hiosc_jax.fitting.api import fit
    from hiosc_jax.fitting.pretraining import pretrain
    from hiosc_jax.interop.arrays import labelled_windows
    from hiosc_jax.interop.estimator import OpenSetClassifier
    from hiosc_jax.interop.export import export_onnx
    from hiosc_jax.recognizer.model import Recognizer
    from hiosc_jax.recognizer.storage import load
    from hiosc_jax.report.evaluation import evaluate, sweep
    from hiosc_jax.timeline.alarms import find_alarms
    from hiosc_jax.timeline.smoothing import find_bouts
    from hiosc_jax.training.placement import use_all_cores

__version__ = "0.1.0"

__all__ = [
    "InputError",
    "OpenSetClassifier",
    "Recognizer",
    "Recording",
    "base_config",
    "data",
    "evaluate",
    "evaluation",
    "explain",
    "export_onnx",
    "find_alarms",
    "find_bouts",
    "fit",
    "hierarchy",
    "labelled_windows",
    "load",
    "load_config",
    "pretrain",
    "read",
    "read_pieces",
    "recipe_names",
    "report",
    "scoring",
    "sweep",
    "use_all_cores",
]

__getattr__ = lazy_names(
    __name__,
    {
        "InputError": "errors",
        "OpenSetClassifier": "interop.estimator",
        "Recognizer": "recognizer.model",
        "Recording": "data.recording",
        "base_config": "config",
        "data": "",
        "evaluate": "report.evaluation",
        "evaluation": "",
        "explain": "evaluation.attribution",
        "export_onnx": "interop.export",
        "find_alarms": "timeline.alarms",
        "find_bouts": "timeline.smoothing",
        "fit": "fitting.api",
        "hierarchy": "",
        "labelled_windows": "interop.arrays",
        "load": "recognizer.storage",
        "load_config": "config",
        "pretrain": "fitting.pretraining",
        "read": "data.sources",
        "read_pieces": "data.sources",
        "recipe_names": "config",
        "report": "",
        "scoring": "",
        "sweep": "report.evaluation",
        "use_all_cores": "training.placement",
    },
)
