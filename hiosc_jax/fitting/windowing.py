"""Chooses the window and rate that suit the labelled data, and cuts a study accordingly."""

import logging
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from ml_collections import ConfigDict

from hiosc_jax.config import load_config
from hiosc_jax.data.recording import Recording
from hiosc_jax.data.stretches import overlap_s
from hiosc_jax.data.study import Study
from hiosc_jax.data.wear.stages import WearSettings, worn_time
from hiosc_jax.data.window_set import WindowSet, collect_windows, matching
from hiosc_jax.data.windows import MIN_SAMPLES, WindowSpec
from hiosc_jax.errors import InputError, listed
from hiosc_jax.fitting.planning import known_rows
from hiosc_jax.recognizer.core import SHORTEST_SHARE
from hiosc_jax.training.pretrained import with_pretrained

logger = logging.getLogger(__name__)

# Enough for movement under 10 Hz; faster rates did not help long windows.
USUAL_RATE_HZ = 20.0
# A brief window takes a higher rate, so that it still has so many samples.
_FEWEST_SAMPLES = 50
_WINDOWS_S = np.array([0.5, 0.75, 1, 1.5, 2, 2.5, 3, 4, 5, 7, 10])
# The longest window for a bout's duration: half of a long bout, so that it holds several clean
# ones, and all of a brief one, which has little enough to go by.
_BOUTS_S, _LONGEST_WINDOWS_S = (0.45, 0.9, 2.5, 5, 20), (0.5, 1, 2, 2.5, 10)
# An activity with less time than this, perhaps a slip in the labels, does not set the window.
_LEAST_TIME_S = 10
# A study is one of clips if `_CLIP_SHARE` of its bouts fill that share of their recordings, and
# they usually last at most this long. Each is then one repetition, and is judged whole.
_LONGEST_CLIP_S = 6
_CLIP_SHARE = 0.8


def as_study(pieces: Iterable[Recording], config: ConfigDict) -> Study:
    study = Study(worn_time(pieces, WearSettings.of(config)), config.compute.memory_mb / 4)
    study.settle_channels()
    for note in study.notes:
        logger.warning(note)
    return study


def without(spans: pd.DataFrame, patterns: Sequence[str]) -> pd.DataFrame:
    """The labelled spans whose activity is none of `patterns`."""
    return spans[~spans["activity"].isin({"", *matching(spans, patterns)})]


def _usual_s(lengths_s: pd.Series) -> float:
    """Half of the time lies in bouts at least this long."""
    return float(np.quantile(lengths_s, 0.5, weights=lengths_s, method="inverted_cdf"))


def _from_durations(study: Study, known: pd.DataFrame) -> tuple[dict[str, float], str]:
    lengths_s = known["end"] - known["start"]
    totals_s = (study.spans["end"] - study.spans["start"]).groupby(study.spans["recording"]).sum()
    whole = lengths_s >= _CLIP_SHARE * totals_s[known["recording"]].to_numpy()
    by_activity = lengths_s.groupby(known["activity"])
    usual_s, ample = by_activity.agg(_usual_s), by_activity.sum() >= _LEAST_TIME_S
    usual_s = usual_s[ample] if ample.any() else usual_s
    choices = _WINDOWS_S[min(2 * MIN_SAMPLES / study.rate_hz, _WINDOWS_S[-1]) <= _WINDOWS_S]
    clip_s = _usual_s(lengths_s)
    if whole.mean() >= _CLIP_SHARE and clip_s <= _LONGEST_CLIP_S and clip_s >= choices[0]:
        whole_s = float(np.ceil(1.5 * lengths_s[whole].quantile(0.98)))
        window_s = float(choices[np.abs(np.log(choices / clip_s)).argmin()])
        reason = f"the recordings are clips of about {clip_s:.2g} s, and each is judged whole"
        return {"window_s": window_s, "whole_s": max(whole_s, window_s)}, reason
    longest_s = np.interp(usual_s.min(), _BOUTS_S, _LONGEST_WINDOWS_S) * 1.01
    reason = (
        f"the briefest activity, {usual_s.idxmin()}, lasts about {usual_s.min():.3g} s at a time"
    )
    return {"window_s": float(choices[choices <= longest_s].max(initial=choices[0]))}, reason


def highest_rate_hz(config: ConfigDict, window_s: float) -> float:
    """The recipe's `max_rate_hz`, or else one that suits windows of this length."""
    return config.max_rate_hz or max(USUAL_RATE_HZ, np.ceil(_FEWEST_SAMPLES / window_s / 5) * 5)


