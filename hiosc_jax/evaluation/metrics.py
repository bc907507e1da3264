"""Classification, detection and calibration metrics, as pure functions on arrays.

Detection metrics take the scores of known and of unknown windows apart, so no label convention can
be got backwards. A higher score always means more unknown. Where papers disagree on which side is
the positive class, each convention has its own name.
"""

import math
import warnings

import numpy as np
from numpy.typing import ArrayLike
from sklearn import metrics as sklearn_metrics

from hiosc_jax.errors import InputError

__all__ = [
    "UndefinedMetric",
    "accuracy",
    "accuracy_confidence_curve",
    "auroc",
    "average_precision_known",
    "average_precision_unknown",
    "catch_rate",
    "confusion_matrix",
    "detection_error_at_95_tpr",
    "detection_metrics",
    "expected_calibration_error",
    "false_alarm_rate",
    "fpr95_known_positive",
    "fpr95_unknown_positive",
    "macro_f1",
    "min_detection_error",
    "oscr",
    "per_class_f1",
    "roc_curve",
    "unknown_share",
    "weitzman_overlap",
]


class UndefinedMetric(InputError):
    """The data gives a metric no value: a side is empty, or holds NaN. The message says which."""


def accuracy(labels: ArrayLike, predicted: ArrayLike) -> float:
    """The share of windows whose predicted class index is their label."""
    return float(sklearn_metrics.accuracy_score(*_class_indices(labels, predicted)))


def confusion_matrix(labels: ArrayLike, predicted: ArrayLike, num_classes: int) -> np.ndarray:
    """`[num_classes, num_classes]` counts: a row for each true class, a column for each guess."""
    true, guessed = _class_indices(labels, predicted, num_classes)
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # Of a single class.
        return sklearn_metrics.confusion_matrix(true, guessed, labels=np.arange(num_classes))


def per_class_f1(labels: ArrayLike, predicted: ArrayLike, num_classes: int) -> np.ndarray:
    """`[num_classes]` F1 scores; NaN for a class that no window truly has."""
    true, guessed = _class_indices(labels, predicted, num_classes)
    scores, present = np.full(num_classes, np.nan), np.unique(true)
    scores[present] = sklearn_metrics.f1_score(true, guessed, labels=present, average=None)
    return scores


def macro_f1(labels: ArrayLike, predicted: ArrayLike) -> float:
    """The mean F1 of the classes that occur in `labels`. Any other prediction is a miss.

    Examples:
      >>> round(macro_f1([0, 0, 1], [0, 1, 1]), 3)
      0.667
    """
    true, guessed = _class_indices(labels, predicted)
    return float(sklearn_metrics.f1_score(true, guessed, labels=np.unique(true), average="macro"))


