"""Signal that is scored once, and then judged by several versions of a model."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from hiosc_jax.data.recording import Recording
from hiosc_jax.data.windows import cut_windows
from hiosc_jax.recognizer.core import WindowModel
from hiosc_jax.timeline.bouts import BoutFinder, join_bouts
from hiosc_jax.timeline.moments import Assessment, Rule, Scored, moments_of

# Unbroken stretches of moments, each with the name of its recording.
Stretches = list[tuple[str, Scored]]


class Passages:
    """The dense windows of a bounded amount of signal, as prediction cuts them.

    Attributes:
      spans: `recording, start, end` of each window.
      evidence: That of those windows.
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

    def stretches(
        self, rule: Rule, assessment: Assessment, rows: np.ndarray | None = None
    ) -> Stretches:
        """The moments of the windows in `rows`."""
        spans = self.spans if rows is None else self.spans.iloc[rows]
        windows = Scored(spans["start"].to_numpy(), spans["end"].to_numpy(), *assessment)
        return [
            (str(name), moments)
            for name, indices in spans.groupby("recording").indices.items()
            for moments in moments_of(windows.take(indices), rule)
        ]

    def moments(self, model: WindowModel) -> Stretches:
        """For any model that cuts the same windows."""
        return self.stretches(model.rule, model.assess(self.evidence))

    def bouts(self, model: WindowModel) -> pd.DataFrame:
        """As `predict_bouts` with `turn="off"`."""
        return bouts_in(self.moments(model), model)


def moment_spans(stretches: Stretches) -> pd.DataFrame:
    """`recording, start, end` of every moment."""
    names = np.array([name for name, _ in stretches], object)
    return pd.DataFrame(
        {
            "recording": names.repeat([len(moments.score) for _, moments in stretches]),
            "start": np.concatenate([moments.start_s for _, moments in stretches]),
            "end": np.concatenate([moments.end_s for _, moments in stretches]),
        }
    )


def bouts_in(stretches: Stretches, model: WindowModel) -> pd.DataFrame:
    """The bouts of `Passages.stretches`, at the model's own false-alarm rate."""
    judge, by_recording = model.judge(model.false_alarm_rate), dict[str, list[Scored]]()
    for name, moments in stretches:
        by_recording.setdefault(name, []).append(moments)
    parts = [
        BoutFinder(judge, name, None).push(Scored.join(recording_rows), np.inf)
        for name, recording_rows in by_recording.items()
    ]
    return join_bouts([part for part in parts if part is not None])
