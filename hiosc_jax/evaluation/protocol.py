"""A recipe's `protocol` section: what is unknown, who is tested, and how often."""

import dataclasses
import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

from ml_collections import ConfigDict

from hiosc_jax.errors import InputError, check_choice, unknown_choice
from hiosc_jax.fitting.api import split_names

KINDS = ("leave_one_out", "rotating", "named", "closed_set", "noise", "other_data")
LEVELS = ("window", "recording", "event")
EACH_SUBJECT = "subjects"
# These hold for a whole evaluation, and change no figure of a run.
OF_THE_WHOLE = ("select", "reference", "keep")
_KEPT = {"models": "models", "embeddings": "embeddings", "logits": "embeddings"}


@dataclasses.dataclass(frozen=True)
class Protocol:
    """The checked section.

    Attributes:
      kind: One of `KINDS`. By default `other_data` if there is any, else `named` if `unknown`
        names something, else `leave_one_out`.
      unknown: Activities or patterns: unknown together (`named`), each in turn (`leave_one_out`),
        dealt out among the folds (`rotating`), or taken from `unknown_data`.
      unknown_data: Recordings, named as for `read`, whose windows are all unknown.
      merge: Activities to count as one, each group written as `still=sitting|standing`.
      test_subjects: The people of a single test fold.
      folds: How many subject folds, or `subjects` for one each. 0 runs the first of five.
      only_folds: The folds to run, counted from 0; by default all.
      seeds: The seeds to repeat each run with. The setting may be a count instead.
      level: `recording` scores each trial by its worst window, and `event` each labelled bout,
        however brief. That also counts false alarms a day, and needs no unknown to occur.
      by_time: Also judges the bouts, on uncut recordings or else on days stitched from cut ones.
      enrol_s: Also adapts to each test person, with so many seconds of each activity.
      study: Also adapts to the fold's test people as a study, without their labels.
      train_share: The share of each activity's training windows to keep.
      long_tail: Thins the training windows until the commonest activity has this many times those
        of the rarest.
      alarm_confidence: The confidence under which Roy et al. raise an alarm.
      noise_mean: Of the Gaussian noise, in SI units.
      noise_variance: Likewise.
      stopping_quantiles: Where to measure Hi-OSCAR's cumulative cosine distance.
      select: The figure by which each fold chooses among the grid, on its own training people.
      reference: The config that the others are tested against, instead of the best.
      keep: What each run stores besides its scores: `models`, or `embeddings` with their logits.
    """

    kind: str = ""
    unknown: tuple[str, ...] = ()
    unknown_data: str = ""
    merge: tuple[str, ...] = ()
    test_subjects: tuple[str, ...] = ()
    folds: int | str = 0
    only_folds: tuple[int, ...] = ()
    seeds: tuple[int, ...] = (0,)
    level: str = "window"
    by_time: bool = False
    enrol_s: tuple[float, ...] = ()
    study: bool = False
    train_share: float = 1.0
    long_tail: float = 1.0
    alarm_confidence: float = 0.9
    noise_mean: float = 5.0
    noise_variance: float = 6.0
    stopping_quantiles: tuple[float, ...] = ()
    select: str = ""
    reference: str = ""
    keep: tuple[str, ...] = ()

    @property
    def judges_bouts(self) -> bool:
        return bool(self.by_time or self.enrol_s or self.study)


def _refused(name: str, value: Any, wanted: str) -> InputError:
    return InputError(f"The protocol's {name} is {value!r}, but must be {wanted}.")


def _is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str)


def _items(value: Any) -> tuple[Any, ...]:
    return tuple(value) if _is_list(value) else () if value == "" else (value,)


def _names(value: Any) -> tuple[str, ...]:
    return tuple(dict.fromkeys(split_names(value if isinstance(value, str) else _items(value))))


def _whole(name: str, value: Any, wanted: str = "whole numbers from 0") -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 0:
        raise _refused(name, value, wanted)
    return int(value)


def _number(name: str, value: Any, low: float, high: float) -> float:
    if not isinstance(value, Real) or not low <= float(value) <= high or math.isinf(value):
        raise _refused(name, value, f"a number from {low:g} to {high:g}")
    return float(value)


def _seeds(value: Any) -> tuple[int, ...]:
    wanted = "a count such as 3, or a list such as 4,7"
    if not _is_list(value):
        return tuple(range(max(1, _whole("seeds", value, wanted))))
    if not (seeds := tuple(dict.fromkeys(_whole("seeds", seed, wanted) for seed in value))):
        raise _refused("seeds", value, wanted)
    return seeds


def _folds(value: Any) -> int | str:
    wanted = f"2 or more, or `{EACH_SUBJECT}` for a fold each (--only_folds=0 runs just the first)"
    if value != EACH_SUBJECT and _whole("folds", value, wanted) == 1:
        raise _refused("folds", value, wanted)
    return value


