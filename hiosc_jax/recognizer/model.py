"""The fitted whole, which labels recordings."""

import dataclasses
import html
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hiosc_jax.background.own import OwnBackground
from hiosc_jax.config import given, load_config
from hiosc_jax.data.background import is_null
from hiosc_jax.data.recording import Recording
from hiosc_jax.data.wear.stages import WearLog
from hiosc_jax.data.window_set import no_windows_message
from hiosc_jax.errors import InputError, check_choice
from hiosc_jax.files import PathLike
from hiosc_jax.inputs.sources import read_pieces
from hiosc_jax.paths import as_path
from hiosc_jax.recognizer import storage
from hiosc_jax.recognizer.adapting import adapted
from hiosc_jax.recognizer.core import SHORTEST_SHARE
from hiosc_jax.recognizer.fitted import FittedModel
from hiosc_jax.recognizer.handed import handed_parts
from hiosc_jax.recognizer.labelling import Chain
from hiosc_jax.recognizer.stream import Stream
from hiosc_jax.recognizer.study_adapting import adapted_to_study, sampled
from hiosc_jax.recognizer.study_naming import Names, with_names
from hiosc_jax.recognizer.wearer import Wearer
from hiosc_jax.study.recurring import Recurring
from hiosc_jax.timeline.bouts import BACKGROUND, FLAG_MODES, join_bouts
from hiosc_jax.timeline.repetitions import Pace
from hiosc_jax.timeline.table import Decisions, join_timelines
from hiosc_jax.training.inference import joint_outputs


class Embeddings(NamedTuple):
    """`embedding` is `[windows, features]`, and `logits` `[windows, trained classes]`."""

    embedding: np.ndarray
    logits: np.ndarray


def _study_text(study: Recurring, findings: tuple[str, ...]) -> str:
    count, named = len(study.candidates), sum(bool(c.activity) for c in study.candidates)
    text = f"{study.study_size} wearers and {count} candidate{'s' * (count != 1)}"
    return " ".join([f"{text}, {named} named." if named else f"{text}.", *findings])


def _paces_text(paces: Mapping[str, Pace]) -> str:
    return ", ".join(f"{name} {pace.period_s:.2g} s" for name, pace in paces.items())


