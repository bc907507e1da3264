"""How bouts agree with a person's own labels, in the figures of a validation study.

Time is compared second by second. Background and untaught activities are together the class
`unknown`. The two tables from which all figures follow can be joined across recordings.
"""

import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hiosc_jax.data.background import UNCHECKED, in_labelled_recordings
from hiosc_jax.data.recording import natural_key
from hiosc_jax.data.stretches import overlap_s

TIME_COLUMNS = ["subject", "labelled", "predicted", "seconds"]
SET_COLUMNS = ["recording", "subject", "start", "end", "activity", "labelled", "counted"]
_RESAMPLES = 2000
_FEWEST_PEOPLE = 3
# Within so many standard deviations of the mean lie 95% of normal differences.
_LIMITS = 1.96


class Tallies(NamedTuple):
    """A recording that names no subject stands for one.

    Attributes:
      times: The seconds of each `subject`, `labelled` class and `predicted` class.
      sets: Each labelled count, with what was `counted`. That is missing if the set was not found.
    """

    times: pd.DataFrame
    sets: pd.DataFrame


def _with_wearers(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(subject=table["subject"].where(table["subject"] != "", table["recording"]))


def _times(bouts: pd.DataFrame, spans: pd.DataFrame, classes: Sequence[str]) -> pd.DataFrame:
    spans = _with_wearers(in_labelled_recordings(spans))
    spans = spans[(spans["activity"] != UNCHECKED) | (UNCHECKED in classes)]
    spans = spans.assign(
        labelled=spans["activity"].where(spans["activity"].isin(classes), "unknown")
    )
    parts = [
        spans.assign(predicted=name, seconds=overlap_s(spans, own))[TIME_COLUMNS]
        for name, own in bouts.groupby("activity")
    ]
    if not parts:
        return pd.DataFrame(columns=TIME_COLUMNS)
    table = pd.concat(parts).groupby(TIME_COLUMNS[:3], as_index=False).sum().round(6)
    return table[table["seconds"] > 0].reset_index(drop=True)


def _counted(one: Any, named: pd.DataFrame, sets: pd.DataFrame) -> int | None:
    """Over the bouts with its name that have more of it than of any other of the `sets`."""
    starts, ends = (named[side].to_numpy(float)[:, None] for side in ("start", "end"))
    shared_s = np.minimum(ends, sets["end"].to_numpy()) - np.maximum(
        starts, sets["start"].to_numpy()
    )
    own_s = shared_s[:, sets.index.get_loc(one.Index)].clip(0)
    if own_s.sum() < (one.end - one.start) / 2:
        return None
    return int(named["repetitions"][(own_s > 0) & (own_s >= shared_s.max(1))].sum())


def _sets(bouts: pd.DataFrame, sets: pd.DataFrame, classes: Sequence[str]) -> pd.DataFrame:
    sets = _with_wearers(sets[sets["activity"].isin(classes)]).reset_index(drop=True)
    sets = sets[overlap_s(sets, bouts) > 0].rename(columns={"repetitions": "labelled"})
    named, counted = bouts.groupby(["recording", "activity"]).indices, {}
    for key, alike in sets.groupby(["recording", "activity"]):
        for one in alike.itertuples():
            counted[one.Index] = _counted(one, bouts.iloc[named.get(key, [])], alike)
    sets = sets.assign(counted=pd.Series(counted, dtype="Int64"))
    return sets[SET_COLUMNS].reset_index(drop=True)


def tallies_of(
    bouts: pd.DataFrame, spans: pd.DataFrame, sets: pd.DataFrame, classes: Sequence[str]
) -> Tallies:
    """`spans` and `sets` are those of a `LabelLog`. Time counts only if it has a bout."""
    return Tallies(_times(bouts, spans, classes), _sets(bouts, sets, classes))


def kappa(confusion: np.ndarray) -> np.ndarray:
    """Cohen's, for `[..., labelled, predicted]`. It is NaN if only one class occurs.

    Examples:
      >>> kappa(np.array([[20, 5], [10, 15]])).round(2).item()
      0.4
    """
    shares = confusion / confusion.sum((-2, -1), keepdims=True)
    by_chance = (shares.sum(-1) * shares.sum(-2)).sum(-1)
    return (np.trace(shares, 0, -2, -1) - by_chance) / (1 - by_chance)


def _figure(parts: np.ndarray, statistic: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """`[(value, low, high), ...]` of a statistic of the sum of `[people, ...]` parts.

    The 95% interval comes from drawing people again, with replacement. It is NaN for too few.
    """
    count = len(parts)
    value = statistic(parts.sum(0))
    if count < _FEWEST_PEOPLE:
        return np.stack([value, value * np.nan, value * np.nan])
    draws = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), _RESAMPLES)
    resampled = statistic(np.tensordot(draws, parts, 1))
    return np.stack([value, *np.nanquantile(resampled, [0.025, 0.975], 0)])


