"""The recognizer as a scikit-learn classifier of windows."""

import logging
import numbers
from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from ml_collections import ConfigDict
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import Tags
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted

from hiosc_jax.config import ConfigLike, given, load_config, refuse_idle
from hiosc_jax.data.recording import natural_key
from hiosc_jax.data.window_set import WindowSet
from hiosc_jax.data.windows import MIN_SAMPLES, WindowSpec
from hiosc_jax.errors import InputError, listed
from hiosc_jax.fitting.api import fit_run
from hiosc_jax.fitting.planning import plan_run
from hiosc_jax.fitting.windowing import USUAL_RATE_HZ, highest_rate_hz
from hiosc_jax.idle import IN_TRAINING
from hiosc_jax.interop.arrays import resampled
from hiosc_jax.recognizer.model import Recognizer
from hiosc_jax.timeline.table import Verdicts
from hiosc_jax.training.hardware import share_gpu_among_workers
from hiosc_jax.training.pretrained import with_pretrained

# A worker imports this module to unpickle an estimator, and so before JAX can start there.
share_gpu_among_workers()

__all__ = ["OpenSetClassifier"]

logger = logging.getLogger(__name__)

# Engineered features need some rate, even where the real one is not known.
_NOMINAL_RATE_HZ = 50.0


