"""How the activities that recur in a study, and were never taught, revise a model's answers.

Each candidate has a regression that gives any moment its *evidence*: about 0 for a known activity,
and 1 to 3 for that candidate. Evidence beyond a floor is added to the unknown score, so nothing
changes where there is none. The sum is then put back on the ordinary score's scale, by what
held-out labelled people get from the same steps. A candidate that has a name claims its moments
for that activity instead.
"""

import dataclasses
import functools
from collections.abc import Mapping
from typing import NamedTuple, Self, TypeVar

import numpy as np

from hiosc_jax.data.background import NULL
from hiosc_jax.hierarchy import Tree
from hiosc_jax.scoring.calibration import Scale, pooled_scores
from hiosc_jax.scoring.scaling import unit_rows
from hiosc_jax.scoring.whitening import Projection
from hiosc_jax.study.excerpts import pooled_features, with_excerpt_parts
from hiosc_jax.timeline.moments import Assessment, Rule, Scored
from hiosc_jax.timeline.revision import Features, Revision, Stored

_Found = TypeVar("_Found", Assessment, Scored)
# Evidence counts from this floor on, each unit for so many standard deviations of the score.
_FLOOR, _WEIGHT = 0.1, 25.0
# The floor rises if more known time than this share of the false-alarm rate would pass it. The
# ordinary score keeps the rest, for the unknowns that do not recur.
_MOST_SHARE = 0.7
# A candidate claims a moment in full this far beyond the floor, where it would surely be flagged.
_SURE = 0.15
# The floor for background. No held-out background shows what it should be, so it is a plain one.
_BACKGROUND_FLOOR = 1.0
# A landmark's weight falls by a factor of e for each third by which the cosine falls.
_SHARPNESS = 3.0
_MATCHED_QUANTILES = (0.02, 0.25, 0.5, 0.7, 0.8, 0.85, 0.9, 0.93, 0.95, 0.97, 0.98, 0.99)


def closeness(places: np.ndarray, landmarks: np.ndarray) -> np.ndarray:
    """`[places, landmarks]`: the regression's kernel. The landmarks have unit length."""
    return np.exp(_SHARPNESS * (unit_rows(places) @ landmarks.T - 1))


def claims(evidence: np.ndarray, floor: float | np.ndarray) -> np.ndarray:
    """`[n, candidates]`: how far each moment belongs to its likeliest candidate, from 0 to 1."""
    is_likeliest = evidence >= evidence.max(1, keepdims=True, initial=0)
    return is_likeliest * ((evidence - floor) / _SURE).clip(0, 1)


class Regression(NamedTuple):
    """From standardised features to evidence, as one group of labelled people gave it.

    Attributes:
      landmarks: `[landmarks, dimensions]` in the `space`.
      weights: `[wearers, landmarks, candidates]`, each fitted without that wearer.
    """

    space: Projection
    landmarks: np.ndarray
    weights: np.ndarray

    def evidence(self, features: np.ndarray, wearer: int | None) -> np.ndarray:
        """`[n, candidates]`. Somebody who is none of the wearers gets the mean for them."""
        weights = self.weights.mean(0) if wearer is None else self.weights[wearer]
        return closeness(self.space(features), self.landmarks) @ weights


class HeldOutEvidence(NamedTuple):
    """Held-out labelled people's known `scores`, with their `[n, candidates]` evidence."""

    scores: np.ndarray
    evidence: np.ndarray
    people: np.ndarray


class _Joining(NamedTuple):
    """Adds evidence beyond a `floor` to a score, and puts the sum back on that score's `scale`."""

    floor: float
    weight: float
    scale: Scale

    def __call__(self, scores: np.ndarray, evidence: np.ndarray) -> np.ndarray:
        return self.scale(scores + self.weight * (evidence - self.floor).clip(0))


