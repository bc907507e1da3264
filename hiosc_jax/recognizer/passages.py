"""Signal that is scored once, and then judged by several versions of a model."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from hiosc_jax.data.recording import Recording
from hiosc_jax.data.windows import cut_windows
from hiosc_jax.recognizer.core import WindowModel
from hiosc_jax.timeline.bouts import BoutFinder, join_bouts
from hiosc_jax.timeline.moments import MomentFinder, Rule, Scored


class Passages:
    """The dense windows of a bounded amount of signal, as prediction cuts them.

    Attributes:
      spans: `recording, start, end` of each window.
      evidence: What `model`'s networks and the engineered features say of them.
    """

    def __init__(self, model: WindowModel, pieces: Iterable[Recording]) -> None:
        blocks = list(cut_windows(pieces, model.spec, model.channels, dense=True))
        names = [block.recording for block in blocks for _ in range(block.valid.sum())]
        start_s, end_s, values = (
            np.concatenate([getattr(block, name)[block.valid] for block in blocks] or [[]])
            for name in ("start_s", "end_s", "values")
        )
        self.spans = pd.DataFrame({"recording": names, "start": start_s, "end": end_s})
        self.evidence = model.evidence(values)

    def moments(
        self, rule: Rule, scores: np.ndarray, probs: np.ndarray, rows: np.ndarray | None = None
    ) -> dict[str, Scored]:
        """Each recording's moments, from the scores and probabilities of the windows in `rows`."""
        spans = self.spans if rows is None else self.spans.iloc[rows]
        scored = Scored(spans["start"].to_numpy(), spans["end"].to_numpy(), scores, probs)
        return {
            str(name): MomentFinder(rule, probs.shape[1]).push(scored.take(own), np.inf)
            for name, own in spans.groupby("recording").indices.items()
        }

    def bouts(self, model: WindowModel) -> pd.DataFrame:
        """As `predict_bouts` with `turn="off"`, for the same model or an adapted one."""
        verdicts, judge = model.verdicts(self.evidence), model.judge(model.false_alarm_rate)
        found = self.moments(model.rule, verdicts.unknown_score, verdicts.probs)
        parts = [BoutFinder(judge, name, None).push(own, np.inf) for name, own in found.items()]
        return join_bouts([part for part in parts if part is not None])
