"""Lists the unlabelled stretches that look like a known activity, which may be skipped labels."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hiosc_jax.background.network import Impressions
from hiosc_jax.data.stretches import unbroken_runs
from hiosc_jax.timeline.moments import running_median

COLUMNS = ("recording", "start", "end", "activity", "confidence")
# A moment looks like an activity if its odds are as low as those of this share of labelled time.
_KNOWN_QUANTILE = 0.9
# In window lengths. Anything briefer is usually a label that ends a little early.
_SHORTEST_WINDOWS = 1.5


def suggested_labels(
    held_out: pd.DataFrame, seen: Impressions, classes: Sequence[str], window_s: float
) -> pd.DataFrame:
    """An interval label file, surest first.

    Args:
      held_out: Rows of `Contexts.table`, in order of time within each fold.
      seen: What the network that did not learn from each row makes of it.
    """
    is_background = held_out["label"].to_numpy() == len(classes)
    odds, known = running_median(seen.odds, 1), np.sort(seen.odds[~is_background])
    alike = (
        is_background
        & held_out["in_study"].to_numpy()
        & (odds < np.quantile(known, _KNOWN_QUANTILE))
    )
    table = held_out[alike].reset_index(drop=True)
    odds, probs, rows = odds[alike], seen.probs[alike], []
    for _, stretch in table.groupby(unbroken_runs(table)):
        start_s, end_s = stretch["start"].iloc[0], stretch["end"].iloc[-1]
        if end_s - start_s > _SHORTEST_WINDOWS * window_s - 1e-3:
            mean = probs[stretch.index].mean(0)
            # The share of labelled time that looks more like background than this does.
            typical = 1 - np.searchsorted(known, np.median(odds[stretch.index])) / len(known)
            name, confidence = classes[mean.argmax()], mean.max() * min(2 * typical, 1)
            rows.append((stretch["recording"].iloc[0], start_s, end_s, name, confidence))
    found = pd.DataFrame(rows, columns=list(COLUMNS)).round({"start": 2, "end": 2, "confidence": 2})
    return found.sort_values("confidence", ascending=False, kind="stable", ignore_index=True)
