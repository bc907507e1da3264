"""All that was fitted, and its verdicts on windows. `Recognizer` adds what takes recordings."""

import contextlib
import dataclasses
import functools
import logging
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Self, TypeVar

import jax
import numpy as np
from ml_collections import ConfigDict
from threadpoolctl import ThreadpoolController

from hiosc_jax.data.channels import LARGEST_SAMPLE
from hiosc_jax.data.recording import Recording, fingerprint
from hiosc_jax.data.windows import WindowSpec
from hiosc_jax.errors import InputError
from hiosc_jax.hierarchy import Tree, stopping_nodes
from hiosc_jax.recognizer.evidence import Evidence
from hiosc_jax.recognizer.folds import Detector, Fold, Voters
from hiosc_jax.recognizer.profile import Profile
from hiosc_jax.scoring.calibration import Calibration, check_false_alarm_rate
from hiosc_jax.timeline.bouts import Judge
from hiosc_jax.timeline.moments import Assessment, Rule, Scored
from hiosc_jax.timeline.repetitions import Pace
from hiosc_jax.timeline.revision import Revision
from hiosc_jax.timeline.table import Verdicts
from hiosc_jax.training.inference import Committee, in_batches

logger = logging.getLogger(__name__)

_Kind = TypeVar("_Kind", bound=Revision)
_CHUNK_WINDOWS = 256
# NumPy keeps to one core but lets another thread run. More than two would wait for each other.
THREADS = 2
# A recording must fill this share of a window to be worth labelling.
SHORTEST_SHARE = 1 / 4
_jitted_stopping_nodes = jax.jit(stopping_nodes)


@functools.cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def single_threaded_blas() -> contextlib.AbstractContextManager:
    """For work in several `THREADS`, with which BLAS's own would fight."""
    return _blas().limit(limits=1)


def floored_log(probs: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(probs, 1e-30)).astype(np.float32)


