"""Examples of one wearer's own background, which adapting adds to what a model has learnt."""

import dataclasses
from typing import Self

import numpy as np

from hiosc_jax.background.learnt import raised
from hiosc_jax.scoring.calibration import Calibration, Scale
from hiosc_jax.scoring.personal import Metric, Space
from hiosc_jax.timeline.moments import Assessment, Rule, Scored, running_median
from hiosc_jax.timeline.revision import Features, Revision, Stored

# A window is the wearer's background if it is within this distance of an example of that, and
# nearer to it by this margin than to any activity. Both are in standard deviations.
_REACH, _MARGIN = 2.0, 1.0


def likeness_scale(calibration: Calibration, rate: float, spread: float) -> Scale:
    """Puts a likeness of 0 at the threshold."""
    return Scale(spread, calibration.threshold(rate))


@dataclasses.dataclass(frozen=True, eq=False)
class OwnBackground(Revision):
    """Follows a wearer's revision, which carries each window's distance `to_activities`.

    Attributes:
      places: `[examples, dimensions]` in the metric's space.
      window_scale: The `likeness_scale` for lone windows, as `moment_scale` is for moments.
    """

    kind, rank = "own_background", 2

    metric: Metric
    places: np.ndarray
    window_scale: Scale
    moment_scale: Scale

    def on_windows(self, found: Assessment, features: Features) -> Assessment:
        space = self.metric.space
        nearest = space.log_distances(space.place(features), self.places).min(1)
        limit = np.minimum(found.carried["to_activities"] - _MARGIN, _REACH)
        return found.carrying(likeness=limit - self.metric.standardised(nearest))

    def on_lone_windows(self, found: Assessment) -> Assessment:
        return raised(found, self.window_scale(found.carried["likeness"]))

    def on_moments(self, moments: Scored, rule: Rule) -> Scored:
        likeness = running_median(moments.carried["likeness"], rule.reach // 2)
        return raised(moments, self.moment_scale(likeness), likeness > 0)

    def stored(self) -> Stored:
        return Stored(
            {"window_scale": self.window_scale, "moment_scale": self.moment_scale},
            {
                "places": self.places,
                "usual": self.metric.usual,
                "space": self.metric.space._asdict(),
            },
        )

    @classmethod
    def restored(cls, stored: Stored) -> Self:
        facts, arrays = stored
        metric = Metric(Space(**arrays["space"]), arrays["usual"])
        scales = Scale(*facts["window_scale"]), Scale(*facts["moment_scale"])
        return cls(metric, arrays["places"], *scales)