class Recognizer(FittedModel):
    """Names known activities and flags the rest. `fit` and `load` make one."""

    def predict_bouts(
        self,
        recordings: Any,
        *,
        false_alarm_rate: float | None = None,
        turn: str | None = None,
        flag: str = "all",
    ) -> pd.DataFrame:
        """The answer: a class or `unknown` for every moment with data, as in `bouts.csv`.

        Args:
          recordings: What `read` returns, or anything that it takes.
          false_alarm_rate: The share of a new person's known time that may be flagged; by default
            the one chosen in training.
          turn: `auto` turns back a device that is plainly worn turned, `warn` only says so, and
            `off` does not look. By default the recipe's `turn`.
          flag: What may be called `unknown`: `all`, only the `background`, or `none`. All other
            time gets its closest activity.
        """
        blocks = self.decisions(
            read_pieces(recordings), false_alarm_rate=false_alarm_rate, turn=turn, flag=flag
        )
        return join_bouts([block.bouts for block in blocks if block.bouts is not None])

    def predict(
        self,
        recordings: Any,
        *,
        false_alarm_rate: float | None = None,
        turn: str | None = None,
        flag: str = "all",
    ) -> pd.DataFrame:
        """The evidence: a row for each window, as in `timeline.csv`. See `predict_bouts`."""
        blocks = self.decisions(
            read_pieces(recordings),
            false_alarm_rate=false_alarm_rate,
            turn=turn,
            flag=flag,
            bouts=False,
        )
        return join_timelines([block.timeline for block in blocks])

    def embed(self, recordings: Any, *, turn: str | None = None) -> Embeddings:
        """What the networks make of each window: a row for each of `predict`, NaN without data.

        Several networks' embeddings are joined, and their logits averaged as probabilities.
        `recordings` may also be an array of windows, as for `predict_windows`.
        """
        if not self.committees:
            raise InputError(f"The recipe {self.recipe} has no network. Train one with an encoder.")
        if hasattr(recordings, "shape") and not isinstance(recordings, pd.DataFrame):
            if turn not in (None, "off"):
                raise InputError("Windows are taken as they are. Drop `turn`, or pass recordings.")
            blocks: Iterable[np.ndarray] = [self.checked_windows(recordings)]
        else:
            decisions = self.decisions(read_pieces(recordings), turn=turn, bouts=False)
            blocks = (block.windows for block in decisions)
        parts = []
        for windows in blocks:
            if len(windows):
                evidence = self.evidence(np.nan_to_num(windows))
                joint = joint_outputs(list(map(evidence.outputs, self.voters.committees)))
                valid = np.isfinite(windows).all((1, 2))[:, None]
                parts.append([np.where(valid, joint[name], np.nan) for name in Embeddings._fields])
        if not parts:
            raise InputError(f"Nothing to embed. Pass {self.window_s:g} s or more of signal.")
        return Embeddings(*map(np.concatenate, zip(*parts, strict=True)))

    def stream(
        self,
        *,
        rate_hz: float | None = None,
        false_alarm_rate: float | None = None,
        turn: str | None = None,
        bouts: bool = False,
        subject: str | None = None,
        flag: str = "all",
    ) -> Stream:
        """A live labeller: push samples in, and get each window as it closes, or else `bouts`.

        `rate_hz` is the rate of samples pushed without times; by default the training data's.
        `subject` tells a study's model who the wearer is, if they were in that study.
        """
        self.check_flag(flag, false_alarm_rate)
        rate, rate_hz = self.checked_rate(false_alarm_rate), rate_hz or self.profile.rate_hz
        return Stream(self, rate_hz, rate, turn, bouts, subject and str(subject), flag)

    def check_flag(self, flag: str, false_alarm_rate: float | None) -> None:
        check_choice("--flag", flag, FLAG_MODES)
        rests = self.study and any(is_null(one.activity) for one in self.study.candidates)
        if flag == BACKGROUND and not (self.background or self.revision(OwnBackground) or rests):
            raise InputError(
                "--flag=background needs a model that has learnt a background, and this one has "
                "not. Train on recordings with rest between the labels, or pass --flag=none."
            )
        if flag == "none" and false_alarm_rate not in (None, self.false_alarm_rate):
            raise InputError("With --flag=none, the false-alarm rate has no effect. Drop one.")

    def adapt(self, recordings: Any, *, background: Any = None) -> "Recognizer":
        """A new model, fitted to the wearer of a few labelled recordings; this one is unchanged.

        Half a minute of an activity is enough. One that the model does not know becomes a class.
        An adapted model keeps its examples, and adds the new ones.

        Args:
          recordings: What `read` returns, or anything that it takes.
          background: As for `fit`, but the wearer's own. By default it is `off` if the recipe's
            is, and else `auto`.
        """
        return adapted(self, read_pieces(recordings), background)

    def adapt_to_study(
        self,
        recordings: Any,
        *,
        workdir: PathLike | None = None,
        progress: bool = True,
        **read_options: Any,
    ) -> "Recognizer":
        """A new model, fitted to many wearers' recordings, which need no labels.

        It undoes a difference in device, and flags the activities that recur among the wearers and
        were never taught. Its `candidates` lists those, and `study_findings` the differences.

        Args:
          recordings: What `read` returns, or anything that it takes. Three or more people must be
            named as their `subject`.
          workdir: A folder for the wearers' samples. The same call resumes from it.
          progress: Whether to show progress bars.
          **read_options: As for `read`.
        """
        folder = None if workdir is None else as_path(workdir)
        with sampled(self, recordings, folder, progress, read_options) as sample:
            return adapted_to_study(self, sample, progress)[0]

    def name_candidates(self, names: Names) -> "Recognizer":
        """A new model, in which some of a study's `candidates` have names. Nothing is trained.

        Args:
          names: By number or title, as in `{1: "rowing", "candidate 2": "null"}`; or the label file
            that the study's page downloads. A new name becomes a class, a known activity's takes
            the candidate in, `null` makes it background, and "" takes a name away.
        """
        return with_names(self, names)

    def with_wear(
        self,
        *,
        non_wear_min: float | None = None,
        non_wear_mg: float | None = None,
        calibrate_gravity: bool | None = None,
    ) -> "Recognizer":
        """The same model with other rules for a device that is worn for days.

        Args:
          non_wear_min: A device that lies still for this many minutes is not worn; 0 is never.
          non_wear_mg: It lies still while every axis has a standard deviation under this.
          calibrate_gravity: Whether to correct offsets and gains, where the postures allow it.
        """
        settings = given(
            non_wear_min=non_wear_min, non_wear_mg=non_wear_mg, calibrate_gravity=calibrate_gravity
        )
        return dataclasses.replace(self, config=load_config(self.config, settings))

    def save(self, folder: PathLike, *, overwrite: bool = False) -> None:
        """Writes a model folder, whole or not at all."""
        storage.save(self, folder, overwrite)

    def decisions(
        self,
        pieces: Iterable[Recording],
        *,
        false_alarm_rate: float | None = None,
        turn: str | None = None,
        flag: str = "all",
        bouts: bool = True,
        live: bool = False,
        wear_log: WearLog | None = None,
    ) -> Iterator[Decisions]:
        """Rows of the timeline and bouts a block at a time, in bounded memory; see `Chain`."""
        self.check_flag(flag, false_alarm_rate)
        rate, wear_log = self.checked_rate(false_alarm_rate), wear_log or WearLog()
        chain = Chain(self, rate, turn, flag=flag, bouts=bouts, live=live, wear_log=wear_log)
        yield from chain.label(pieces)
        shortest_s = self.spec.shortest_s or SHORTEST_SHARE * self.window_s
        was_off_body = any(wear_log.off_body.values())
        if chain.monitor.longest_window_s < shortest_s - 1e-3 and not was_off_body:
            raise InputError(
                f"Nothing to label. {no_windows_message(self.spec, chain.monitor.longest_s)}"
            )

    def _examples_text(self, wearer: Wearer) -> str:
        parts = [
            f"{self.classes[k]} ({wearer.examples.seconds(k):.0f} s"
            + (", new)" if self.classes[k] in wearer.new_classes else ")")
            for k in np.unique(wearer.examples.labels)
        ]
        if self.revision(OwnBackground):
            parts.append("the wearer's background")
        return ", ".join(parts)

    def _facts(self) -> dict[str, str]:
        windows = f"{self.window_s:g} s every {self.step_s:g} s at {self.rate_hz:g} Hz"
        if self.spec.whole_s:
            windows += f"; a recording of up to {self.spec.whole_s:g} s is judged whole"
        alarms = f", calibrated on {len(self.window_calibration.scores)} held-out windows"
        if len(rates := self.report.person_rates) > 1:
            alarms = (
                f" of known time; the {len(rates)} held-out people got from {rates[0]:.1%} to "
                f"{rates[-1]:.1%}, with a median of {np.median(rates):.1%}"
            )
        return {
            "recipe": self.recipe,
            "activities": ", ".join(self.classes),
            **(
                {"background": f"learnt from {self.background.seconds / 60:.1f} min"}
                if self.background
                else {}
            ),
            **({"one repetition": _paces_text(self.paces)} if self.paces else {}),
            "channels": ", ".join(self.channels),
            "windows": windows,
            "networks": str(sum(len(committee.members) for committee in self.committees)),
            "scorer": self.config.scorer,
            **({"study": _study_text(self.study, self.study_findings)} if self.study else {}),
            **({"adapted to": self._examples_text(self.wearer)} if self.wearer else {}),
            "false-alarm rate": f"{self.false_alarm_rate:g}{alarms}",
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


def load(
    folder: PathLike,
    *,
    encoder: Any = None,
    head: Any = None,
    optimiser: Any = None,
    augment: Any = None,
    scorer: Any = None,
) -> Recognizer:
    """Reads the folder that `Recognizer.save` or `hiosc train` wrote, and runs no code from it.

    So a model that was fitted with your own `encoder`, `head` or `scorer` must be handed it again,
    unless the scorer is one of scikit-learn's outlier detectors. Several scorers come as a dict by
    name. Predicting needs no `optimiser` or `augment`, but those that you hand it are checked too.
    """
    parts = handed_parts(scorer, encoder=encoder, head=head, optimiser=optimiser, augment=augment)
    return storage.restore(Recognizer, folder, parts)
