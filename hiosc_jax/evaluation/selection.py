"""Chooses among a grid on each fold's own training people.

Each choice comes from an evaluation of its own. Its recordings hold nothing of the test people or
of the real unknown, so neither can have a say.
"""

import dataclasses
import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from hiosc_jax.config import load_config
from hiosc_jax.data.recording import Recording
from hiosc_jax.data.study import Study
from hiosc_jax.errors import InputError, unknown_choice
from hiosc_jax.evaluation.adaptation import ADAPTATION_METRICS
from hiosc_jax.evaluation.by_time import NAMING_METRICS, TIME_METRICS
from hiosc_jax.evaluation.cases import Case, list_cases
from hiosc_jax.evaluation.figures import COSTS, METRICS, OTHER_METRICS, unadapted
from hiosc_jax.evaluation.protocol import Protocol
from hiosc_jax.evaluation.significance import compare_scorers
from hiosc_jax.evaluation.study import STUDY_METRICS
from hiosc_jax.evaluation.variants import Variant
from hiosc_jax.files import short_hash
from hiosc_jax.fitting.planning import known_rows

logger = logging.getLogger(__name__)

_INNER_FOLDS = 4
# A figure is about unknowns if its name has one of these.
_OF_UNKNOWNS = (
    *("auroc", "catch", "oscr", "unknown", "average_precision", "fpr95", "detection_error"),
    *("overlap", "taught", "others_loss"),
)
# Runs some cases in the folder of this name, and returns their results.
Runner = Callable[[Sequence[Case], str], pd.DataFrame]


def check_selection(cases: Sequence[Case]) -> None:
    """Before anything is trained."""
    protocol, figure = cases[0].protocol, cases[0].protocol.select
    offered = [*METRICS, *COSTS, *OTHER_METRICS]
    offered += [*TIME_METRICS, *NAMING_METRICS] if protocol.judges_bouts else []
    offered += ADAPTATION_METRICS if protocol.enrol_s else []
    offered += STUDY_METRICS if protocol.study else []
    name, _, activity = figure.partition(":")
    if name in (*TIME_METRICS, *NAMING_METRICS) and not protocol.judges_bouts:
        raise InputError(f"{figure} is a figure by time. Add --by_time to select by it.")
    if name not in ((*offered, "f1") if activity else offered):
        raise unknown_choice("figure to select by", figure, offered)
    if len({case.variant for case in cases}) == 1 and not cases[0].config.compare:
        raise InputError("There is nothing to select among. Add a grid, or drop --select.")


def is_about_unknowns(figure: str) -> bool:
    return any(word in figure.partition(":")[0] for word in _OF_UNKNOWNS)


def _inner_protocol(case: Case) -> dict[str, Any]:
    outer, windows = case.protocol, case.windows
    rows = known_rows(windows, case.fold.train, case.unknown.withheld, case.config)
    people = {windows.subject_names[n] for n in np.unique(windows.subjects[rows])} - {""}
    kept = ("level", "train_share", "long_tail", "alarm_confidence")
    inner = {name: getattr(outer, name) for name in kept}
    inner |= {"seeds": outer.seeds[:1], "folds": min(len(people), _INNER_FOLDS) * (len(people) > 1)}
    name = outer.select.partition(":")[0]
    inner |= {
        "by_time": name in (*TIME_METRICS, *NAMING_METRICS),
        "enrol_s": outer.enrol_s if name in ADAPTATION_METRICS else (),
        "study": name in STUDY_METRICS,
    }
    if is_about_unknowns(name):
        return inner | {"kind": "leave_one_out", "only_folds": (0,)}
    return inner | {"kind": "closed_set"}


def inner_run_count(case: Case) -> int:
    """About how many runs choose, for each run of the evaluation itself."""
    inner = Protocol(**_inner_protocol(case))
    if inner.kind == "closed_set":
        return int(inner.folds) or 1
    return len(case.windows.classes) - len(case.unknown.withheld)


def _seen_in_training(case: Case, study: Study, tested: pd.DataFrame) -> Iterator[Recording]:
    spans, last_name = study.spans, None
    barred = spans["subject"].isin(case.fold.subjects) | spans["activity"].isin(
        case.unknown.withheld
    )
    for piece in study.within(spans[~barred], tested):
        if len(piece.time_s):
            yield dataclasses.replace(piece, continues=piece.name == last_name)
            last_name = piece.name


def _inner_cases(cases: Sequence[Case], quick: bool) -> list[Case]:
    """For cases of one study, protocol, unknown and fold."""
    first, variants = cases[0], []
    for variant in dict.fromkeys(case.variant for case in cases):
        # The recordings have been through the stages of wear already.
        config = load_config(variant.config, {"non_wear_min": 0.0, "calibrate_gravity": False})
        config.protocol = _inner_protocol(first)
        variants.append(dataclasses.replace(variant, config=config))
    tested = first.windows.spans(first.fold.test)
    life = first.life and list(_seen_in_training(first, first.life, tested[:0]))
    recordings = _seen_in_training(first, first.study, tested)
    return list_cases(recordings, variants, quick=quick, life=life or None)[0]


def _grouped(cases: Iterable[Case], key: Callable[[Case], Any]) -> dict[Any, list[Case]]:
    groups: dict[Any, list[Case]] = {}
    for case in cases:
        groups.setdefault(key(case), []).append(case)
    return groups


def _contests(variants: Iterable[Variant]) -> dict[str, list[str]]:
    """The configs that compete, by the title of their winner. Without a grid, all of them do."""
    by_method: dict[str, list[str]] = {}
    for variant in dict.fromkeys(variants):
        by_method.setdefault(variant.method, []).append(variant.name)
    if len(by_method) > 1 and all(names == [method] for method, names in by_method.items()):
        return {"The chosen method": list(by_method)}
    return by_method


def choose(cases: Sequence[Case], run: Runner, quick: bool) -> Iterator[dict[str, Any]]:
    """Each method's `config` and `scorer` for each `unknown` and `fold`."""
    figure, contests = cases[0].protocol.select, _contests(case.variant for case in cases)
    for (unknown, fold), cell in _grouped(cases, lambda c: (c.unknown.name, c.fold.number)).items():
        place = f"fold {fold}" + (f" without {unknown}" if unknown else "")
        logger.info(f"Choosing by {figure} on the training people of {place}.")
        try:
            parts = []
            for alike in _grouped(cell, lambda c: (c.study, c.life, c.protocol)).values():
                name = short_hash(unknown, fold, alike[0].variant.name, _inner_protocol(alike[0]))
                parts.append(run(_inner_cases(alike, quick), name))
            results = pd.concat(parts)
            if figure in unadapted(results) and unadapted(results)[figure].notna().any():
                results = unadapted(results)
            for method, names in contests.items():
                if len(rivals := results[results["config"].isin(names)]):
                    best = compare_scorers(rivals, figure).iloc[0]
                    if not best["cells"]:
                        raise InputError(f"No run of {method} gave {figure}. Select by another.")
                    choice = best[["config", "scorer", "mean"]].to_dict()
                    yield {"method": method, "unknown": unknown, "fold": fold, **choice}
        except InputError as error:
            raise InputError(f"In selecting for {place}: {error}") from error