def _kept(value: Any) -> tuple[str, ...]:
    for name in _names(value):
        check_choice("thing to keep", name, _KEPT)
    return tuple(dict.fromkeys(_KEPT[name] for name in _names(value)))


def _check_agreement(protocol: Protocol, has_other_data: bool) -> None:
    kind = protocol.kind
    check_choice("protocol", kind, KINDS)
    check_choice("protocol level", protocol.level, LEVELS)
    for name in ("by_time", "study"):
        if not isinstance(getattr(protocol, name), bool):
            raise _refused(name, getattr(protocol, name), "true or false")
    if protocol.judges_bouts and kind in ("noise", "other_data"):
        raise InputError(
            f"The protocol `{kind}` has no recordings to judge. Drop --by_time, --enrol_s and "
            "--study."
        )
    if kind == "named" and not protocol.unknown:
        raise InputError("The protocol `named` needs its activities. Pass --unknown=a,b.")
    if kind in ("closed_set", "noise") and protocol.unknown:
        raise InputError(f"The protocol `{kind}` learns every activity. Drop it, or --unknown.")
    if (kind == "other_data") != has_other_data:
        raise InputError("--unknown_data and the protocol `other_data` go together. Pass both.")
    if protocol.test_subjects and (protocol.folds or protocol.only_folds):
        raise InputError("--test_subjects makes the one test fold. Drop it, or the fold options.")


def read_protocol(config: ConfigDict, has_other_data: bool = False) -> Protocol:
    """Checks `config.protocol`; `has_other_data` says that unknown recordings come as objects."""
    defaults = dataclasses.asdict(Protocol())
    if stray := set(config.protocol) - defaults.keys():
        raise unknown_choice("protocol setting", min(stray), defaults)
    given = {**defaults, **config.protocol.to_dict()}
    has_other_data |= bool(given["unknown_data"])
    unknown = _names(given["unknown"])
    implied = "other_data" if has_other_data else "named" if unknown else "leave_one_out"
    kind = given["kind"] or implied
    # Noise and other recordings have no labelled events.
    by_recording = given["level"] == "event" and kind in ("noise", "other_data")
    protocol = Protocol(
        kind=kind,
        unknown=unknown,
        unknown_data=str(given["unknown_data"]),
        merge=_names(given["merge"]),
        test_subjects=_names(given["test_subjects"]),
        folds=_folds(given["folds"]),
        only_folds=tuple(sorted({_whole("only_folds", k) for k in _items(given["only_folds"])})),
        seeds=_seeds(given["seeds"]),
        level="recording" if by_recording else given["level"],
        by_time=given["by_time"],
        enrol_s=tuple(
            dict.fromkeys(_number("enrol_s", s, 0.1, 1e5) for s in _items(given["enrol_s"]))
        ),
        study=given["study"],
        train_share=_number("train_share", given["train_share"], 1e-6, 1),
        long_tail=_number("long_tail", given["long_tail"], 1, math.inf),
        alarm_confidence=_number("alarm_confidence", given["alarm_confidence"], 0, 1),
        noise_mean=_number("noise_mean", given["noise_mean"], -1e6, 1e6),
        noise_variance=_number("noise_variance", given["noise_variance"], 1e-6, 1e6),
        stopping_quantiles=tuple(
            _number("stopping_quantiles", q, 0, 1) for q in _items(given["stopping_quantiles"])
        ),
        select=str(given["select"]),
        reference=str(given["reference"]),
        keep=_kept(given["keep"]),
    )
    _check_agreement(protocol, has_other_data)
    return protocol


def protocol_overrides(
    overrides: dict[str, Any], has_other_data: bool, has_test_data: bool = False, **options: Any
) -> dict[str, Any]:
    """`overrides` and the options that are not None. Each clears what it replaces in a recipe."""
    chosen = overrides | {
        f"protocol.{name}": tuple(value) if _is_list(value) else value
        for name, value in options.items()
        if value is not None
    }
    replaced: dict[str, Any] = {}
    if has_other_data:
        replaced |= {"kind": "", "unknown": ()}
    elif "protocol.unknown" in chosen:
        replaced["kind"] = "" if _names(chosen["protocol.unknown"]) else "closed_set"
    if chosen.get("protocol.kind") in ("closed_set", "noise", "leave_one_out", "rotating"):
        replaced |= {"unknown": (), "unknown_data": ""}
    if chosen.keys() & {"protocol.test_subjects", "protocol.folds"} or has_test_data:
        replaced |= {"test_subjects": (), "folds": 0, "only_folds": ()}
    for name in ("unknown", "test_subjects"):
        if options.get(name) is not None:  # As text, `1.10` would be taken for a number.
            chosen[f"protocol.{name}"] = _names(chosen[f"protocol.{name}"])
    cleared = {f"protocol.{name}": value for name, value in replaced.items()}
    return {key: value for key, value in cleared.items() if f"sweep.{key}" not in chosen} | chosen