class OpenSetClassifier(ClassifierMixin, BaseEstimator):
    """Classifies windows `[n, time, channels]`, and flags those of no known class.

    Args:
      config: A recipe's name or file, or the result of `load_config`. The window length is that
        of `X`, whatever the recipe says.
      rate_hz: The windows' sampling rate. With it they are resampled to the recipe's rate, as
        recordings are; without it they are used as they come.
      channels: Names such as `acc_x`, for values in SI units. They tell which axes form a sensor,
        which augmentation and features make use of. By default each channel stands alone.
      false_alarm_rate: The share of known windows that `predict` may flag; by default the
        recipe's. 0 flags none. A change takes effect without fitting again.
      unknown_label: What `predict` gives for a flagged window: by default "unknown" if `y` is
        text, else -1. Windows that have it in `y` are not learnt from.
      seed: The same seed, data and machine give the same model.
      encoder: Your own Flax module, as for `fit`.
      scorer: Your own unknown scorer, as for `fit`.
      head: Your own `Head`, as for `fit`.
      optimiser: Your own optax optimiser or schedule, as for `fit`.
      augment: Your own augmentation, as for `fit`.

    Attributes:
      classes_: The known labels, in the order of `predict_proba`'s columns.
      unknown_label_: The label of flagged windows.
      recognizer_: The fitted `Recognizer`, to save, stream or export.
    """

    # Calibration needs the subjects, so metadata routing passes them without being asked.
    __metadata_request__fit: ClassVar[dict[str, bool]] = {"groups": True}

    def __init__(
        self,
        config: ConfigLike = "default",
        *,
        rate_hz: float | None = None,
        channels: Sequence[str] | None = None,
        false_alarm_rate: float | None = None,
        unknown_label: Any = None,
        seed: int = 0,
        encoder: Any = None,
        scorer: Any = None,
        head: Any = None,
        optimiser: Any = None,
        augment: Any = None,
    ) -> None:
        self.config = config
        self.rate_hz = rate_hz
        self.channels = channels
        self.false_alarm_rate = false_alarm_rate
        self.unknown_label = unknown_label
        self.seed = seed
        self.encoder = encoder
        self.scorer = scorer
        self.head = head
        self.optimiser = optimiser
        self.augment = augment

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        """Learns the classes, and calibrates on groups that are held out from that.

        Args:
          X: `[n, time, channels]`.
          y: `[n]` integers or text.
          groups: `[n]`, who made each window. Without it, calibration holds out runs of
            consecutive windows, and the false-alarm rate is optimistic for new people.
        """
        values = _checked_windows(X)
        if self.channels is None:
            _check_axis_order(values)
        labels = _one_a_window("y", y, len(values))
        check_classification_targets(labels)
        people = (
            np.full(len(values), "")
            if groups is None
            else _one_a_window("groups", groups, len(values))
        )
        unknown_label = self.unknown_label
        if unknown_label is None:
            unknown_label = "unknown" if isinstance(labels[0], str) else -1
        known = labels.astype(object) != unknown_label
        if not known.all():
            logger.warning(
                f"Did not learn from the {np.sum(~known)} windows labelled {unknown_label!r}, "
                "which means unknown. If it is a class, choose another unknown_label."
            )
        classes, indices = np.unique(labels[known], return_inverse=True)
        if not len(classes):
            raise InputError(
                f"y needs a class besides the unknown_label, {unknown_label!r}. Add one, or choose "
                "another unknown_label."
            )
        config = self._recipe(values.shape[1])
        windows = _window_set(
            values[known], classes, indices, people[known], self._names(values.shape[2]), config
        )
        self.recognizer_ = fit_run(plan_run(windows, config, seed=self.seed))
        self.classes_, self.unknown_label_ = classes, unknown_label
        self.n_features_in_, self._window_shape = values.shape[1], values.shape[1:]
        return self

    @classmethod
    def from_recognizer(cls, model: Recognizer, *, rate_hz: float | None = None) -> Self:
        """A fitted classifier round a model from `fit`, `load` or `adapt`.

        It takes windows of the model's `window_s` at `rate_hz`, by default the model's own.
        """
        self = cls(model.config, rate_hz=rate_hz or model.rate_hz, channels=model.channels)
        self.recognizer_, self.classes_ = model, np.array(model.classes)
        self.unknown_label_ = "unknown"
        self.n_features_in_ = round(model.window_s * (rate_hz or model.rate_hz))
        self._window_shape = (self.n_features_in_, len(model.channels))
        return self

    def predict(self, X: ArrayLike) -> np.ndarray:
        """`[n]` labels: one of `classes_`, or `unknown_label_` for a flagged window."""
        verdicts = self._verdicts(X)
        rate = self.false_alarm_rate
        flagged = verdicts.p_value <= (0 if rate == 0 else self.recognizer_.checked_rate(rate))
        # NumPy would turn numbers into text to join the two.
        mixed = isinstance(self.unknown_label_, str) != isinstance(self.classes_[0], str)
        labels = np.array([*self.classes_.tolist(), self.unknown_label_], object if mixed else None)
        return labels[np.where(flagged, -1, verdicts.probs.argmax(1))]

    def predict_closest(self, X: ArrayLike) -> np.ndarray:
        """`[n]` closed-set labels: the likeliest of `classes_`, flagged or not."""
        probs = self.predict_proba(X)
        return self.classes_[probs.argmax(1)]

    def predict_proba(self, X: ArrayLike) -> np.ndarray:
        """`[n, classes]` probabilities, given that each window is of a known class."""
        probs = self._verdicts(X).probs
        return probs / probs.sum(1, keepdims=True)  # Exact beyond the networks' float32.

    def unknown_score(self, X: ArrayLike) -> np.ndarray:
        """`[n]`; higher is more unknown."""
        return self._verdicts(X).unknown_score

    def p_value(self, X: ArrayLike) -> np.ndarray:
        """`[n]`, the share of held-out known windows that score at least as high."""
        return self._verdicts(X).p_value

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        return tags

    def _verdicts(self, X: ArrayLike) -> Verdicts:
        check_is_fitted(self)
        values = _checked_windows(X)
        if values.shape[1:] != self._window_shape:
            time, channels = self._window_shape
            raise InputError(
                f"X has shape {list(values.shape)}, but the classifier was fitted on "
                f"[n, {time}, {channels}]. Cut the windows in the same way."
            )
        return self.recognizer_.predict_windows(resampled(values, self.recognizer_.spec.length))

    def _names(self, count: int) -> tuple[str, ...]:
        if self.channels is None:
            return tuple(f"channel{n}" for n in range(count))
        names = tuple(map(str, self.channels))
        if not count == len(names) == len(set(names)):
            raise InputError(
                f"X has {count} channels on its last axis, but `channels` is {listed(names)}. "
                "Give each one a name of its own."
            )
        return names

    def _recipe(self, time: int) -> ConfigDict:
        """The recipe, with the window and the rate that suit windows of `time` samples."""
        parts = given(encoder=self.encoder, head=self.head, scorer=self.scorer)
        parts |= given(optimiser=self.optimiser, augment=self.augment)
        config = load_config(self.config, parts)
        refuse_idle(config, IN_TRAINING)
        config, given_hz = with_pretrained(config), self.rate_hz
        if given_hz is None:
            if config.members.windows_s:
                raise InputError(
                    f"The recipe {config.name} gives its members' windows in seconds. Pass rate_hz."
                )
            given_hz = config.rate_hz or min(_NOMINAL_RATE_HZ, config.max_rate_hz or USUAL_RATE_HZ)
        elif not (isinstance(given_hz, numbers.Real) and 0 < given_hz < np.inf):
            raise InputError(f"rate_hz is {given_hz!r}, but must be a number above 0.")
        window_s = round(time / given_hz, 6)
        rate_hz = config.rate_hz or min(given_hz, highest_rate_hz(config, window_s))
        # Brief windows keep the few samples that a model needs; every label in y is a class.
        settings = {"window_s": window_s, "rate_hz": max(rate_hz, MIN_SAMPLES / window_s)}
        alarms = {"false_alarm_rate": self.false_alarm_rate} if self.false_alarm_rate else {}
        return load_config(config, {**settings, **alarms, "ignore": ()})


