"""The fitted whole, which labels recordings."""

import dataclasses
import html
import logging
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import jax
import numpy as np
import pandas as pd
from ml_collections import ConfigDict

from hiosc_jax.data.channels import LARGEST_SAMPLE
from hiosc_jax.data.recording import Recording
from hiosc_jax.data.sources import read_pieces
from hiosc_jax.data.window_set import no_windows_message
from hiosc_jax.data.windows import Windows, WindowSpec, cut_windows
from hiosc_jax.errors import InputError
from hiosc_jax.files import PathLike
from hiosc_jax.hierarchy import Tree, stopping_nodes
from hiosc_jax.recognizer.detector import Detector
from hiosc_jax.recognizer.evidence import Evidence
from hiosc_jax.recognizer.profile import InputMonitor, Profile
from hiosc_jax.scoring.calibration import check_false_alarm_rate, p_values
from hiosc_jax.scoring.classifiers import Classifier
from hiosc_jax.scoring.voting import vote
from hiosc_jax.timeline.table import Decisions, Verdicts, join_timelines, timeline_rows
from hiosc_jax.training.inference import Committee, batches

if TYPE_CHECKING:
    from hiosc_jax.recognizer.stream import Stream

logger = logging.getLogger(__name__)

_CHUNK_WINDOWS = 1024
_jitted_stopping_nodes = jax.jit(stopping_nodes)


def floored_log(probs: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(probs, 1e-30)).astype(np.float32)


