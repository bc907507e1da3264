"""The small network that tells activities from the background, and two distances beside it.

It reads the features of seven windows round a moment, and of a short one at it.
"""

import dataclasses
import functools
from typing import Any, NamedTuple, Self

import jax
import numpy as np
from scipy.special import softmax

from hiosc_jax.data.windows import WindowSpec
from hiosc_jax.models.context import context_network
from hiosc_jax.models.network import CONSTANTS, Network
from hiosc_jax.scoring.base import Scorer
from hiosc_jax.scoring.registry import make_scorer
from hiosc_jax.timeline.revision import Stored
from hiosc_jax.training.inference import in_batches

# The windows that the network reads, in half windows from the moment.
CONTEXT = np.arange(-3, 4)
# The kinds of features that it reads: of all those windows, and of the central one alone.
FEATURES = ("rich", "middle")
# Distances are measured on the mean features of these, which span two windows' length.
_NEAR = np.abs(CONTEXT) <= 1
_SCORERS: dict[str, dict[str, Any]] = {
    "local_knn": {"k": 15, "scaling": "within", "max_references": 2500},
    "knn": {"k": 5, "scaling": "standard", "max_references": 1000},
}


def context_stride(spec: WindowSpec) -> int:
    """The moments from one window of a context to the next."""
    return max(1, round(spec.window_s / 2 / spec.moment_s))


def new_scorers() -> tuple[Scorer, Scorer]:
    """For the distance to the known activities, and for that to the background."""
    to_known, to_background = (make_scorer(name, **options) for name, options in _SCORERS.items())
    return to_known, to_background


class Described(NamedTuple):
    """Windows' `FEATURES` side by side, of which the first kind has `width` columns."""

    features: np.ndarray
    width: int

    def inputs(self, rows: np.ndarray) -> np.ndarray:
        """`[..., CONTEXT]` rows to what the network takes, `[..., 1, inputs]`."""
        around = self.features[:, : self.width][rows].reshape(*rows.shape[:-1], -1)
        central = self.features[:, self.width :][rows[..., len(CONTEXT) // 2]]
        return np.concatenate([around, central], -1)[..., None, :]

    def near(self, rows: np.ndarray) -> np.ndarray:
        """`[n, CONTEXT]` rows to what the scorers take."""
        return self.features[:, : self.width][rows[:, _NEAR]].mean(1)


@functools.partial(jax.jit, static_argnums=0)
def _mean_logits(network: Network, stacked: Any, context: jax.Array) -> jax.Array:
    with jax.default_matmul_precision("highest"):
        outputs: Any = jax.vmap(lambda variables: network.apply(variables, context))(stacked)
    return outputs["logits"].mean(0)


class Impressions(NamedTuple):
    """What the background's network and scorers make of some moments.

    Attributes:
      odds: The log of the background's probability over that of the likeliest activity.
      probs: `[n, activities]`, were it one of them.
      oddities: `[n, 2]`: the network's doubt, which is minus the mean of the logits of the
        background and of the likeliest activity; and the distance to the activities.
      strangeness: The distance to the background.
    """

    odds: np.ndarray
    probs: np.ndarray
    oddities: np.ndarray
    strangeness: np.ndarray


@dataclasses.dataclass(frozen=True, eq=False)
class Observer:
    """Forms `Impressions`.

    Attributes:
      variables: Those of one `context_network` or more, stacked.
      scorers: `new_scorers`, fitted.
    """

    num_activities: int
    variables: Any
    scorers: tuple[Scorer, Scorer]

    @functools.cached_property
    def _network(self) -> Any:
        network = context_network(self.variables[CONSTANTS]["mean"].shape[1], self.num_activities)
        return functools.partial(_mean_logits, network, jax.device_put(self.variables))

    def _described(self, features: np.ndarray) -> Described:
        return Described(features, int(self.scorers[0].state()["width"]))

    def _logits(self, features: np.ndarray, rows: np.ndarray) -> np.ndarray:
        described = self._described(features)
        return in_batches(lambda batch: self._network(described.inputs(batch)), rows).astype(float)

    def impressions(self, features: np.ndarray, rows: np.ndarray) -> Impressions:
        """Of the contexts that `[n, CONTEXT]` rows of windows' `FEATURES` make."""
        logits, near = self._logits(features, rows), self._described(features).near(rows)
        best = logits[:, :-1].max(1)
        distance, strangeness = (scorer.score(near) for scorer in self.scorers)
        return Impressions(
            odds=logits[:, -1] - best,
            probs=softmax(logits[:, :-1], axis=1),
            oddities=np.stack([-(best + logits[:, -1]) / 2, distance], 1),
            strangeness=strangeness,
        )

    def window_odds(self, features: np.ndarray) -> np.ndarray:
        """The odds of windows that stand alone, and so are their own context."""
        logits = self._logits(features, np.arange(len(features))[:, None] + 0 * CONTEXT)
        return logits[:, -1] - logits[:, :-1].max(1)

    def stored(self) -> Stored:
        options = [dataclasses.asdict(scorer) for scorer in self.scorers]
        constants = {name: self.variables[CONSTANTS][name] for name in ("mean", "scale")}
        states = dict(zip(_SCORERS, (scorer.state() for scorer in self.scorers), strict=True))
        return Stored(
            {
                "num_activities": self.num_activities,
                "scorers": dict(zip(_SCORERS, options, strict=True)),
            },
            {"params": self.variables["params"], CONSTANTS: constants, **states},
        )

    @classmethod
    def restored(cls, stored: Stored) -> Self:
        facts, arrays = stored
        to_known, to_background = (
            make_scorer(name, **facts["scorers"][name]).load_state(arrays[name])
            for name in _SCORERS
        )
        constants = arrays[CONSTANTS] | {"tables": {}, "length": None}
        variables = {"params": arrays["params"], CONSTANTS: constants}
        return cls(facts["num_activities"], variables, (to_known, to_background))
