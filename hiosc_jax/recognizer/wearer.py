"""What a model learns of one wearer from a few examples, and how that changes its verdicts.

A window's distance to the wearer's nearest example is joined with the ordinary score. The sum is
then mapped onto the ordinary score's scale, so that the model's thresholds hold for activities
with and without examples alike.
"""

import dataclasses
from typing import Self

import numpy as np
from scipy.special import softmax

from hiosc_jax.hierarchy import Tree
from hiosc_jax.recognizer.yardstick import Examples, Yardstick
from hiosc_jax.timeline.moments import Assessment
from hiosc_jax.timeline.revision import Features, Revision, Stored

# Log probability lost for each standard deviation of distance.
_NAMING_SLOPE = 4.0
# An activity without examples competes as if they lay this far off, more if the window is odd.
_STAND_IN_DISTANCE = 0.4
_STAND_IN_SLOPE = 0.6
# So that close examples can overrule a network that is sure and wrong.
_PROBABILITY_FLOOR = 1e-4
# The share of its own examples that a class must be able to win.
_LEAD_QUANTILE = 0.9
# How much it counts for a trained class that its examples got the same ordinary name as the window.
_LIKENESS = 0.3
# Examples with an ordinary score this many standard deviations up are as good as a new activity.
_ALIEN = 4.0
_FACTS = ("new_classes", "beside", "calibrated", "spares_twins", "follows_tilt")


@dataclasses.dataclass(frozen=True, eq=False)
class Wearer(Revision):
    """A model's adaptation. It carries each window's distance `to_activities`.

    Attributes:
      new_classes: Those that follow the trained ones.
      beside: For each, the node of the tree as it then stood that became its sibling.
      calibrated: Whether the yardstick comes from held-out people, or else from the examples.
      spares_twins: Whether `_leads` holds.
    """

    kind, rank = "wearer", 0

    yardstick: Yardstick
    examples: Examples
    new_classes: tuple[str, ...] = ()
    beside: tuple[int, ...] = ()
    calibrated: bool = True
    spares_twins: bool = True
    follows_tilt: bool = True

    def grown(self, tree: Tree) -> Tree:
        for name, beside in zip(self.new_classes, self.beside, strict=True):
            tree = tree.with_class(name, beside)
        return tree

    def _priors(self, probs: np.ndarray, enrolled: np.ndarray) -> np.ndarray:
        """A class is also likely if the window and its examples get the same ordinary name."""
        examples, trained = self.examples, probs.shape[1]
        priors = np.zeros((len(probs), len(enrolled)))
        for label in np.flatnonzero(enrolled):
            priors[:, label] = probs @ examples.probs[examples.labels == label].mean(0)
        priors[:, :trained] = np.maximum(_LIKENESS * priors[:, :trained], probs)
        return priors + _PROBABILITY_FLOOR

    def _leads(self, enrolled: np.ndarray) -> np.ndarray:
        """`[trained classes]`: the most log probability that each gains on those not enrolled.

        A wearer's twin activities lie close, so nearness to the examples of one says little against
        the other. A class gains only what it takes to name its own examples rightly.
        """
        examples, trained = self.examples, self.examples.probs.shape[1]
        if enrolled[:trained].all() or not self.spares_twins:
            return np.full(trained, np.inf)
        priors, leads = self._priors(examples.probs, enrolled), np.zeros(trained)
        for label in np.flatnonzero(enrolled[:trained]):
            class_priors = priors[examples.labels == label]
            behind = np.log(class_priors[:, ~enrolled].max(1) / class_priors[:, label])
            leads[label] = max(np.quantile(behind, _LEAD_QUANTILE), 0)
        return leads

    def on_windows(self, found: Assessment, features: Features) -> Assessment:
        norms, examples, (scores, probs, *_) = self.yardstick.norms, self.examples, found
        stand_in = _STAND_IN_DISTANCE + norms.oddness(scores) * _STAND_IN_SLOPE
        if not len(examples.labels):
            return found.carrying(to_activities=stand_in)
        trained, places = probs.shape[1], norms.metric.space.place(features)
        distances = examples.distances(norms.metric, places, trained + len(self.new_classes))
        enrolled = np.isfinite(distances[0])
        priors = self._priors(probs, enrolled)
        if enrolled[:trained].any():
            # Being far from its examples makes a window unknown, and not some other activity.
            excess = (distances[:, :trained].min(1) - stand_in).clip(0)
            stand_in += probs @ enrolled[:trained] * excess
            leads = self._leads(enrolled) / _NAMING_SLOPE
            stand_in = np.minimum(stand_in, (distances[:, :trained] + leads).min(1))
        costs = np.where(enrolled, distances, stand_in[:, None])
        revised = softmax(np.log(priors) - _NAMING_SLOPE * costs, axis=1)
        share, personal = revised @ enrolled, self._personal_scores(distances, scores)
        found = found._replace(score=share * personal + (1 - share) * scores, probs=revised)
        return found.carrying(to_activities=costs.min(1))

    def _personal_scores(self, distances: np.ndarray, scores: np.ndarray) -> np.ndarray:
        """By the examples of the nearest class, and on the scale of the ordinary `scores`."""
        stick, examples, nearest = self.yardstick, self.examples, distances.argmin(1)
        raw, personal = stick.norms.raw_scores(examples, distances, scores), np.empty(len(scores))
        for label in np.unique(nearest):
            rows, example_score = nearest == label, examples.scores[examples.labels == label].mean()
            # Ordinary scores say nothing of an activity that this wearer does quite another way.
            is_new = label >= examples.probs.shape[1] or stick.norms.oddness(example_score) > _ALIEN
            scale = stick.scale(examples.seconds(label), bool(is_new))
            personal[rows] = scale(raw[int(is_new)][rows]).clip(stick.targets[0])
            if not (self.calibrated or is_new):
                personal[rows] = np.minimum(personal[rows], scores[rows])
        return personal

    def stored(self) -> Stored:
        arrays = {"yardstick": self.yardstick.arrays(), "examples": self.examples._asdict()}
        return Stored({name: getattr(self, name) for name in _FACTS}, arrays)

    @classmethod
    def restored(cls, stored: Stored) -> Self:
        facts, arrays = stored
        return cls(
            Yardstick.of_arrays(arrays["yardstick"]),
            Examples(**arrays["examples"]),
            tuple(facts["new_classes"]),
            tuple(facts["beside"]),
            facts["calibrated"],
            facts["spares_twins"],
            facts.get("follows_tilt", False),
        )
