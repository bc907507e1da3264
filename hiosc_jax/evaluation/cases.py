"""Lists an evaluation's runs: each config, crossed with its unknowns, folds and seeds."""

import dataclasses
import functools
import hashlib
import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, cast

import numpy as np
from ml_collections import ConfigDict

from hiosc_jax.data.background import background_spans, has_enough
from hiosc_jax.data.copies import CopyFinder
from hiosc_jax.data.merging import merged
from hiosc_jax.data.recording import Recording, natural_key
from hiosc_jax.data.study import Study
from hiosc_jax.data.wear.stages import WearSettings
from hiosc_jax.data.window_set import WindowSet, collect_windows, matches
from hiosc_jax.errors import InputError, listed
from hiosc_jax.evaluation.crossing import Crossing
from hiosc_jax.evaluation.folds import OuterFold, fold_count, make_folds, thinned
from hiosc_jax.evaluation.protocol import Protocol, read_protocol
from hiosc_jax.evaluation.variants import Variant
from hiosc_jax.fitting.planning import Run, ignored_classes, plan_run
from hiosc_jax.fitting.windowing import (
    as_study,
    choose_windows,
    cut_study,
    matching,
    window_spec,
    without,
)
from hiosc_jax.inputs.life import read_life
from hiosc_jax.inputs.sources import read_pieces

_NOISE = "Gaussian noise"
_NOISE_WINDOWS = 500
_QUICK_UNKNOWNS = 2


class Foreign(NamedTuple):
    """Windows from elsewhere, the rows to use, and the recordings that they were cut from."""

    windows: WindowSet
    rows: np.ndarray
    study: Study


@dataclasses.dataclass(frozen=True, eq=False)
class Unknown:
    """What a run is tested against.

    Attributes:
      name: Its `unknown` in the results; empty for a closed set.
      withheld: The activities that training leaves out.
    """

    name: str
    withheld: tuple[str, ...] = ()
    foreign: Foreign | None = None


@dataclasses.dataclass(frozen=True, eq=False)
class Case:
    """One run and its test. `config` is the variant's, with the window that this run chose."""

    variant: Variant
    config: ConfigDict
    protocol: Protocol
    study: Study
    windows: WindowSet
    unknown: Unknown
    fold: OuterFold
    seed: int
    life: Study | None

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
    def run(self) -> Run | InputError:
        """What to fit, or why nothing can be."""
        windows, config = self.windows, self.config
        left_out = windows.class_indices(self.unknown.withheld) + ignored_classes(windows, config)
        rows = thinned(windows, self.fold.train, left_out, self.protocol, self.seed)
        try:
            run = plan_run(
                windows,
                config,
                rows,
                self.unknown.withheld,
                self.seed,
                self.study,
                self.life,
                self.fold.subjects,
            )
        except InputError as error:
            return error
        needs_bouts = self.protocol.judges_bouts or run.background or "models" in self.protocol.keep
        return dataclasses.replace(run, name=self.id, study=self.study if needs_bouts else None)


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


def _other_study(source: Any, config: ConfigDict) -> Study:
    try:
        return as_study(read_pieces(source), config)
    except InputError as error:
        raise InputError(f"In --unknown_data: {error}") from error


def _foreign(windows: WindowSet, protocol: Protocol, other_data: Any) -> Unknown:
    noise, named = protocol.kind == "noise", protocol.unknown
    try:
        study = Study(_noise(windows, protocol)) if noise else other_data
        other = collect_windows(study, windows.spec, windows.channels, labelled=bool(named))
        rows = np.arange(len(other))
        rows = rows[np.isin(other.labels, other.class_indices(named))] if named else rows
    except InputError as error:
        raise InputError(f"In --unknown_data: {error}") from error
    return Unknown(
        _NOISE if noise else _title(other, named) or "other data", (), Foreign(other, rows, study)
    )