def _checked_windows(X: ArrayLike) -> np.ndarray:
    try:
        values = np.asarray(X, np.float32)
    except (TypeError, ValueError) as error:
        raise InputError(f"X must hold numbers, in windows of one length: {error}") from error
    if values.ndim != 3 or not values.size:
        raise InputError(
            f"X has shape {list(values.shape)}, but must be [n, time, channels]. For one channel "
            "pass X[..., None], and for one window X[None]."
        )
    if values.shape[1] < MIN_SAMPLES:
        raise InputError(
            f"X has shape {list(values.shape)}, but [n, time, channels] needs {MIN_SAMPLES} "
            "samples or more. If time comes last, pass X.swapaxes(1, 2)."
        )
    if len(bad := np.flatnonzero(~np.isfinite(values).all((1, 2)))):
        raise InputError(
            f"X has NaN or infinity in the windows {listed(bad, 5)}. Drop or fill them."
        )
    return values


def _check_axis_order(values: np.ndarray) -> None:
    """aeon and sktime put time last. A signal changes less from sample to sample than across."""
    _, time, channels = values.shape
    if channels < MIN_SAMPLES:
        return
    sample = values[:: len(values) // 200 + 1].astype(np.float64)
    sample -= (
        sample.mean(1, keepdims=True)
        + sample.mean(2, keepdims=True)
        - sample.mean((1, 2), keepdims=True)
    )
    along, across = (np.mean(np.diff(sample, axis=axis) ** 2) for axis in (1, 2))
    if across < along * (1.2 if channels > time else 0.1):
        raise InputError(
            f"X has shape {list(values.shape)}, and seems to have time last, but must be "
            f"[n, time, channels]. Pass X.swapaxes(1, 2); or if there really are {channels} "
            "channels, name them in `channels`."
        )


def _one_a_window(name: str, values: ArrayLike, count: int) -> np.ndarray:
    array = np.asarray(values)
    if array.shape != (count,):
        raise InputError(
            f"{name} has shape {list(array.shape)}, but needs one value for each of X's {count} "
            "windows."
        )
    if len(missing := np.flatnonzero(pd.isna(array))):
        raise InputError(f"{name} is missing for the windows {listed(missing, 5)}. Drop them.")
    return array


def _window_set(
    values: np.ndarray,
    classes: np.ndarray,
    labels: np.ndarray,
    people: np.ndarray,
    channels: tuple[str, ...],
    config: ConfigDict,
) -> WindowSet:
    """Takes each person's windows to be one recording, in the order given."""
    spec = WindowSpec(config.window_s, config.step_s or config.window_s / 2, config.rate_hz)
    subject_names = tuple(sorted(set(map(str, people)), key=natural_key))
    subjects = pd.Index(subject_names).get_indexer(people.astype(str)).astype(np.int32)
    return WindowSet(
        spec=spec,
        channels=channels,
        values=resampled(values, spec.length),
        classes=tuple(map(str, classes)),
        labels=labels.astype(np.int32),
        contains=np.eye(len(classes), dtype=bool)[labels],
        subject_names=subject_names,
        subjects=subjects,
        recording_names=subject_names,
        recordings=subjects,
        start_s=np.arange(len(values)) * spec.window_s,
        end_s=np.arange(1, len(values) + 1) * spec.window_s,
        source_rates_hz=np.full(len(subject_names), values.shape[1] / spec.window_s),
    )