def roc_curve(known: ArrayLike, unknown: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The shares of known and of unknown windows flagged, each from 0 to 1 as thresholds fall."""
    return _roc_curve(*_sides(known, unknown))


def auroc(known: ArrayLike, unknown: ArrayLike) -> float:
    """The chance that an unknown window outscores a known one. A tie counts half.

    Examples:
      >>> auroc(known=[0.1, 0.4], unknown=[0.3, 0.9])
      0.75
    """
    return float(sklearn_metrics.auc(*roc_curve(known, unknown)))


def unknown_share(known: ArrayLike, unknown: ArrayLike) -> float:
    """The share of windows that are unknown: the `average_precision_unknown` of a blind guess."""
    known, unknown = _sides(known, unknown)
    return len(unknown) / (len(known) + len(unknown))


def average_precision_unknown(known: ArrayLike, unknown: ArrayLike) -> float:
    """Average precision with unknown as positive (AUPR-Out). It moves with `unknown_share`."""
    return _average_precision(*_sides(known, unknown))


def average_precision_known(known: ArrayLike, unknown: ArrayLike) -> float:
    """Average precision with known as positive (AUPR-In). It moves with `unknown_share`."""
    return _average_precision(*_known_as_positive(known, unknown))


def fpr95_unknown_positive(known: ArrayLike, unknown: ArrayLike) -> float:
    """The share of known windows flagged when at least 95% of the unknown ones are."""
    return _rates_at_95_tpr(*_sides(known, unknown))[0]


def fpr95_known_positive(known: ArrayLike, unknown: ArrayLike) -> float:
    """The share of unknown windows accepted when at least 95% of the known ones are."""
    return _rates_at_95_tpr(*_known_as_positive(known, unknown))[0]


def detection_error_at_95_tpr(known: ArrayLike, unknown: ArrayLike) -> float:
    """The mean of the two error rates when at least 95% of the known windows are accepted."""
    false_rate, true_rate = _rates_at_95_tpr(*_known_as_positive(known, unknown))
    return (false_rate + 1 - true_rate) / 2


def min_detection_error(known: ArrayLike, unknown: ArrayLike) -> float:
    """The mean of the two error rates at the best threshold, which is chosen in hindsight."""
    false_alarms, catches = roc_curve(known, unknown)
    return float((false_alarms + 1 - catches).min() / 2)


def oscr(known: ArrayLike, unknown: ArrayLike, correct: ArrayLike) -> float:
    """The area under the open-set classification rate curve (Dhamija et al. 2018).

    The curve is the share of known windows that are accepted and correctly classified, against the
    share of unknown windows accepted. `correct` marks the known windows whose class was right.
    """
    known, unknown = _sides(known, unknown)
    hits = _flags(correct, len(known))
    return float(hits.mean()) * auroc(known[hits], unknown) if hits.any() else 0.0


def weitzman_overlap(known: ArrayLike, unknown: ArrayLike, *, bins: int | None = None) -> float:
    """Weitzman's measure: the area shared by the two score densities, from 0 (apart) to 1.

    The densities are histograms on bins that each hold an equal share of their even mixture. So,
    like the true overlap, the estimate ignores outliers and any increasing change of the score.

    Args:
        known: `[n]` scores.
        unknown: `[m]` scores.
        bins: By default, an even number near the root of the smaller count, and 50 at most.
    """
    sides = _sides(known, unknown)
    if bins is None:
        bins = min(2 * math.ceil(math.sqrt(min(map(len, sides))) / 2), 50)
    masses = [np.diff(curve) for curve in roc_curve(*sides)]
    mixture = (masses[0] + masses[1]) / 2
    where = _bin_of(np.cumsum(mixture) - mixture / 2, bins)
    return min(float(np.minimum(*(np.bincount(where, mass) for mass in masses)).sum()), 1.0)


def detection_metrics(known: ArrayLike, unknown: ArrayLike) -> dict[str, float]:
    """Every metric that needs only the two sets of scores, under its function's name."""
    functions = (
        auroc,
        average_precision_unknown,
        average_precision_known,
        unknown_share,
        fpr95_unknown_positive,
        fpr95_known_positive,
        detection_error_at_95_tpr,
        min_detection_error,
        weitzman_overlap,
    )
    return {function.__name__: function(known, unknown) for function in functions}


def false_alarm_rate(known_p_values: ArrayLike, rate: float) -> float:
    """The share of known windows that are flagged, which they are when `p <= rate`."""
    return _flagged_share(_probabilities("p-values of known windows", known_p_values), rate)


def catch_rate(unknown_p_values: ArrayLike, rate: float) -> float:
    """The share of unknown windows that are flagged, which they are when `p <= rate`."""
    return _flagged_share(_probabilities("p-values of unknown windows", unknown_p_values), rate)


def expected_calibration_error(
    confidence: ArrayLike, correct: ArrayLike, *, bins: int = 15
) -> float:
    """The mean gap between confidence and accuracy, over equally wide bins (Guo et al. 2017).

    Args:
        confidence: `[n]` probabilities of the predicted classes.
        correct: `[n]` whether each prediction was right.
        bins: How many bins. Each includes its upper edge.
    """
    confidence = _probabilities("confidences", confidence)
    gaps = np.bincount(_bin_of(confidence, bins), confidence - _flags(correct, len(confidence)))
    return float(np.abs(gaps).sum() / len(confidence))


def accuracy_confidence_curve(
    confidence: ArrayLike, correct: ArrayLike, *, thresholds: ArrayLike | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The accuracy of the windows that are at least as confident as each threshold.

    To follow Roy et al. (2023), include as many unknown windows as known ones, all as incorrect.

    Returns:
        The thresholds (by default 0, 0.05, ..., 0.95), the accuracy at each (NaN where no window
        is left), and the share of windows left.
    """
    confidence = _probabilities("confidences", confidence)
    levels = np.arange(20) / 20 if thresholds is None else _probabilities("thresholds", thresholds)
    kept, hits = (
        len(group) - np.searchsorted(np.sort(group), levels)
        for group in (confidence, confidence[_flags(correct, len(confidence))])
    )
    return levels, hits / np.where(kept > 0, kept, np.nan), kept / len(confidence)


def _labelled(negatives: np.ndarray, positives: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Labels and scores for scikit-learn. The scores are ranks, since it refuses infinite ones."""
    ranks = np.unique(np.concatenate([negatives, positives]), return_inverse=True)[1]
    return np.arange(len(ranks)) >= len(negatives), ranks


def _roc_curve(negatives: np.ndarray, positives: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return sklearn_metrics.roc_curve(*_labelled(negatives, positives), drop_intermediate=False)[:2]


def _average_precision(negatives: np.ndarray, positives: np.ndarray) -> float:
    return float(sklearn_metrics.average_precision_score(*_labelled(negatives, positives)))


def _rates_at_95_tpr(negatives: np.ndarray, positives: np.ndarray) -> tuple[float, float]:
    false_rates, true_rates = _roc_curve(negatives, positives)
    first = np.argmax(true_rates >= 0.95)
    return float(false_rates[first]), float(true_rates[first])


def _flagged_share(p_values: np.ndarray, rate: float) -> float:
    if not 0 <= rate <= 1:
        raise InputError(f"rate must be from 0 to 1, not {rate}. For 5%, pass 0.05.")
    return float(np.mean(p_values <= rate))


def _bin_of(shares: np.ndarray, bins: int) -> np.ndarray:
    if bins < 1:
        raise InputError(f"bins must be at least 1, not {bins}.")
    return np.searchsorted(np.arange(1, bins) / bins, shares)


def _numbers(name: str, values: ArrayLike) -> np.ndarray:
    array = np.asarray(values)
    if array.ndim != 1 or (array.size and array.dtype.kind not in "biuf"):
        raise InputError(
            f"The {name} must be numbers of shape [n], not {array.dtype} of shape "
            f"{list(array.shape)}."
        )
    if not array.size:
        raise UndefinedMetric(f"There are no {name}.")
    if missing := np.isnan(array).sum():
        raise UndefinedMetric(f"{missing} of the {len(array)} {name} are NaN.")
    return array.astype(np.float64)


def _sides(known: ArrayLike, unknown: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    known, unknown = np.asarray(known), np.asarray(unknown)
    # scikit-learn's order of arguments, (labels, scores), would give a plausible wrong number.
    whole_then_real = known.dtype.kind in "biu" and unknown.dtype.kind == "f"
    if whole_then_real and known.shape == unknown.shape and set(known.flat) == {0, 1}:
        raise InputError("Pass the known windows' scores and the unknown ones', not labels.")
    return _numbers("scores of known windows", known), _numbers(
        "scores of unknown windows", unknown
    )


def _known_as_positive(known: ArrayLike, unknown: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    known, unknown = _sides(known, unknown)
    return -unknown, -known


def _probabilities(name: str, values: ArrayLike) -> np.ndarray:
    array = _numbers(name, values)
    outside = array[(array < 0) | (array > 1 + 1e-5)]  # A float32 softmax can round past 1.
    if outside.size:
        raise InputError(f"The {name} must be from 0 to 1, but one is {outside[0]}.")
    return array


def _flags(correct: ArrayLike, count: int) -> np.ndarray:
    array = _numbers("values of `correct`", correct)
    if len(array) != count or not np.isin(array, (0, 1)).all():
        raise InputError(f"correct must be {count} booleans, such as `predicted == labels`.")
    return array.astype(bool)


def _class_indices(
    labels: ArrayLike, predicted: ArrayLike, num_classes: int | None = None
) -> tuple[np.ndarray, np.ndarray]:
    true, guessed = _numbers("labels", labels), _numbers("predictions", predicted)
    if len(true) != len(guessed):
        raise InputError(f"There are {len(true)} labels but {len(guessed)} predictions.")
    if any((np.isinf(side) | (side != side.round())).any() for side in (true, guessed)):
        raise InputError("Labels and predictions must be class indices, not probabilities.")
    for index in (true.min(), true.max(), guessed.min(), guessed.max()):
        if num_classes is not None and not 0 <= index < num_classes:
            raise InputError(f"Class indices must be from 0 to {num_classes - 1}, not {index:.0f}.")
    return true.astype(np.int64), guessed.astype(np.int64)