def choose_windows(study: Study, config: ConfigDict, known: pd.DataFrame) -> tuple[ConfigDict, str]:
    """`config` with its window and rate settled by the `known` spans; and a line that says how."""
    config, reason = with_pretrained(config), ""
    known = known[known["end"] > known["start"]]
    if not config.window_s:
        chosen: dict = {"window_s": _WINDOWS_S[-1]}
        # Members' lengths and pretrained weights are made for a window that does not move.
        if len(known) and not (config.members.windows_s or config.pretrained):
            chosen, reason = _from_durations(study, known)
        if "whole_s" in chosen and config.classifier.features == "rich":
            chosen["classifier.features"] = "course"
        config = load_config(config, chosen)
    config = load_config(config, {"max_rate_hz": highest_rate_hz(config, config.window_s)})
    rate_hz = window_spec(study, config).rate_hz
    line = f"Chose windows of {config.window_s:g} s at {rate_hz:g} Hz: {reason}."
    return config, f"{line} --window_s sets another." if reason else ""


def window_spec(study: Study, config: ConfigDict) -> WindowSpec:
    """For a config from `choose_windows`."""
    rate_hz = config.rate_hz or min(study.rate_hz, config.max_rate_hz)
    shortest_s = max(SHORTEST_SHARE * config.window_s, MIN_SAMPLES / rate_hz)
    return WindowSpec(
        config.window_s,
        config.step_s or config.window_s / 2,
        rate_hz,
        config.min_label_share,
        shortest_s if config.learn_short or config.whole_s else 0.0,
        config.whole_s,
        min(config.bridge_s, config.window_s / 4),
    )


def cut_study(
    study: Study, config: ConfigDict, *, labelled: bool = True, unknown: Sequence[str] = ()
) -> WindowSet:
    """Cuts as a config from `choose_windows` says, on the channels that every recording has.

    An `unknown` activity is among the classes however brief it is, so that training can avoid it.
    """
    if not study.channels:
        raise InputError(
            f"No channel is in every recording. {study.channels_line()} Leave those out, or give "
            "their channels the same names with --columns."
        )
    return collect_windows(
        study,
        window_spec(study, config),
        study.channels,
        labelled=labelled,
        memory_mb=config.compute.memory_mb,
        named=matching(study.spans, unknown),
        ignored=matching(study.spans, config.ignore),
    )


def prepare_windows(
    pieces: Iterable[Recording], config: ConfigDict, *, labelled: bool = True
) -> WindowSet:
    """`choose_windows` and `cut_study`, for a caller that needs the windows alone."""
    study = as_study(pieces, config)
    config, _ = choose_windows(study, config, without(study.spans, config.ignore))
    return cut_study(study, config, labelled=labelled)


def _amount(seconds: float, total_s: float) -> str:
    time = f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} min"
    return f"{time} ({seconds / total_s:.1%})"


def left_out_lines(
    study: Study,
    windows: WindowSet,
    unknown: Sequence[str],
    config: ConfigDict,
    background: pd.DataFrame,
) -> list[str]:
    """How much of the signal lies in no training window and is no learnt `background`, and why."""
    rows = known_rows(windows, np.arange(len(windows)), unknown, config)
    spans = study.spans.assign(seconds=study.spans["end"] - study.spans["start"])
    spans["lost_s"] = spans["seconds"] - overlap_s(spans, windows.spans(rows))
    spans.loc[background.index, "lost_s"] = 0.0
    is_asked = spans["activity"].isin(matching(spans, unknown))
    is_ignored = spans["activity"].isin(matching(spans, config.ignore))
    is_brief = spans["seconds"] < windows.spec.window_s
    reasons = {
        "with no label": spans["activity"] == "",
        "as --unknown asks": is_asked,
        "as the setting `ignore` asks": is_ignored,
        f"in bouts too brief for a window of {windows.spec.window_s:g} s": is_brief,
        "at the ends of bouts, around gaps or from dead sensors": True,
    }
    spans["reason"] = np.select(
        [np.broadcast_to(rule, len(spans)) for rule in reasons.values()], list(reasons), ""
    )
    lines = []
    for reason in reasons:
        lost = spans[(spans["reason"] == reason) & (spans["lost_s"] > 1e-3)]
        if lost["lost_s"].sum() >= 0.5:
            worst = lost.groupby("activity")["lost_s"].sum().sort_values(ascending=False).index
            names = f": {listed(worst, 4)}" if any(worst) and reasons[reason] is not True else ""
            amount = _amount(lost["lost_s"].sum(), spans["seconds"].sum())
            lines.append(f"Left out of training {amount} {reason}{names}.")
    return lines
