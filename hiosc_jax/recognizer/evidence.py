"""What features, networks and scorers say about some windows, each computed at most once."""

import functools
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Self, TypeVar

import numpy as np
from scipy.special import log_softmax

from hiosc_jax.data.features import FEATURE_KINDS, extract_features
from hiosc_jax.data.features.rich import rhythm_columns
from hiosc_jax.data.wearing import Mirror
from hiosc_jax.data.window_set import WindowSet
from hiosc_jax.training.inference import Committee

_CHUNK_WINDOWS = 256
_Result = TypeVar("_Result")


class Evidence:
    """Belongs to windows and to no model, so models that share a part also share its work.

    Attributes:
      features: Gives the engineered features of a kind.
    """

    def __init__(
        self, chunks: Callable[[], Iterable[np.ndarray]], features: Callable[[str], np.ndarray]
    ) -> None:
        self._chunks, self.features = chunks, functools.cache(features)
        self._results: dict[tuple[int, str], tuple[object, Any]] = {}

    @classmethod
    def of_rows(
        cls, windows: WindowSet, rows: np.ndarray, ways: Sequence[Mirror | None] = (None,)
    ) -> Self:
        """The rows once for each of the `ways` to wear the device."""
        return cls(
            lambda: (chunk for way in ways for chunk in windows.chunks(rows, way)),
            lambda kind: np.concatenate([windows.features(kind, rows, way) for way in ways]),
        )

    @classmethod
    def of_array(cls, values: np.ndarray, channels: Sequence[str], rate_hz: float) -> Self:
        chunks = np.split(values, range(_CHUNK_WINDOWS, len(values), _CHUNK_WINDOWS))

        @functools.cache
        def extracted(kind: str) -> np.ndarray:
            return np.concatenate([extract_features(kind, c, channels, rate_hz) for c in chunks])

        def features(kind: str) -> np.ndarray:
            if kind != "rhythm":
                return extracted(kind)
            return extracted("rich")[:, rhythm_columns(tuple(channels), values.shape[1], rate_hz)]

        return cls(lambda: [values], features)

    def once(self, part: object, name: str, compute: Callable[[], _Result]) -> _Result:
        """What `compute` gave when it was first asked for under this part of a model and name."""
        key = id(part), name
        if key not in self._results:
            self._results[key] = part, compute()  # Keeping the part keeps its id from reuse.
        return self._results[key][1]

    def values(self, name: str, committee: Committee | None = None) -> np.ndarray:
        """`raw` windows, engineered features, or an output of the networks; `a+b` joins two."""
        if name in FEATURE_KINDS:
            return self.features(name)
        if name == "raw":
            return np.concatenate(list(self._chunks()))
        if "+" in name:
            return np.concatenate([self.values(part, committee) for part in name.split("+")], 1)
        assert committee is not None
        return self.outputs(committee)[name]

    def outputs(self, committee: Committee) -> dict[str, Any]:
        def joined() -> dict[str, np.ndarray]:
            parts = [committee.outputs(chunk) for chunk in self._chunks()]
            return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}

        return self.once(committee, "outputs", joined)

    def log_probs(self, committee: Committee) -> np.ndarray:
        return log_softmax(self.outputs(committee)["logits"], axis=1)

    def odin(self, committee: Committee, temperature: float, epsilon: float) -> np.ndarray:
        return np.concatenate(
            [committee.odin(chunk, temperature, epsilon) for chunk in self._chunks()]
        )
