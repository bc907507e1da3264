"""Takes examples of a wearer's own background, for `adapt`."""

import logging
from collections.abc import Sequence
from typing import TypeVar

import numpy as np
import pandas as pd

from hiosc_jax.background.own import OwnBackground, likeness_scale
from hiosc_jax.data.background import total_s
from hiosc_jax.data.sampling import passages_over
from hiosc_jax.data.splits import evenly_kept
from hiosc_jax.data.stretches import overlap_s
from hiosc_jax.data.study import Study
from hiosc_jax.recognizer.fitted import FittedModel
from hiosc_jax.recognizer.passages import Passages

logger = logging.getLogger(__name__)

_Model = TypeVar("_Model", bound=FittedModel)
_MOST_EXAMPLES = 400
# Longer recordings are sampled: passages of so many windows' length, and so many in all.
_PASSAGE_WINDOWS, _MOST_WINDOWS = 32, 1000
# Time that the user called background is left out only if a bout this ordinary names it.
_PLAINLY_KNOWN_P_VALUE = 0.3


def _places(
    model: FittedModel, study: Study, spans: pd.DataFrame, stated: np.ndarray
) -> np.ndarray:
    """Of the windows in `spans`, less those that may be an activity that nobody labelled."""
    assert model.wearer is not None
    space = model.wearer.yardstick.space
    wanted = passages_over(spans, _PASSAGE_WINDOWS * model.window_s, _MOST_WINDOWS * model.window_s)
    passages = Passages(model, study.within(wanted, spans[:0]))
    if passages.spans.empty:
        return np.empty((0, space.dimensions))
    bouts, windows = passages.bouts(model), passages.spans
    named = bouts[bouts["activity"] != "unknown"]
    plain = named[named["p_value"] > _PLAINLY_KNOWN_P_VALUE]
    whole_s = (windows["end"] - windows["start"]).to_numpy() - 1e-3
    usable = (overlap_s(windows, spans) > whole_s) & (overlap_s(windows, named) < 1e-3)
    usable |= (overlap_s(windows, spans[stated]) > whole_s) & (overlap_s(windows, plain) < 1e-3)
    return space.place(passages.evidence.features)[usable]


def with_own_background(
    model: _Model, sources: Sequence[tuple[Study, pd.DataFrame, np.ndarray]]
) -> _Model:
    """An adapted `model`, with examples of its wearer's background added.

    Args:
      sources: Recordings, their spans of background, and for each span whether the user said that
        it is background, or merely left it unlabelled.
    """
    assert model.wearer is not None
    found = [_places(model, *source) for source in sources]
    minutes = sum(total_s(spans) for _, spans, _ in sources) / 60
    if not sum(map(len, found)):
        logger.info(f"Learnt nothing from {minutes:.1f} min of background: it all looks known.")
        return model
    logger.info(
        f"Learnt the wearer's background from {minutes:.1f} min, less what looks like a known "
        "activity. --background=off leaves it out."
    )
    earlier = model.revision(OwnBackground)
    places = np.concatenate([earlier.places, *found] if earlier else found)
    kept = evenly_kept(
        np.zeros(len(places)), np.full(len(places), min(_MOST_EXAMPLES / len(places), 1))
    )
    scales = (
        likeness_scale(calibration, model.false_alarm_rate, model.detector.calibration.spread)
        for calibration in (model.window_calibration, model.moment_calibration)
    )
    metric = model.wearer.yardstick.norms.metric
    return model.revised(OwnBackground(metric, places[kept].astype(np.float32), *scales))
