"""How the background that training learnt revises a model's answers.

A moment can be unknown for three reasons: the recipe's own score, the odds that it is background,
and its novelty, which is how unlike the activities its surroundings are. The last two are put on
the scale of the first, and the greatest counts. So there is still one score with one threshold, and
the background never lowers it.
"""

import dataclasses
from typing import NamedTuple, Self, TypeVar

import numpy as np
from scipy import ndimage
from scipy.special import expit

from hiosc_jax.background.brief import with_brief
from hiosc_jax.background.network import CONTEXT, FEATURES, Observer
from hiosc_jax.scoring.calibration import Scale
from hiosc_jax.scoring.voting import vote
from hiosc_jax.timeline.moments import Assessment, Rule, Scored, running_mean, running_median
from hiosc_jax.timeline.revision import Features, Revision, Stored

_Found = TypeVar("_Found", Assessment, Scored)
# Novelty is averaged over this many windows' length on each side, as an activity lasts.
_POOLED_WINDOWS = 2
# Even plain background has this weight in that average, so that it is defined everywhere.
_LEAST_PRESENCE = 1e-3
# The threshold is high enough to keep faint bouts, and so would widen plain ones. Against that, the
# odds rise by this share of the depth to which they fall nearby.
_SHARPENING = 0.2
_EVEN_VOTE = np.array([0.5, 0.5])


def raised(found: _Found, scores: np.ndarray, is_background: np.ndarray | bool = False) -> _Found:
    """Joins a sign of background, which can only make the time look less known."""
    return found._replace(
        score=np.maximum(found.score, scores), background=found.background | is_background
    )


def with_features(found: Assessment, features: Features) -> Assessment:
    """Carries what an `Observer` reads."""
    return found.carrying(features=np.hstack([features(kind) for kind in FEATURES]))


class Tracks(NamedTuple):
    """The smoothed evidence on an unbroken stretch of moments, each kind in its own units."""

    novelty: np.ndarray
    odds: np.ndarray
    probs: np.ndarray
    strangeness: np.ndarray


