"""Engineered features: windows `[batch, time, channels]` to `[batch, features]`."""

from collections.abc import Sequence

import numpy as np

from hiosc_jax.data.features.boyer import boyer_features
from hiosc_jax.data.features.ecdf import ecdf_features
from hiosc_jax.data.features.impact import impact_features
from hiosc_jax.data.features.rich import (
    course_features,
    level_features,
    middle_features,
    rhythm_features,
    rich_features,
)
from hiosc_jax.errors import check_choice

__all__ = ["boyer_features", "ecdf_features", "rich_features"]

_ON_VALUES = {"boyer": boyer_features, "ecdf": ecdf_features, "levels": level_features}
_ON_SENSORS = {
    "course": course_features,
    "impact": impact_features,
    "middle": middle_features,
    "rhythm": rhythm_features,
    "rich": rich_features,
}
FEATURE_KINDS = (*_ON_VALUES, *_ON_SENSORS)


def extract_features(
    kind: str, windows: np.ndarray, channels: Sequence[str], rate_hz: float
) -> np.ndarray:
    """The float32 features of one of `FEATURE_KINDS`."""
    check_choice("kind of features", kind, FEATURE_KINDS)
    if kind in _ON_SENSORS:
        features = _ON_SENSORS[kind](windows, channels, rate_hz)
    else:
        features = _ON_VALUES[kind](windows)
    # Absurd readings must end as a high score, not as an infinity.
    return np.clip(features, -1e15, 1e15).astype(np.float32)
