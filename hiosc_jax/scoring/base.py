"""The contract that every scorer keeps."""

import abc
import dataclasses
import math
import numbers
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, ClassVar, Literal, Self, get_args, get_origin

import numpy as np
from numpy.typing import ArrayLike

from hiosc_jax.errors import InputError, unknown_choice

__all__ = ["Scorer"]

State = dict[str, np.ndarray]
Count = Annotated[int, lambda n: isinstance(n, numbers.Integral) and n >= 1, "1, 2, 3, ..."]
Positive = Annotated[float, lambda x: 0 < x < math.inf, "a number above 0"]
Share = Annotated[float, lambda x: 0 <= x <= 1, "from 0 to 1"]

LARGEST_VALUE = 1e15  # Sums of its square still fit in float32.
_CHUNK_ELEMENTS = 2**22


def row_chunks(rows: int, elements_per_row: int) -> Iterator[slice]:
    """Slices of rows, few enough that a `[rows, elements_per_row]` intermediate stays small."""
    step = max(1, _CHUNK_ELEMENTS // elements_per_row)
    return (slice(start, start + step) for start in range(0, rows, step))


@dataclasses.dataclass(kw_only=True)
class Scorer(abc.ABC):
    """Fitted on known data; gives each row one number, higher for more unknown.

    The fields of a scorer are its options. What it learns is a dict of plain arrays. Fitting
    goes through `load_state`, so a reloaded scorer gives exactly the scores of the fitted one.

    Attributes:
        default_input: What to feed it: "logits", "embedding" or "embedding+logits".
        needs_logits: Whether its values must hold logits, so that no other input makes sense.
            Such a scorer accepts `-inf` as the logit of a masked class.
        relative: Whether a new person's scores stay as they are when it learns from more people.
    """

    default_input: ClassVar[str] = "embedding"
    needs_logits: ClassVar[bool] = False
    relative: ClassVar[bool] = False
    # The arrays of the state, with a letter for each axis. `d` is the width of the values.
    _axes: ClassVar[dict[str, str]] = {}

    def __post_init__(self) -> None:
        self._state: State = {}
        for field in dataclasses.fields(self):
            _check_option(
                f"{type(self).__name__}: {field.name}", getattr(self, field.name), field.type
            )

    def fit(self, values: ArrayLike, labels: ArrayLike, subjects: ArrayLike | None = None) -> Self:
        """Learns what known data looks like.

        Args:
            values: `[n, d]` logits, embeddings or features of known windows.
            labels: `[n]` class indices. Classes may be absent or tiny.
            subjects: `[n]` integers that tell who made each window.
        """
        rows = self._bounded(self._as_matrix(values))
        if not len(rows):
            raise InputError(f"{type(self).__name__} cannot be fitted on no rows.")
        classes = _checked_integers("labels", labels, len(rows))
        if classes.min() < 0:
            raise InputError(
                f"labels hold {classes.min()}, but a scorer is fitted on known classes only. "
                "Drop the unknown and unlabelled rows."
            )
        people = np.zeros_like(classes) if subjects is None else subjects
        fitted = self._fit(rows, classes, _checked_integers("subjects", people, len(rows)))
        return self.load_state({"width": np.array(rows.shape[1]), **fitted})

    def score(self, values: ArrayLike) -> np.ndarray:
        """`[n, d]` -> `[n]` finite float64 scores. No row's score depends on another row."""
        width = int(self._fitted()["width"])
        rows = self._as_matrix(values)
        if rows.shape[1] != width:
            raise InputError(
                f"{type(self).__name__} was fitted on {width} values a row, but got "
                f"{rows.shape[1]}. Score the same kind of values that it was fitted on."
            )
        scores = np.empty(len(rows))
        for chunk in row_chunks(len(rows), 16 * width):
            scores[chunk] = self._score(self._bounded(rows[chunk], chunk.start))
        return scores

    def formula(self, values: Any) -> Any:
        """`score` without its checks. For the scorers in `TRACEABLE`, it also runs under `jit`."""
        self._fitted()
        return self._score(values)

    def state(self) -> State:
        """Everything that was fitted, as numeric arrays that `np.savez` stores without pickle."""
        return dict(self._fitted())

    def load_state(self, state: Mapping[str, np.ndarray]) -> Self:
        """Takes on the `state()` of a scorer with the same options."""
        arrays: State = {}
        sizes: dict[str, int] = {}
        for name, axes in {"width": "", **self._axes}.items():
            problem = "is missing"
            if name in state:
                arrays[name] = np.asarray(state[name])
                problem = _array_problem(arrays[name], axes, sizes)
            if problem:
                raise InputError(
                    f"The array {name!r} of {type(self).__name__} {problem}. The saved scorer is "
                    "damaged or of another kind: fit it again."
                )
            sizes.setdefault("d", int(arrays["width"]))
        self._prepare(arrays)
        self._state = arrays
        return self

    def _fit(self, values: np.ndarray, labels: np.ndarray, subjects: np.ndarray) -> State:
        """Returns the arrays named in `_axes`."""
        return {}

    def _prepare(self, state: State) -> None:  # noqa: B027 (optional on purpose)
        """Computes once whatever makes scoring quick but is not worth storing."""

    @abc.abstractmethod
    def _score(self, values: np.ndarray) -> np.ndarray:
        """Scores a chunk of finite float64 rows."""

    def _fitted(self) -> State:
        if not self._state:
            raise InputError(f"{type(self).__name__} is not fitted. Call fit or load_state first.")
        return self._state

    def _as_matrix(self, values: ArrayLike) -> np.ndarray:
        array = np.asarray(values)
        if array.ndim != 2 or not array.shape[1] or not np.can_cast(array.dtype, np.float64):
            raise InputError(
                f"{type(self).__name__} takes numbers of shape [n, d], not {array.dtype} of shape "
                f"{list(array.shape)}. For a single row, pass values[None]."
            )
        return array

    def _bounded(self, values: np.ndarray, first_row: int = 0) -> np.ndarray:
        values = np.asarray(values, np.float64)
        usable = values < np.inf if self.needs_logits else np.isfinite(values)
        if not usable.all():
            row, column = np.argwhere(~usable)[0]
            raise InputError(
                f"{type(self).__name__} got {values[row, column]} in row {first_row + row}, column "
                f"{column}. Check the data for gaps, and the network for diverged training."
            )
        return values.clip(-LARGEST_VALUE, LARGEST_VALUE)


def _check_option(name: str, value: Any, annotation: Any) -> None:
    """By its annotation, if that is a `Literal`, one of the ranges above, or that or None."""
    kinds = get_args(annotation)
    if get_origin(annotation) is Literal and value not in kinds:
        raise unknown_choice(name.split()[-1], value, kinds)
    if type(None) in kinds and value is not None:
        _check_option(name, value, kinds[0])
    if get_origin(annotation) is Annotated and len(kinds) == 3:
        _, fits, wanted = kinds
        if isinstance(value, bool) or not (isinstance(value, numbers.Real) and fits(value)):
            raise InputError(f"{name} must be {wanted}, not {value!r}.")


def _array_problem(array: np.ndarray, axes: str, sizes: dict[str, int]) -> str:
    """What is wrong with a stored array, if anything. Notes the sizes of new axes in `sizes`."""
    if array.dtype.kind not in "biuf" or not np.isfinite(array).all():
        return "does not hold finite numbers"
    if array.ndim != len(axes) or any(
        not size or sizes.setdefault(axis, size) != size
        for axis, size in zip(axes, array.shape, strict=True)
    ):
        return f"has the wrong shape, {list(array.shape)}"
    return ""


def _checked_integers(name: str, values: ArrayLike, count: int) -> np.ndarray:
    array = np.asarray(values)
    if array.shape != (count,) or array.dtype.kind not in "iu":
        raise InputError(
            f"{name} must be {count} integers, one a row, not {array.dtype} of shape "
            f"{list(array.shape)}."
        )
    return array.astype(np.int64)
