"""Makes a scorer of a user's object, such as one of scikit-learn's outlier detectors."""

import ast
import copy
import dataclasses
from typing import Any, ClassVar

import numpy as np

from hiosc_jax.errors import InputError
from hiosc_jax.own_code import described
from hiosc_jax.scoring.base import Scorer, State


@dataclasses.dataclass(kw_only=True)
class OwnScorer(Scorer):
    """It stores the rows, and fits a copy of `scorer` on them when loaded, so nothing is pickled.

    Attributes:
        scorer: Has `fit(values)` and `score_samples(values)`, lower for more unknown; or
            `fit(values, labels)` and `score(values)`, higher for more unknown.
    """

    scorer: Any = None
    _axes: ClassVar[dict[str, str]] = {"values": "nd", "labels": "n", "subjects": "n"}

    def __post_init__(self) -> None:
        super().__post_init__()
        scores = hasattr(self.scorer, "score_samples") or hasattr(self.scorer, "score")
        if isinstance(self.scorer, type) or not (scores and hasattr(self.scorer, "fit")):
            raise InputError(
                f"The scorer {self.scorer!r} must be an object with `fit`, and `score_samples` or "
                "`score`, such as IsolationForest() or LocalOutlierFactor(novelty=True)."
            )

    def _fit(self, values: np.ndarray, labels: np.ndarray, subjects: np.ndarray) -> State:
        return {"values": values.astype(np.float32), "labels": labels, "subjects": subjects}

    def _prepare(self, state: State) -> None:
        self._copy = fitted = copy.deepcopy(self.scorer)
        for name, value in fitted.get_params().items() if hasattr(fitted, "get_params") else ():
            if name.endswith("random_state") and value is None:
                fitted.set_params(**{name: 0})
        count = 1 if hasattr(fitted, "score_samples") else 3 if isinstance(fitted, Scorer) else 2
        fitted.fit(*(state["values"].astype(float), state["labels"], state["subjects"])[:count])

    def _score(self, values: np.ndarray) -> np.ndarray:
        by_likeness = hasattr(self._copy, "score_samples")
        scores = -self._copy.score_samples(values) if by_likeness else self._copy.score(values)
        if np.shape(scores) != (len(values),) or np.isnan(scores).any():
            raise InputError(f"{described(self.scorer)} must give each row one number, not NaN.")
        return np.clip(scores, -1e30, 1e30)


def detector_from(description: str) -> Any:
    """One of scikit-learn's outlier detectors, as `described` wrote it; None for anything else."""
    from sklearn import covariance, ensemble, neighbors, svm

    kinds = (
        covariance.EllipticEnvelope,
        ensemble.IsolationForest,
        neighbors.LocalOutlierFactor,
        svm.OneClassSVM,
    )
    try:
        call: Any = ast.parse(description, mode="eval").body
        kind = {kind.__name__: kind for kind in kinds}[call.func.id]
        return kind(**{word.arg: ast.literal_eval(word.value) for word in call.keywords})
    except (SyntaxError, ValueError, KeyError, TypeError, AttributeError):
        return None
