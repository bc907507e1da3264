"""Lists an evaluation's runs: each config, crossed with its unknowns, folds and seeds."""

import dataclasses
import functools
import hashlib
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from hiosc_jax.data.recording import Recording, natural_key
from hiosc_jax.data.sources import read_pieces
from hiosc_jax.data.window_set import WindowSet, collect_windows, matches
from hiosc_jax.errors import InputError, unknown_choice
from hiosc_jax.evaluation.folds import Fold, make_folds, thinned
from hiosc_jax.evaluation.protocol import Protocol, read_protocol
from hiosc_jax.evaluation.variants import Variant
from hiosc_jax.fitting.planning import Run, ignored_classes, make_plan, prepare_windows
from hiosc_jax.training.pretrained import with_pretrained

_WINDOWING = ("window_s", "step_s", "rate_hz", "max_rate_hz", "min_label_share")
_NOISE = "Gaussian noise"
_NOISE_WINDOWS = 500
_QUICK_UNKNOWNS = 2


@dataclasses.dataclass(frozen=True, eq=False)
class Unknown:
    """What a run is tested against.

    Attributes:
      name: Its `unknown` in the results; empty for a closed set.
      withheld: The activities that training leaves out.
      foreign: Windows from elsewhere, with the rows to use.
    """

    name: str
    withheld: tuple[str, ...] = ()
    foreign: tuple[WindowSet, np.ndarray] | None = None


@dataclasses.dataclass(frozen=True, eq=False)
class Case:
    """One run and its test."""

    variant: Variant
    protocol: Protocol
    windows: WindowSet
    unknown: Unknown
    fold: Fold
    seed: int

    @property
    def key(self) -> dict[str, Any]:
        return {
            "config": self.variant.name,
            "unknown": self.unknown.name,
            "fold": self.fold.number,
            "seed": self.seed,
        }

    @property
    def id(self) -> str:
        """A file name that holds none of the user's text."""
        return hashlib.sha256(repr(self.key).encode()).hexdigest()[:16]

    @functools.cached_property
    def run(self) -> Run:
        windows, config = self.windows, self.variant.config
        left_out = windows.class_indices(self.unknown.withheld) + ignored_classes(windows, config)
        rows = thinned(windows, self.fold.train, left_out, self.protocol, self.seed)
        return Run(config, rows, self.unknown.withheld, self.seed)


def _noise(windows: WindowSet, protocol: Protocol) -> Iterator[Recording]:
    rng, spec = np.random.default_rng(0), windows.spec
    time_s = np.arange(spec.length + 1) / spec.rate_hz
    for number in range(_NOISE_WINDOWS):
        shape = (len(time_s), len(windows.channels))
        values = rng.normal(protocol.noise_mean, protocol.noise_variance**0.5, shape)
        yield Recording(f"noise {number}", time_s, values, windows.channels)