class StudyCandidate(NamedTuple):
    """An activity that recurs in a study.

    Attributes:
      title: `candidate 1` for the one that lasts longest, and so on.
      closest: The known activity that it resembles most.
      wearers: How many do it.
      seconds: For how long, in all. It is an estimate where wearers were sampled.
      examples: The names of its examples on the study's page.
      activity: The name that it was given; `null` for background, and empty if it has none.
    """

    title: str
    closest: str
    wearers: int = 0
    seconds: float = 0.0
    examples: tuple[str, ...] = ()
    activity: str = ""


@dataclasses.dataclass(frozen=True, eq=False)
class Recurring(Revision):
    """A study's candidates. The classes that their names add come last.

    Attributes:
      classes: The trained ones.
      standard: The mean and scale by which `rich` features are standardised.
      spread: The standard deviation of known windows' scores.
      rate: The model's own false-alarm rate.
      subjects: The wearers who are evidence, out of a study of `study_size`.
      fingerprints: Which of those each of their recordings belongs to.
      wearer: The one whose recording is being judged, if it is one of them.
    """

    kind, rank = "recurring", 3

    classes: tuple[str, ...]
    standard: np.ndarray
    spread: float
    rate: float
    candidates: tuple[StudyCandidate, ...]
    regressions: tuple[Regression, ...]
    known_moments: HeldOutEvidence
    known_windows: HeldOutEvidence
    subjects: tuple[str, ...]
    fingerprints: Mapping[str, int]
    study_size: int
    wearer: int | None = None

    @property
    def new_classes(self) -> tuple[str, ...]:
        names = dict.fromkeys(candidate.activity for candidate in self.candidates)
        return tuple(name for name in names if name not in ("", NULL, *self.classes))

    def grown(self, tree: Tree) -> Tree:
        for name in self.new_classes:
            closest = next(c.closest for c in self.candidates if c.activity == name)
            tree = tree.with_class(name, self.classes.index(closest))
        return tree

    def for_wearer(self, subject: str | None, fingerprint: str) -> Self:
        by_name = self.subjects.index(subject) if subject in self.subjects else None
        wearer = self.fingerprints.get(fingerprint, by_name)
        return self if wearer == self.wearer else dataclasses.replace(self, wearer=wearer)

    def keeping(self, numbers: np.ndarray, candidates: tuple[StudyCandidate, ...]) -> Self:
        """With only some of its candidates, which are now described as these."""
        moments, windows = (
            known._replace(evidence=known.evidence[:, numbers])
            for known in (self.known_moments, self.known_windows)
        )
        regressions = tuple(
            one._replace(weights=one.weights[..., numbers])
            for one in self.regressions
            if candidates
        )
        return dataclasses.replace(
            self,
            candidates=candidates,
            regressions=regressions,
            known_moments=moments,
            known_windows=windows,
        )

    def evidence(self, features: np.ndarray) -> np.ndarray:
        """`[n, candidates]` for standardised features."""
        each = [regression.evidence(features, self.wearer) for regression in self.regressions]
        return np.mean(each, 0) if each else np.empty((len(features), 0))

    def on_windows(self, found: Assessment, features: Features) -> Assessment:
        if not self.candidates:
            return found
        found = found._replace(probs=np.pad(found.probs, [(0, 0), (0, len(self.new_classes))]))
        return with_excerpt_parts(found, (features("rich") - self.standard[0]) / self.standard[1])

    def on_lone_windows(self, found: Assessment) -> Assessment:
        if not self.candidates:
            return found
        return self._revised(found, found.carried["standardised"], self._window_joining)

    def on_moments(self, moments: Scored, rule: Rule) -> Scored:
        if not self.candidates:
            return moments
        return self._revised(moments, pooled_features(moments, rule), self._moment_joining)

    def reach(self, rule: Rule) -> int:
        return rule.reach if self.candidates else 0

    def _unnamed(self, evidence: np.ndarray) -> np.ndarray:
        """`[n]`, the evidence for the candidates that stay unknown."""
        return evidence @ [candidate.activity in ("", NULL) for candidate in self.candidates]

    def _floor(self, evidence: np.ndarray, people: np.ndarray) -> float:
        floor = np.quantile(pooled_scores(evidence, people), 1 - _MOST_SHARE * self.rate)
        return max(float(floor), _FLOOR)

    @functools.cached_property
    def claiming_floor(self) -> float:
        """From this evidence on, a moment belongs to a candidate, named or not."""
        return self._floor(self.known_moments.evidence.sum(1), self.known_moments.people)

    def _joining(self, known: HeldOutEvidence) -> _Joining:
        evidence = self._unnamed(known.evidence)
        plain = _Joining(self._floor(evidence, known.people), _WEIGHT * self.spread, Scale())
        sides = plain(known.scores, evidence), known.scores
        quantiles = (np.quantile(pooled_scores(s, known.people), _MATCHED_QUANTILES) for s in sides)
        return plain._replace(scale=Scale.through(*quantiles))

    @functools.cached_property
    def _window_joining(self) -> _Joining:
        return self._joining(self.known_windows)

    @functools.cached_property
    def _moment_joining(self) -> _Joining:
        return self._joining(self.known_moments)

    def _revised(self, found: _Found, features: np.ndarray, joining: _Joining) -> _Found:
        first_new = found.probs.shape[1] - len(self.new_classes)
        # The study has no say on an activity that was taught for this wearer.
        untaught = 1 - found.probs[:, len(self.classes) : first_new].sum(1, keepdims=True)
        evidence = untaught * self.evidence(features)
        score, probs = joining(found.score, self._unnamed(evidence)), found.probs.copy()
        # There is so much background that even a slightly higher threshold would name a lot of it.
        score = np.where(found.background, np.maximum(score, found.score), score)
        background, usual = found.background, np.median(self.known_moments.scores)
        columns = {name: n for n, name in enumerate(self.classes)}
        columns |= {name: n for n, name in enumerate(self.new_classes, first_new)}
        floors = np.where(background, _BACKGROUND_FLOOR, 0).clip(self.claiming_floor)[:, None]
        for candidate, claim in zip(self.candidates, claims(evidence, floors).T, strict=True):
            if candidate.activity in columns:
                background = background & (claim < 0.5)
                # From where it wins the name, the moment is as known as a usual one.
                score -= (2 * claim).clip(max=1) * (score - usual).clip(0)
                probs *= 1 - claim[:, None]
                probs[:, columns[candidate.activity]] += claim
            elif candidate.activity:
                background = background | (claim > 0)
        return found._replace(score=score, probs=probs, background=background)

    def stored(self) -> Stored:
        names = ("classes", "spread", "rate", "subjects", "fingerprints", "study_size")
        facts = {name: getattr(self, name) for name in names}
        arrays = {
            "standard": self.standard,
            "known_moments": self.known_moments._asdict(),
            "known_windows": self.known_windows._asdict(),
            "regressions": {
                str(n): {**space._asdict(), "landmarks": landmarks, "weights": weights}
                for n, (space, landmarks, weights) in enumerate(self.regressions)
            },
        }
        return Stored(facts | {"candidates": [c._asdict() for c in self.candidates]}, arrays)

    @classmethod
    def restored(cls, stored: Stored) -> Self:
        facts, arrays = stored
        return cls(
            classes=tuple(facts["classes"]),
            standard=arrays["standard"],
            spread=facts["spread"],
            rate=facts["rate"],
            candidates=tuple(
                StudyCandidate(**entry | {"examples": tuple(entry["examples"])})
                for entry in facts["candidates"]
            ),
            regressions=tuple(
                Regression(
                    Projection(one["centre"], one["matrix"]), one["landmarks"], one["weights"]
                )
                for one in arrays.get("regressions", {}).values()
            ),
            known_moments=HeldOutEvidence(**arrays["known_moments"]),
            known_windows=HeldOutEvidence(**arrays["known_windows"]),
            subjects=tuple(facts["subjects"]),
            fingerprints=facts["fingerprints"],
            study_size=facts["study_size"],
        )