def stopped_at(
    log_probs: np.ndarray, labels: np.ndarray, tree: Tree, thresholds: np.ndarray
) -> np.ndarray:
    """`stopping_nodes` for any number of windows, without compiling for each number."""
    pairs = zip(batches(log_probs), batches(labels), strict=True)
    nodes = [_jitted_stopping_nodes(batch, tree.paths, thresholds, own) for batch, own in pairs]
    return np.concatenate(nodes)[: len(labels)]


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Recognizer:
    """Names known activities and flags the rest. `fit` and `load` make one.

    Attributes:
      config: The resolved recipe.
      channels: The channels that it needs, in order.
      tree: The hierarchy of its classes.
      notes: Caveats from training, such as an optimistic false-alarm rate.
    """

    config: ConfigDict
    spec: WindowSpec
    channels: tuple[str, ...]
    tree: Tree
    committees: tuple[Committee, ...]
    classifier: Classifier | None
    vote_weights: np.ndarray
    detector: Detector
    thresholds: np.ndarray
    profile: Profile
    notes: tuple[str, ...]
    seed: int
    # For evaluation alone, and not saved.
    compared: Mapping[str, Detector] = dataclasses.field(default_factory=dict)
    held_out_log_probs: np.ndarray | None = None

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

    def predict(self, recordings: Any, *, false_alarm_rate: float | None = None) -> pd.DataFrame:
        """The timeline: a row for each window, with the columns of `timeline.csv`.

        Args:
          recordings: What `read` returns, or anything that it takes.
          false_alarm_rate: Replaces the rate chosen in training.
        """
        decisions = self.decisions(read_pieces(recordings), false_alarm_rate=false_alarm_rate)
        return join_timelines([part.timeline for part in decisions])

    def predict_windows(self, windows: np.ndarray) -> Verdicts:
        """Judges `[batch, time, channels]` windows that are already in SI units at `rate_hz`."""
        windows = np.asarray(windows, np.float32)
        expected = (self.spec.length, len(self.channels))
        if windows.shape[1:] != expected or not len(windows) or not np.isfinite(windows).all():
            raise InputError(
                f"The windows have shape {windows.shape}, but must be finite numbers of shape "
                f"[batch, {expected[0]}, {expected[1]}]. `predict` takes recordings of any length."
            )
        chunks = np.split(windows, range(_CHUNK_WINDOWS, len(windows), _CHUNK_WINDOWS))
        parts = [self.verdicts(self._evidence(chunk)) for chunk in chunks]
        return Verdicts(*map(np.concatenate, zip(*parts, strict=True)))

    def stream(
        self, *, rate_hz: float | None = None, false_alarm_rate: float | None = None
    ) -> "Stream":
        """A live labeller: push samples in, and get each decision as its window closes.

        `rate_hz` is the rate of samples pushed without times; by default the training data's.
        """
        from hiosc_jax.recognizer.stream import Stream  # It builds on this module.

        return Stream(self, rate_hz or self.profile.rate_hz, self.checked_rate(false_alarm_rate))

    def save(self, folder: PathLike, *, overwrite: bool = False) -> None:
        """Writes a model folder, whole or not at all."""
        from hiosc_jax.recognizer.storage import save  # It builds on this module.

        save(self, folder, overwrite)

    def decisions(
        self, pieces: Iterable[Recording], *, false_alarm_rate: float | None = None
    ) -> Iterator[Decisions]:
        """`predict` a block at a time, in bounded memory."""
        rate = self.checked_rate(false_alarm_rate)
        monitor = InputMonitor(self.profile, self.channels, self.rate_hz)
        any_valid = False
        for windows in cut_windows(monitor.watch(pieces), self.spec, self.channels):
            any_valid |= bool(windows.valid.any())
            timeline = self.label(windows, rate, monitor)
            yield Decisions(timeline, windows.values, windows.activity, monitor.take_warnings())
        if not any_valid:
            raise InputError(
                f"Nothing to label. {no_windows_message(self.spec, monitor.longest_s)}"
            )

    def label(self, windows: Windows, rate: float, monitor: InputMonitor) -> pd.DataFrame:
        verdicts = None
        if len(valid := windows.values[windows.valid]):
            monitor.check_windows(windows.recording, valid)
            verdicts = self.predict_windows(valid)
        return timeline_rows(windows, verdicts, self.tree, self.window_s, rate)

    def checked_rate(self, false_alarm_rate: float | None) -> float:
        rate = self.false_alarm_rate if false_alarm_rate is None else false_alarm_rate
        count = len(self.detector.calibration_scores)
        if check_false_alarm_rate(rate) < 1 / (count + 1):
            logger.warning(
                f"No window can be flagged at a false-alarm rate of {rate:g}, as the model was "
                f"calibrated on only {count} windows. Use a rate above {1 / count:.2g}, or train "
                "on more data."
            )
        return rate

    def _evidence(self, windows: np.ndarray) -> Evidence:
        windows = windows.clip(-LARGEST_SAMPLE, LARGEST_SAMPLE)
        return Evidence.of_array(windows, self.channels, self.rate_hz, self.committees)

    def verdicts(self, evidence: Evidence) -> Verdicts:
        probs = vote(
            evidence.votes(self.classifier, self.config.classifier.features), self.vote_weights
        )
        nodes = stopped_at(floored_log(probs), probs.argmax(1), self.tree, self.thresholds)
        scores = self.detector.scores(evidence, self.tree)
        return Verdicts(probs, scores, p_values(scores, self.detector.calibration_scores), nodes)

    def describe_windows(self, windows: np.ndarray) -> np.ndarray:
        """`[batch, features]` in which alike movements lie close, for grouping unknowns."""
        features = self._evidence(windows).values("rich")
        return (features - self.profile.feature_mean) / self.profile.feature_scale

    def _facts(self) -> dict[str, str]:
        return {
            "recipe": self.recipe,
            "activities": ", ".join(self.classes),
            "channels": ", ".join(self.channels),
            "windows": f"{self.window_s:g} s every {self.step_s:g} s at {self.rate_hz:g} Hz",
            "networks": str(sum(len(committee.members) for committee in self.committees)),
            "scorer": self.config.scorer,
            "false-alarm rate": f"{self.false_alarm_rate:g}, calibrated on "
            f"{len(self.detector.calibration_scores)} held-out windows",
            **({"notes": " ".join(self.notes)} if self.notes else {}),
        }

    def __repr__(self) -> str:
        return "\n".join(["Recognizer", *(f"  {k}: {v}" for k, v in self._facts().items())])

    def _repr_html_(self) -> str:
        cell = '<{0} style="text-align:left">{1}</{0}>'.format
        rows = [cell("th", k) + cell("td", html.escape(v)) for k, v in self._facts().items()]
        body = "".join(f"<tr>{row}</tr>" for row in rows)
        no_maths = "tex2jax_ignore mathjax_ignore"  # Or a notebook would typeset a label `$x$`.
        return f'<table class="{no_maths}"><caption>Recognizer</caption>{body}</table>'