def _unknowns(
    windows: WindowSet, variant: Variant, protocol: Protocol, other_data: Any
) -> list[Unknown]:
    # Data with no falls still tells how often the alarm would be false.
    uneventful = (protocol.kind, protocol.level) == ("named", "event") and not any(
        "*" not in pattern or matches(name, pattern)
        for pattern in protocol.unknown
        for name in windows.classes
    )
    if protocol.kind == "closed_set" or uneventful:
        return [Unknown("")]
    if protocol.kind == "named":
        return [Unknown(_title(windows, protocol.unknown), _activities(windows, protocol.unknown))]
    if protocol.kind not in ("leave_one_out", "rotating"):
        return [_foreign(windows, protocol, other_data)]
    ignored = ignored_classes(windows, variant.config)
    learnt = [name for k, name in enumerate(windows.classes) if k not in ignored]
    if len(learnt) < 2 and not protocol.unknown:
        raise InputError(
            "Leaving out the only activity leaves nothing to learn. Label a second, or pass "
            "--protocol=closed_set or --protocol=noise."
        )
    return [Unknown(name, (name,)) for name in _activities(windows, protocol.unknown) or learnt]


def _dealt(unknowns: Sequence[Unknown], fold: int, folds: int) -> Unknown:
    """Fold k of n has every n-th activity, from the k-th. Too few are dealt again."""
    names = tuple(unknown.name for unknown in unknowns[fold % len(unknowns) :: folds])
    return Unknown("|".join(names), names)


