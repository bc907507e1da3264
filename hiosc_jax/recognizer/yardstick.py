"""A wearer's examples, and what held-out people showed of how far later windows lie from such."""

from typing import Any, NamedTuple, Self

import numpy as np

from hiosc_jax.data.wearing import Mirror
from hiosc_jax.scoring.calibration import Scale
from hiosc_jax.scoring.personal import Metric, Space

# The shares of known time above which the two scales are matched.
MATCHED_QUANTILES = np.array([0.02, 0.25, 0.5, 0.7, 0.8, 0.9, 0.93, 0.95, 0.97, 0.98, 0.99])
# Of the ordinary score beside that distance, both in standard deviations.
_ORDINARY_WEIGHT = 0.4
# How much of the examples' own ordinary score, or own scatter, is expected of later windows.
_CARRY_OVER = 0.75


class Examples(NamedTuple):
    """A wearer's labelled windows.

    Attributes:
      places: `[n, copies, dimensions]` in a `Space`; the second copy is mirrored, if there is one.
      labels: `[n]` indices into the adapted model's classes.
      scores: `[n]` ordinary scores.
      probs: `[n, trained classes]` ordinary probabilities.
      spans: `[n, 2]` starts and ends, on a clock on which different bouts do not overlap.
    """

    places: np.ndarray
    labels: np.ndarray
    scores: np.ndarray
    probs: np.ndarray
    spans: np.ndarray

    def take(self, rows: np.ndarray) -> "Examples":
        return Examples(*(values[rows] for values in self))

    def seconds(self, label: int) -> float:
        start_s, end_s = self.spans[self.labels == label].T
        return float(np.minimum(end_s, np.append(start_s[1:], np.inf)).sum() - start_s.sum())

    def log_distances(self, space: Space, places: np.ndarray, label: int) -> np.ndarray:
        """`[n, views]` to the nearest example of a class."""
        class_places = self.places[self.labels == label]
        return space.log_distances(places, class_places.reshape(-1, class_places.shape[-1])).min(1)

    def distances(self, metric: Metric, places: np.ndarray, num_classes: int) -> np.ndarray:
        """`[n, classes]` in standard deviations; infinite for a class without examples."""
        distances = np.full((len(places), num_classes), np.inf)
        for label in np.unique(self.labels):
            distances[:, label] = metric.standardised(
                self.log_distances(metric.space, places, label)
            )
        return distances

    def log_scatter(self, space: Space, label: int) -> np.ndarray:
        """`[n, views]` from a class's examples to the nearest one that shares no signal, if any."""
        class_examples = self.take(self.labels == label)
        apart = class_examples.spans[:, :1] >= class_examples.spans[:, 1] - 1e-3
        apart = (apart | apart.T)[..., None]
        distances = space.log_distances(class_examples.places[:, 0], class_examples.places[:, 0])
        return distances.min(1, where=apart, initial=np.inf)[apart.any((1, 2))]


class Norms(NamedTuple):
    """What is usual for a person's later windows, given their examples.

    Attributes:
      ordinary: The mean and standard deviation of those windows' ordinary scores.
      scatter: The usual distance between a class's examples.
      class_offsets: `[trained classes]`, as for a `Detector`.
    """

    metric: Metric
    ordinary: np.ndarray
    scatter: np.ndarray
    class_offsets: np.ndarray

    def oddness(self, scores: np.ndarray) -> np.ndarray:
        """Ordinary scores in standard deviations."""
        return (scores - self.ordinary[0]) / self.ordinary[1]

    def raw_scores(
        self, examples: Examples, distances: np.ndarray, scores: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each window's score if its nearest class is a trained one, and if that class is new."""
        nearest, least = distances.argmin(1), distances.min(1)
        own_oddness, offsets, extra = np.zeros((3, distances.shape[1]))
        offsets[: len(self.class_offsets)] = self.class_offsets
        for label in np.unique(nearest):
            own_oddness[label] = self.oddness(examples.scores[examples.labels == label]).mean()
            if len(scatter := examples.log_scatter(self.metric.space, label)):
                extra[label] = _CARRY_OVER * (
                    self.metric.standardised(scatter).mean() - self.scatter
                )
        odd = self.oddness(scores) - _CARRY_OVER * own_oddness[nearest]
        return least - offsets[nearest] + _ORDINARY_WEIGHT * odd, least - extra[nearest]


class Yardstick(NamedTuple):
    """All that adapting needs of the training people.

    Attributes:
      enrolled_s: `[lengths]`, the seconds of examples that were tried.
      quantiles: `[lengths, 2, MATCHED_QUANTILES]` of known time's raw scores, as a trained class
        and as a new one.
      targets: The same quantiles of known time's ordinary scores.
      other_trial_share: How much of the later time was in another recording than the examples.
    """

    norms: Norms
    enrolled_s: np.ndarray
    quantiles: np.ndarray
    targets: np.ndarray
    mirror: Mirror | None
    other_trial_share: np.ndarray

    @property
    def space(self) -> Space:
        return self.norms.metric.space

    def scale(self, seconds: float, is_new: bool) -> Scale:
        """From the raw scores of a class with so many seconds of examples, to ordinary ones."""
        by_length = self.quantiles[:, int(is_new)].T
        knots = [np.interp(np.log(seconds), np.log(self.enrolled_s), one) for one in by_length]
        return Scale.through(np.array(knots), self.targets)

    def arrays(self) -> dict[str, Any]:
        arrays = self._asdict() | self.norms._asdict() | self.norms.metric._asdict()
        del arrays["norms"], arrays["metric"]
        return arrays | {"space": self.space._asdict(), "mirror": np.array(self.mirror or [1])}

    @classmethod
    def of_arrays(cls, arrays: dict[str, Any]) -> Self:
        metric = Metric(Space(**arrays["space"]), arrays["usual"])
        signs = tuple(arrays["mirror"].astype(int).tolist())
        return cls(
            Norms(metric, arrays["ordinary"], arrays["scatter"], arrays["class_offsets"]),
            arrays["enrolled_s"],
            arrays["quantiles"],
            arrays["targets"],
            signs if min(signs) < 0 else None,
            arrays["other_trial_share"],
        )
