"""Turns the test people's signal back as `predict` would, for the figures that go by window."""

import dataclasses
from collections.abc import Collection, Iterator

from hiosc_jax.data.recording import Recording
from hiosc_jax.data.study import Study
from hiosc_jax.data.window_set import WindowSet, collect_windows
from hiosc_jax.evaluation.by_time import tested_spans
from hiosc_jax.evaluation.cases import Case, Foreign
from hiosc_jax.recognizer.conditioning import Conditioned, conditioned
from hiosc_jax.recognizer.core import WindowModel
from hiosc_jax.recognizer.profile import InputMonitor


def _turned_back(model: WindowModel, study: Study, names: Collection[str]) -> Study:
    """`study` itself, unless `model` finds that one of the named recordings was worn turned."""

    def parts(wanted: Collection[str]) -> Iterator[Conditioned]:
        monitor = InputMonitor(model.profile, model.channels, model.rate_hz, quiet=True)
        return conditioned(model, study.named(wanted), monitor)

    if not (turned := {piece.name for piece, turn in parts(names) if turn}):
        return study

    def pieces() -> Iterator[Recording]:
        for piece in study:
            if piece.name not in turned:
                yield piece
            elif not piece.continues:
                yield from (part.piece for part in parts({piece.name}))

    return Study(pieces(), model.config.compute.memory_mb / 4)


def _recut(windows: WindowSet, study: Study, labelled: bool, memory_mb: float) -> WindowSet:
    """The same rows, since a turn moves neither a label nor a gap."""
    return collect_windows(
        study,
        windows.spec,
        windows.channels,
        labelled=labelled,
        memory_mb=memory_mb,
        named=windows.classes,
        ignored=set(study.spans["activity"]),
    )


def as_predicted(case: Case, model: WindowModel) -> Case:
    """`case`, with the signal that `model` would judge if it were handed the test recordings."""
    if model.config.turn != "auto":
        return case
    memory_mb, names = model.config.compute.memory_mb, set(tested_spans(case)["recording"])
    if (study := _turned_back(model, case.study, names)) is not case.study:
        windows = _recut(case.windows, study, True, memory_mb)
        case = dataclasses.replace(case, study=study, windows=windows)
    if (foreign := case.unknown.foreign) and case.protocol.kind != "noise":
        study = _turned_back(model, foreign.study, set(foreign.study.spans["recording"]))
        if study is not foreign.study:
            windows = _recut(foreign.windows, study, bool(case.protocol.unknown), memory_mb)
            unknown = dataclasses.replace(
                case.unknown, foreign=Foreign(windows, foreign.rows, study)
            )
            case = dataclasses.replace(case, unknown=unknown)
    return case