class _Cuts:
    """A study's windows, cut once for each way in which some run wants them."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self._sets: list[WindowSet] = []

    def __call__(
        self, config: ConfigDict, withheld: Sequence[str] = (), tested: Sequence[str] = ()
    ) -> tuple[ConfigDict, WindowSet]:
        """Neither the `withheld` activities nor the `tested` people have a say in the window."""
        spans = self.study.spans
        known = without(spans[~spans["subject"].isin(tested)], (*config.ignore, *withheld))
        config, _ = choose_windows(self.study, config, known)
        spec = window_spec(self.study, config)
        named = matching(spans, withheld)
        for windows in self._sets:
            if windows.spec == spec and named <= set(windows.classes):
                return config, windows
        self._sets.append(cut_study(self.study, config, unknown=withheld))
        return config, self._sets[-1]


def _cases_of(
    variant: Variant,
    protocol: Protocol,
    cuts: _Cuts,
    subjects: Sequence[str],
    other_data: Any,
    quick: bool,
    life: Study | None,
) -> tuple[list[Case], list[str]]:
    named = protocol.unknown if protocol.kind == "named" else ()
    _, usual = cuts(variant.config, named)
    unknowns, seeds = _unknowns(usual, variant, protocol, other_data), protocol.seeds
    folds, notes = make_folds(usual, protocol, subjects)
    if quick:
        folds, seeds = folds[:1], seeds[:1]
    if protocol.kind == "rotating":
        count = fold_count(protocol, subjects)
        pairs = [(_dealt(unknowns, f.number, count), (n, f)) for n, f in enumerate(folds)]
    else:
        unknowns = unknowns[:_QUICK_UNKNOWNS] if quick else unknowns
        pairs = list(itertools.product(unknowns, enumerate(folds)))
    cases = []
    for unknown, (place, fold) in pairs:
        config, windows = cuts(variant.config, unknown.withheld, fold.subjects)
        if windows is not usual:
            fold = make_folds(windows, protocol, subjects)[0][place]
            unknown = _foreign(windows, protocol, other_data) if unknown.foreign else unknown
        cases += [
            Case(variant, config, protocol, cuts.study, windows, unknown, fold, seed, life)
            for seed in seeds
        ]
    # One run that cannot be planned is an empty cell, but all of a config's is a mistake.
    if not any(isinstance(case.run, Run) for case in cases):
        raise cast(InputError, cases[0].run)
    return cases, notes


def _crossed(cases: list[Case]) -> list[Case]:
    """With --test_data, an activity that it lacks takes no turn as the unknown."""
    first = cases[0]
    tested = {first.windows.classes[k] for k in first.windows.labels[first.fold.test]}
    if not tested & {first.windows.classes[k] for k in first.windows.labels[first.fold.train]}:
        raise InputError(
            f"--test_data has {listed(sorted(tested))}, but no activity that is trained on. Join "
            "names as in --config.protocol.merge='walk=walk|walking'."
        )
    if first.protocol.kind != "leave_one_out" or first.protocol.unknown:
        return cases
    return [case for case in cases if case.unknown.name in tested]


def _by_time_if_needed(protocol: Protocol, config: ConfigDict, cuts: _Cuts) -> Protocol:
    """Figures by window pass over the background, so data that has one is judged by time too."""
    if protocol.level != "window" or protocol.kind in ("noise", "other_data"):
        return protocol
    window_s = cuts(config, protocol.unknown if protocol.kind == "named" else ())[0].window_s
    if not has_enough(background_spans(cuts.study.spans), window_s):
        return protocol
    return dataclasses.replace(protocol, by_time=True)


def list_cases(
    recordings: Any,
    variants: Sequence[Variant],
    other_data: Any = None,
    quick: bool = False,
    life: Any = None,
    minds_background: bool = False,
    test_data: Any = None,
    allow_copies: bool = False,
) -> tuple[list[Case], list[str]]:
    """Every run, and caveats. Runs that cut the same windows share them.

    Args:
      life: Recordings of ordinary life, for the background.
      minds_background: Whether data with a background is judged by time, unless a recipe says no.
      test_data: The recordings to test on, if all of `recordings` are trained on.
      allow_copies: Whether two subjects may have the same signal.
    """
    protocols = [read_protocol(variant.config, other_data is not None) for variant in variants]
    # Variants share a study unless they merge other activities, or have other rules for wear.
    ways = [(p.merge, WearSettings.of(v.config)) for p, v in zip(protocols, variants, strict=True)]
    configs = {way: variant.config for way, variant in zip(ways, variants, strict=True)}
    crossing = None if test_data is None else Crossing(recordings, test_data)
    if crossing and any(p.folds or p.test_subjects or p.only_folds for p in protocols):
        raise InputError("--test_data is the one test fold. Drop it, or the fold options.")
    copies = CopyFinder()
    recordings = copies.watch(read_pieces(crossing or recordings))
    recordings = list(recordings) if len(configs) > 1 else recordings
    if other_data is not None:
        other_data = _other_study(other_data, variants[0].config)
    cuts = {
        (merge, wear): _Cuts(as_study(merged(recordings, merge), config))
        for (merge, wear), config in configs.items()
    }
    if (copied := copies.finding()) and not (allow_copies or copies.are_all_known()):
        raise InputError(
            f"{copied} Remove the copies or mend their subjects, or pass --allow_copies."
        )
    # From every window length together, so that a fold is the same people in each config.
    named = {
        name
        for variant, p, way in zip(variants, protocols, ways, strict=True)
        for name in cuts[way](variant.config, p.unknown if p.kind == "named" else ())[
            1
        ].subject_names
    }
    if any(p.level == "event" for p in protocols):  # Someone may have nothing but brief events.
        named.update(*(cut.study.spans.query("activity != ''")["subject"] for cut in cuts.values()))
    subjects = sorted(named - {""}, key=natural_key)
    cases, caveats = [], [note for variant in variants for note in variant.notes]
    caveats += [copied] if copied else []
    caveats += [note for cut in cuts.values() for note in cut.study.notes]
    if crossing:
        if not (tested := tuple(name for name in subjects if name in crossing.tested)):
            raise InputError("--test_data has no labelled window. Label it, or lower --window_s.")
        protocols = [dataclasses.replace(p, test_subjects=tested) for p in protocols]
        caveats += crossing.notes
    lives: dict[tuple[str, WearSettings], Study | None] = {}
    for variant, protocol, way in zip(variants, protocols, ways, strict=True):
        config, cut = variant.config, cuts[way]
        if (which_life := (config.background, WearSettings.of(config))) not in lives:
            lives[which_life] = read_life(config, life, cut.study.channels)
        if minds_background and "by_time" not in config.protocol:
            protocol = _by_time_if_needed(protocol, config, cut)
        other = other_data
        if other is None and protocol.kind == "other_data":
            other = _other_study(protocol.unknown_data, config)
        variant_cases, notes = _cases_of(
            variant, protocol, cut, subjects, other, quick, lives[which_life]
        )
        if crossing:
            variant_cases = _crossed(variant_cases)
        cases += variant_cases
        caveats += notes
    if quick:
        caveats.append("This is a quick run, to check the set-up: its figures mean nothing.")
    return cases, list(dict.fromkeys(caveats))
