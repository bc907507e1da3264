"""What a model makes of one wearer's sample, and where in it a study's candidates occur."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from hiosc_jax.data.recording import Recording
from hiosc_jax.data.splits import spread_evenly
from hiosc_jax.data.stretches import unbroken_runs
from hiosc_jax.data.windows import cut_windows
from hiosc_jax.recognizer.conditioning import conditioned
from hiosc_jax.recognizer.core import WindowModel
from hiosc_jax.recognizer.passages import Passages, moment_spans
from hiosc_jax.recognizer.profile import InputMonitor
from hiosc_jax.study.drawing import WearerSample
from hiosc_jax.study.excerpts import (
    MOST_A_PERSON,
    Excerpts,
    Roster,
    compact,
    pooled_features,
    with_excerpt_parts,
)
from hiosc_jax.study.recurring import Recurring, claims
from hiosc_jax.timeline.moments import Scored

# A known activity is shown by a stretch whose p-value is over this.
_PLAINLY_KNOWN = 0.2


class Observed(NamedTuple):
    """The moments of one wearer's sample that are not background.

    Attributes:
      spans: `recording, start, end` of each, and its `weight` in the wearer's whole time.
      seen: Each as an excerpt, and the window at its middle.
    """

    subject: str
    spans: pd.DataFrame
    seen: Roster

    def excerpts(self, number: int) -> Roster:
        """Those by which this wearer, who has this `number`, is compared with others."""
        rows = spread_evenly(np.arange(len(self.spans)), MOST_A_PERSON)
        people = np.full(len(rows), number)
        return Roster(*(part.take(rows)._replace(people=people) for part in self.seen))

    def stretches(self, model: WindowModel, recurring: Recurring) -> pd.DataFrame:
        """Stretches of one `candidate`, or else -1, and of one `closest` class that is plain.

        They have a `subject`, `recording, start, end`, their mean `evidence` and `p_value`, and the
        `seconds` of the wearer's time that they stand for.
        """
        moments, lengths_s = self.seen.moments, self.spans["end"] - self.spans["start"]
        evidence = recurring.for_wearer(self.subject, "").evidence(moments.features)
        unclaimed = np.full((len(evidence), 1), 0.5)
        claimed = claims(evidence, recurring.claiming_floor)
        table = self.spans.assign(
            subject=self.subject,
            candidate=np.hstack([unclaimed, claimed]).argmax(1) - 1,
            closest=moments.probs.argmax(1),
            evidence=evidence.max(1, initial=0),
            p_value=model.moment_calibration.p_values(moments.scores),
            seconds=lengths_s * self.spans["weight"],
        )
        table = table[(table["candidate"] >= 0) | (table["p_value"] > _PLAINLY_KNOWN)]
        kind = table["candidate"].where(table["candidate"] >= 0, -1 - table["closest"])
        runs = unbroken_runs(table) + (kind != kind.shift()).cumsum()
        firsts = dict.fromkeys(["subject", "recording", "start", "candidate", "closest"], "first")
        rest = {"end": "last", "evidence": "mean", "p_value": "mean", "seconds": "sum"}
        return table.groupby(runs).agg(firsts | rest).reset_index(drop=True)


def _closed_up(sample: WearerSample, model: WindowModel) -> tuple[list[Recording], np.ndarray]:
    """Each recording's passages with only short gaps between, and how far each was moved.

    A week's gaps would cost more than its passages. Moves are whole steps, so windows stay put.
    """
    pieces: list[Recording] = []
    moves_s, gap_s = np.zeros(len(sample.passages)), model.window_s + 2 * model.spec.hole_s
    for number, (name, *_, time_s, values) in enumerate(sample.passages):
        continues = bool(pieces) and pieces[-1].name == name
        spare_s = time_s[0] - (pieces[-1].time_s[-1] + gap_s if continues else 0)
        earlier_move_s = moves_s[number - 1] if continues else 0
        moves_s[number] = max(spare_s // model.step_s * model.step_s, earlier_move_s)
        moved_s = time_s - moves_s[number]
        pieces.append(Recording(name, moved_s, values, model.channels, continues=continues))
    return pieces, moves_s


def sample_windows(model: WindowModel, sample: WearerSample, most: int) -> np.ndarray:
    """`[n, time, channels]`, evenly spread."""
    blocks = cut_windows(_closed_up(sample, model)[0], model.spec)
    none = np.empty((0, model.spec.length, len(model.channels)), np.float32)
    return spread_evenly(np.concatenate([none, *(b.values[b.valid] for b in blocks)]), most)


def _on_own_clocks(spans: pd.DataFrame, sample: WearerSample, moves_s: np.ndarray) -> pd.DataFrame:
    passages = np.zeros(len(spans), int)
    for number, (passage, move_s) in enumerate(zip(sample.passages, moves_s, strict=True)):
        is_later = spans["end"].to_numpy() > passage.time_s[0] - move_s + 1e-3
        passages[is_later & (spans["recording"] == passage.recording).to_numpy()] = number
    times = {name: spans[name] + moves_s[passages] for name in ("start", "end")}
    return spans.assign(**times, weight=sample.weights()[passages])


def observe(model: WindowModel, sample: WearerSample) -> Observed | None:
    """None if the sample has no window, or only background. `model` must leave wear alone."""
    recordings, moves_s = _closed_up(sample, model)

    def turned_back() -> Iterator[Recording]:
        monitor = InputMonitor(model.profile, model.channels, model.rate_hz, quiet=True)
        return (piece for piece, _ in conditioned(model, recordings, monitor))

    passages, rule = Passages(model, turned_back()), model.rule
    if passages.spans.empty:
        return None
    standardised = model.profile.standardised(passages.evidence.features("rich"))
    found = with_excerpt_parts(model.assess(passages.evidence), standardised)
    stretches = passages.stretches(rule, found)
    pooled = np.concatenate([pooled_features(moments, rule) for _, moments in stretches])
    moments = Scored.join([moments for _, moments in stretches])
    if not (kept := ~moments.background).any():
        return None
    nobody = np.full(len(kept), -1)
    central = moments.carried["standardised"], moments.carried["window_score"]
    seen = (
        Excerpts(compact(features), scores, moments.probs, nobody, nobody).take(kept)
        for features, scores in ((pooled, moments.score), central)
    )
    spans = _on_own_clocks(moment_spans(stretches)[kept], sample, moves_s)
    return Observed(sample.subject, spans, Roster(*seen))