def _activities(windows: WindowSet, patterns: Sequence[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(windows.classes[k] for k in windows.class_indices(patterns)))


def _title(windows: WindowSet, patterns: Sequence[str]) -> str:
    """Activities as the data spells them, but a pattern that stands for several as it is."""
    matched = [_activities(windows, [pattern]) for pattern in patterns]
    pairs = zip(patterns, matched, strict=True)
    return "|".join(names[0] if len(names) == 1 else pattern for pattern, names in pairs)


def _foreign(windows: WindowSet, protocol: Protocol, other_data: Any) -> Unknown:
    noise, named = protocol.kind == "noise", protocol.unknown
    source = protocol.unknown_data if other_data is None else other_data
    pieces = _noise(windows, protocol) if noise else read_pieces(source)
    try:
        other = collect_windows(pieces, windows.spec, windows.channels, labelled=bool(named))
        rows = np.arange(len(other))
        rows = rows[np.isin(other.labels, other.class_indices(named))] if named else rows
    except InputError as error:
        raise InputError(f"In --unknown_data: {error}") from error
    return Unknown(_NOISE if noise else _title(other, named) or "other data", (), (other, rows))


def _unknowns(
    windows: WindowSet, variant: Variant, protocol: Protocol, other_data: Any
) -> list[Unknown]:
    if protocol.kind == "closed_set":
        return [Unknown("")]
    if protocol.kind == "named":
        return [Unknown(_title(windows, protocol.unknown), _activities(windows, protocol.unknown))]
    if protocol.kind != "leave_one_out":
        return [_foreign(windows, protocol, other_data)]
    ignored = ignored_classes(windows, variant.config)
    learnt = [name for k, name in enumerate(windows.classes) if k not in ignored]
    if len(learnt) < 3 and not protocol.unknown:
        raise InputError(
            f"Leaving one of {len(learnt)} activities out leaves fewer than two known ones. Label "
            "a third, or pass --protocol=closed_set or --protocol=noise."
        )
    return [Unknown(name, (name,)) for name in _activities(windows, protocol.unknown) or learnt]


def _check_some_can_run(cases: Sequence[Case]) -> None:
    """One run that cannot be planned is an empty cell; all of a config's is a mistake."""
    errors = []
    for case in cases:
        try:
            make_plan(case.windows, case.run)
            return
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _merged(pieces: Iterable[Recording], groups: Sequence[str]) -> Iterator[Recording]:
    pairs = [group.split("=", 1) for group in groups]
    new_names = {old: new.strip() for new, olds in pairs for old in olds.split("|")}
    seen: set[str] = set()

    def renamed(name: str) -> str:
        return next((new for old, new in new_names.items() if matches(name, old)), name)

    for piece in pieces:
        seen.update(piece.activities)
        yield dataclasses.replace(piece, activities=tuple(map(renamed, piece.activities)))
    for old in new_names:
        if not any(matches(name, old) for name in seen):
            raise unknown_choice("activity to merge", old, sorted(seen))


def _rereadable(data: Any, readings: int) -> Any:
    return list(read_pieces(data)) if readings > 1 and data is not None else data


def list_cases(
    recordings: Any, variants: Sequence[Variant], other_data: Any = None, quick: bool = False
) -> tuple[list[Case], list[str]]:
    """Every run, and caveats. Configs that cut the same windows share them."""
    protocols = [read_protocol(variant.config, other_data is not None) for variant in variants]
    adapted = [with_pretrained(variant.config) for variant in variants]
    cuts = [
        (protocol.merge, *(config[name] for name in _WINDOWING))
        for config, protocol in zip(adapted, protocols, strict=True)
    ]
    recordings = _rereadable(recordings, len(set(cuts)))
    other_data = _rereadable(other_data, len(variants))
    window_sets = {
        cut: prepare_windows(_merged(read_pieces(recordings), cut[0]), variant.config)
        for cut, variant in dict(zip(cuts, variants, strict=True)).items()
    }
    # From every window length together, so that a fold is the same people in each config.
    named = {name for windows in window_sets.values() for name in windows.subject_names if name}
    subjects = sorted(named, key=natural_key)
    cases, caveats = [], []
    for variant, protocol, cut in zip(variants, protocols, cuts, strict=True):
        windows = window_sets[cut]
        unknowns, seeds = _unknowns(windows, variant, protocol, other_data), protocol.seeds
        folds, notes = make_folds(windows, protocol, subjects)
        if quick:
            unknowns, folds, seeds = unknowns[:_QUICK_UNKNOWNS], folds[:1], seeds[:1]
        own = [
            Case(variant, protocol, windows, *cell)
            for cell in itertools.product(unknowns, folds, seeds)
        ]
        _check_some_can_run(own)
        cases += own
        caveats += notes
    if quick:
        caveats.append("This is a quick run, to check the set-up: its figures mean nothing.")
    return cases, list(dict.fromkeys(caveats))