def stopped_at(
    log_probs: np.ndarray, labels: np.ndarray, tree: Tree, thresholds: np.ndarray
) -> np.ndarray:
    """`stopping_nodes` for any number of windows, without compiling for each number."""
    return in_batches(
        lambda p, labels: _jitted_stopping_nodes(p, tree.paths, thresholds, labels),
        log_probs,
        labels,
    )


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class WindowModel:
    """Names known activities and flags the rest.

    Attributes:
      config: The resolved recipe.
      channels: The channels that it needs, in order.
      trained_tree: The hierarchy of the classes that it was trained on.
      thresholds: The entropy at each node of that tree above which inference stops there.
      window_calibration: Held-out people's known windows, as its revisions leave them.
      moment_calibration: Their known time likewise. A model that was fitted on windows alone has
        the windows' here too, so its bouts flag less than the rate.
      revisions: In the order in which they apply.
      paces: Of the activities whose labels had counts.
    """

    config: ConfigDict
    seed: int
    spec: WindowSpec
    channels: tuple[str, ...]
    profile: Profile
    trained_tree: Tree
    thresholds: np.ndarray
    folds: tuple[Fold, ...]
    voters: Voters
    vote_weights: np.ndarray
    detector: Detector
    window_calibration: Calibration
    moment_calibration: Calibration
    revisions: tuple[Revision, ...]
    paces: Mapping[str, Pace] = dataclasses.field(default_factory=dict, kw_only=True)

    def revision(self, kind: type[_Kind]) -> _Kind | None:
        return next((one for one in self.revisions if isinstance(one, kind)), None)

    def revised(self, revision: Revision) -> Self:
        """With one more revision, or with this one in place of that of its kind."""
        revisions = [revision, *(one for one in self.revisions if one.kind != revision.kind)]
        return dataclasses.replace(self, revisions=tuple(sorted(revisions, key=lambda r: r.rank)))

    def without(self, *kinds: type[Revision]) -> Self:
        kept = tuple(one for one in self.revisions if not isinstance(one, kinds))
        return dataclasses.replace(self, revisions=kept)

    def for_wearer(self, subject: str | None, first: Recording | None = None) -> Self:
        """The model as it judges one person, who may also be known by a recording's first piece."""
        mark = "" if first is None else fingerprint(first.select(self.channels))
        revisions = tuple(revision.for_wearer(subject, mark) for revision in self.revisions)
        return (
            self if revisions == self.revisions else dataclasses.replace(self, revisions=revisions)
        )

    @property
    def committees(self) -> tuple[Committee, ...]:
        """All of its networks: those that score, and then any that only vote."""
        scoring = [fold.committee for fold in self.folds if fold.committee]
        return tuple(dict.fromkeys([*scoring, *self.voters.committees]))

    @functools.cached_property
    def tree(self) -> Tree:
        """The hierarchy of its classes."""
        tree = self.trained_tree
        for revision in self.revisions:
            tree = revision.grown(tree)
        return tree

    @property
    def classes(self) -> tuple[str, ...]:
        return self.tree.classes

    @property
    def recipe(self) -> str:
        return self.config.name

    @property
    def window_s(self) -> float:
        return self.spec.window_s

    @property
    def step_s(self) -> float:
        return self.spec.step_s

    @property
    def rate_hz(self) -> float:
        """The rate that input is resampled to."""
        return self.spec.rate_hz

    @property
    def false_alarm_rate(self) -> float:
        return self.config.false_alarm_rate

    @property
    def plain_rule(self) -> Rule:
        """How moments follow from the recipe's score alone."""
        moment_s = self.spec.moment_s
        # A recipe that raises alarms is after brief events, which smoothing would remove.
        reach = 0 if self.config.alarm_gap_s else round(self.window_s / moment_s)
        return Rule(moment_s, reach, self.detector.calibration.spread)

    @property
    def rule(self) -> Rule:
        """How moments follow from windows, revisions included."""
        plain = self.plain_rule

        def revise(moments: Scored) -> Scored:
            for revision in self.revisions:
                moments = revision.on_moments(moments, plain)
            return moments

        reach = sum(revision.reach(plain) for revision in self.revisions)
        return plain._replace(revise=revise, revision_reach=reach)

    def judge(self, false_alarm_rate: float) -> Judge:
        def resembles(probs: np.ndarray) -> np.ndarray:
            nodes = self.stopping_nodes(probs) if len(probs) else np.empty(0, int)
            return np.array(self.tree.node_names, object)[nodes]

        return Judge(self.classes, self.moment_calibration, false_alarm_rate, resembles)

    def predict_windows(self, windows: np.ndarray) -> Verdicts:
        """Judges `[batch, time, channels]` windows that are already in SI units at `rate_hz`."""
        return self.verdicts_of(self.assess_windows(self.checked_windows(windows)))

    def checked_windows(self, windows: np.ndarray) -> np.ndarray:
        windows = np.asarray(windows, np.float32)
        expected = (self.spec.length, len(self.channels))
        if windows.shape[1:] != expected or not len(windows) or not np.isfinite(windows).all():
            raise InputError(
                f"The windows have shape {windows.shape}, but must be finite numbers of shape "
                f"[batch, {expected[0]}, {expected[1]}]. `predict` takes recordings of any length."
            )
        return windows

    def assess_windows(self, windows: np.ndarray, threads: int = THREADS) -> Assessment:
        """`assess` for any number of valid windows."""
        chunks = np.split(windows, range(_CHUNK_WINDOWS, len(windows), _CHUNK_WINDOWS))
        evidence = map(self.evidence, chunks)
        if len(chunks) == 1 or threads == 1:
            parts = list(map(self.assess, evidence))
        else:
            with single_threaded_blas(), ThreadPoolExecutor(threads) as pool:
                parts = list(pool.map(self.assess, evidence))
        return Assessment.join(parts)

    def checked_rate(self, false_alarm_rate: float | None) -> float:
        rate = self.false_alarm_rate if false_alarm_rate is None else false_alarm_rate
        count = len(self.window_calibration.scores)
        if check_false_alarm_rate(rate) < 1 / (count + 1):
            logger.warning(
                f"No window can be flagged at a false-alarm rate of {rate:g}, as the model was "
                f"calibrated on only {count} windows. Use a rate above {1 / count:.2g}, or train "
                "on more data."
            )
        return rate

    def evidence(self, windows: np.ndarray) -> Evidence:
        windows = windows.clip(-LARGEST_SAMPLE, LARGEST_SAMPLE)
        for revision in self.revisions:
            windows = revision.on_signal(windows)
        return Evidence.of_array(windows, self.channels, self.rate_hz)

    def assess(self, evidence: Evidence, below_rank: float = np.inf) -> Assessment:
        """By the recipe's voters and scorer, and then the revisions of a lower rank."""
        probs = self.voters.probs(evidence, self.vote_weights)
        scores = self.detector.scores(self.folds, evidence, self.trained_tree, probs)
        found = Assessment.plain(scores, probs)
        for revision in (one for one in self.revisions if one.rank < below_rank):
            found = revision.on_windows(found, evidence.features)
        return found

    def alone(self, found: Assessment) -> Assessment:
        """Completes `assess`, for windows that are judged without their surroundings."""
        for revision in self.revisions:
            found = revision.on_lone_windows(found)
        return found

    def verdicts(self, evidence: Evidence) -> Verdicts:
        return self.verdicts_of(self.assess(evidence))

    def verdicts_of(self, found: Assessment) -> Verdicts:
        scores, probs, *_ = self.alone(found)
        p_value = self.window_calibration.p_values(scores)
        return Verdicts(probs, scores, p_value, self.stopping_nodes(probs))

    @functools.cached_property
    def _node_thresholds(self) -> np.ndarray:
        """A fork that a revision added takes the usual threshold, and the others keep theirs."""
        old, new = self.trained_tree, self.tree
        if new is old:
            return self.thresholds
        forks = self.thresholds[len(old.classes) : len(old.parents)]
        thresholds = np.full(2 * len(new.classes) - 1, np.median(forks) if len(forks) else np.inf)
        for node in range(len(old.classes), len(old.parents)):
            lowest = new.paths.on_path[list(old.leaves_under(node))].all(0).argmax()
            thresholds[lowest] = self.thresholds[node]
        return thresholds.astype(np.float32)

    def stopping_nodes(self, probs: np.ndarray) -> np.ndarray:
        return stopped_at(floored_log(probs), probs.argmax(1), self.tree, self._node_thresholds)

    def describe_windows(self, windows: np.ndarray) -> np.ndarray:
        """`[batch, features]` in which alike movements lie close, for grouping unknowns."""
        return self.profile.standardised(self.evidence(windows).features("rich"))