class Tracker(NamedTuple):
    """Follows an observer's impressions through time.

    Attributes:
      stride: The moments from one window of a context to the next.
      oddity_scales: Put each of the two oddities in the units of the recipe's score.
      brief: The classes that are brief and lie between others.
    """

    observer: Observer
    stride: int
    oddity_scales: tuple[Scale, ...]
    brief: tuple[int, ...] = ()

    def reach(self) -> int:
        """How many moments `tracks` needs on each side, beyond the rule's reach."""
        return int(self.stride * (CONTEXT.max() + 2 * _POOLED_WINDOWS))

    def tracks(self, moments: Scored, rule: Rule) -> Tracks:
        count = len(moments.score)
        rows = (np.arange(count)[:, None] + self.stride * CONTEXT).clip(0, count - 1)
        seen = self.observer.impressions(moments.carried["features"], rows)
        pairs = zip(self.oddity_scales, seen.oddities.T, strict=True)
        oddity = running_median(np.sum([scale(one) for scale, one in pairs], 0), rule.reach // 2)
        reach = 2 * self.stride * _POOLED_WINDOWS if rule.reach else 0
        presence = (expit(-seen.odds) + _LEAST_PRESENCE)[:, None]

        def pooled(values: np.ndarray) -> np.ndarray:
            """Over the activity nearby. The background beside it says nothing of what it is."""
            return running_mean(presence * values, reach) / running_mean(presence, reach)

        trained = moments.probs[:, : self.observer.num_activities]
        voters = np.stack([trained / trained.sum(1, keepdims=True).clip(1e-12), seen.probs])
        probs = pooled(vote(voters, _EVEN_VOTE))
        odds = running_median(seen.odds, rule.reach)
        depth = -ndimage.minimum_filter1d(odds, 2 * reach + 1).clip(max=0)
        # A window reaches past a vigorous bout, and would make the rest at its edge look strange.
        strangeness = running_median(seen.strangeness, rule.reach)
        return Tracks(
            novelty=pooled((moments.score + oddity)[:, None])[:, 0],
            odds=odds + _SHARPENING * depth,
            probs=with_brief(probs, voters, self.brief, rule.reach) if self.brief else probs,
            strangeness=ndimage.minimum_filter1d(strangeness, 2 * rule.reach + 1),
        )


class Limits(NamedTuple):
    """What is set on held-out people. Each scale leads to that of the recipe's score.

    Attributes:
      strangeness: The most that still counts as background.
      plain_odds: Above these odds a moment is background, however novel it is.
      window_odds: For a window without its context.
      novelty: None if the training recordings never go from background into an activity. Every
        context that was learnt is then pure, and the edge of a real bout would look novel.
      overrules: Whether novelty takes the place of the recipe's score, as in some stored models.
    """

    strangeness: float
    plain_odds: float
    odds: Scale
    window_odds: Scale
    novelty: Scale | None
    overrules: bool = False


@dataclasses.dataclass(frozen=True, eq=False)
class Background(Revision):
    """The learnt background, of which the training data had so many `seconds`."""

    kind, rank = "background", 1

    tracker: Tracker
    limits: Limits
    seconds: float

    def on_windows(self, found: Assessment, features: Features) -> Assessment:
        return with_features(found, features)

    def on_lone_windows(self, found: Assessment) -> Assessment:
        odds = self.tracker.observer.window_odds(found.carried["features"])
        scores = self._unless_taught(found, self.limits.window_odds(odds))
        return raised(found, scores, odds > self.limits.plain_odds)

    def on_moments(self, moments: Scored, rule: Rule) -> Scored:
        return self.joined(moments, self.tracker.tracks(moments, rule))

    def reach(self, rule: Rule) -> int:
        return self.tracker.reach()

    def joined(self, moments: Scored, tracks: Tracks) -> Scored:
        """`on_moments`, given their tracks."""
        limits, trained = self.limits, self.tracker.observer.num_activities
        odds_score = self._unless_taught(moments, limits.odds(tracks.odds))
        if limits.novelty is not None:
            novelty = self._unless_taught(moments, limits.novelty(tracks.novelty))
            moments = (
                moments._replace(score=novelty) if limits.overrules else raised(moments, novelty)
            )
        is_background = (tracks.odds > limits.plain_odds) | (odds_score > moments.score)
        is_background &= tracks.strangeness <= limits.strangeness
        probs = moments.probs.copy()
        probs[:, :trained] = probs[:, :trained].sum(1, keepdims=True) * tracks.probs
        return raised(moments._replace(probs=probs), odds_score, is_background)

    def _unless_taught(self, found: Assessment | Scored, scores: np.ndarray) -> np.ndarray:
        """The network knows nothing of an activity that `adapt` taught, so it has no say there."""
        taught = found.probs[:, self.tracker.observer.num_activities :].sum(1)
        return (1 - taught) * scores + taught * found.score

    def stored(self) -> Stored:
        observer, stride, oddity_scales, brief = self.tracker
        facts, arrays = observer.stored()
        mine = {"stride": stride, "oddity_scales": oddity_scales, "seconds": self.seconds}
        return Stored(facts | mine | {"brief": brief, "limits": self.limits._asdict()}, arrays)

    @classmethod
    def restored(cls, stored: Stored) -> Self:
        facts, limits = stored.facts, stored.facts["limits"]
        names = ("odds", "window_odds", "novelty")
        scales = {name: limits[name] and Scale(*limits[name]) for name in names}
        oddity_scales = tuple(Scale(*scale) for scale in facts["oddity_scales"])
        brief = tuple(facts.get("brief", ()))
        tracker = Tracker(Observer.restored(stored), facts["stride"], oddity_scales, brief)
        return cls(tracker, Limits(**limits | scales), facts["seconds"])