def _plain(value: float) -> float | None:
    return round(float(value), 9) if np.isfinite(value) else None


def _named(name: str, figure: np.ndarray) -> dict[str, Any]:
    value, low, high = map(_plain, figure)
    return {name: value, f"{name}_interval": None if low is None else [low, high]}


def _diagonal(confusion: np.ndarray) -> np.ndarray:
    return np.diagonal(confusion, 0, -2, -1)


def _accuracy(confusion: np.ndarray) -> np.ndarray:
    return _diagonal(confusion).sum(-1) / confusion.sum((-2, -1))


def paired_minutes(times: pd.DataFrame) -> pd.DataFrame:
    """`subject, activity, labelled, predicted`, for each known activity that has any minutes."""
    sides = {
        side: times.groupby(["subject", times[side].rename("activity")])["seconds"].sum() / 60
        for side in ("labelled", "predicted")
    }
    pairs = pd.DataFrame(sides).fillna(0).reset_index()
    return pairs[pairs["activity"] != "unknown"]


def paired_counts(sets: pd.DataFrame) -> pd.DataFrame:
    """The same for the repetitions of each set that was found."""
    found = sets.dropna(subset="counted")
    return found.assign(predicted=found["counted"].astype(float))


def _differences(pairs: pd.DataFrame, **means: Callable[[pd.Series], pd.Series]) -> dict[str, Any]:
    """Bland and Altman's bias and limits of agreement, and the `means` of some functions."""
    errors = pairs["predicted"] - pairs["labelled"]
    columns = [0 * errors + 1, errors, errors**2, *(mean(errors) for mean in means.values())]
    parts = pd.concat(columns, axis=1).astype(float).groupby(pairs["subject"]).sum().to_numpy()

    def statistics(sums: np.ndarray) -> np.ndarray:
        count, total, squares, *others = np.moveaxis(sums, -1, 0)
        bias = total / count
        reach = _LIMITS * np.sqrt((squares - count * bias**2).clip(0) / (count - 1))
        return np.stack([bias, bias - reach, bias + reach, *(one / count for one in others)], -1)

    figures: dict[str, Any] = {"pairs": len(pairs)}
    names = ("bias", "lower_limit", "upper_limit", *means)
    for name, figure in zip(names, _figure(parts, statistics).T, strict=True):
        figures |= _named(name, figure)
    return figures


def count_figures(sets: pd.DataFrame) -> dict[str, Any] | None:
    """None if no set was found."""
    if (pairs := paired_counts(sets)).empty:
        return None
    with np.errstate(invalid="ignore", divide="ignore"), warnings.catch_warnings(action="ignore"):
        figures = _differences(
            pairs, exact=lambda e: e == 0, within_one=lambda e: e.abs() <= 1, mean_error=abs
        )
    return {"sets": len(sets), **figures}


def _time_figures(times: pd.DataFrame, classes: Sequence[str]) -> dict[str, Any]:
    names, people = [*classes, "unknown"], sorted(set(times["subject"]), key=natural_key)
    axes = zip((people, names, names), TIME_COLUMNS, strict=False)
    seconds = np.zeros((len(people), len(names), len(names)))
    cells = tuple(pd.Index(values).get_indexer(times[column]) for values, column in axes)
    np.add.at(seconds, cells, times["seconds"].to_numpy(float))
    confusion, minutes = seconds.sum(0), paired_minutes(times)
    sensitivity = _figure(seconds, lambda total: _diagonal(total) / total.sum(-1))
    precision = _figure(seconds, lambda total: _diagonal(total) / total.sum(-2))
    return {
        **_named("kappa", _figure(seconds, kappa)),
        **_named("accuracy", _figure(seconds, _accuracy)),
        "confusion": {"classes": names, "seconds": confusion.round(6).tolist()},
        "activities": [
            {"activity": name, "seconds": _plain(confusion[n].sum())}
            | _named("sensitivity", sensitivity[:, n])
            | _named("precision", precision[:, n])
            for n, name in enumerate(names)
        ],
        "people": [
            {
                "subject": person,
                "seconds": _plain(own.sum()),
                "kappa": _plain(float(kappa(own))),
                "accuracy": _plain(float(_accuracy(own))),
                "sensitivity": _plain(_diagonal(own)[:-1].sum() / own[:-1].sum()),
                "precision": _plain(_diagonal(own)[:-1].sum() / own[:, :-1].sum()),
            }
            for person, own in zip(people, seconds, strict=True)
        ],
        "minutes": _differences(minutes) if len(minutes) else None,
    }


def validation_figures(tallies: Tallies, classes: Sequence[str]) -> dict[str, Any]:
    """Plain values, of which one that has no time to go by is None. `times` must have a row."""
    with np.errstate(invalid="ignore", divide="ignore"), warnings.catch_warnings(action="ignore"):
        return _time_figures(tallies.times, classes) | {"counts": count_figures(tallies.sets)}
