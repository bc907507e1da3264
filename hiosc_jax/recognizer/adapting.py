"""Adapts a model to one wearer, from a few labelled recordings."""

import dataclasses
import logging
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from scipy.special import ndtri

from hiosc_jax.config import load_config
from hiosc_jax.data.background import background_spans, has_enough
from hiosc_jax.data.enrolment import clips_of
from hiosc_jax.data.recording import Recording, natural_key
from hiosc_jax.data.splits import evenly_kept
from hiosc_jax.data.study import Study
from hiosc_jax.data.wearing import Mirror, turn_text, ways_of, worn
from hiosc_jax.data.window_set import matches
from hiosc_jax.data.windows import cut_windows
from hiosc_jax.errors import InputError, listed
from hiosc_jax.inputs.life import AUTO, OFF, background_setting, life_spans, read_life
from hiosc_jax.recognizer.conditioning import conditioned
from hiosc_jax.recognizer.core import WindowModel
from hiosc_jax.recognizer.fitted import FittedModel
from hiosc_jax.recognizer.own_background import with_own_background
from hiosc_jax.recognizer.profile import InputMonitor
from hiosc_jax.recognizer.turning import find_turn
from hiosc_jax.recognizer.wearer import Wearer
from hiosc_jax.recognizer.yardstick import MATCHED_QUANTILES, Examples, Norms, Yardstick
from hiosc_jax.scoring.personal import Metric, Space
from hiosc_jax.study.recurring import Recurring
from hiosc_jax.timeline.counting import learn_paces

logger = logging.getLogger(__name__)

_Model = TypeVar("_Model", bound=FittedModel)
# In windows. It bounds the size of an adapted model, however often it is adapted.
_MOST_EXAMPLES_A_CLASS = 100
# The length of an activity's examples with which adapting was measured.
_ADVISED_S = 30
# A clip draws a warning if this share of its windows is named as one other activity.
_SUSPECT_SHARE = 0.8
_UNCALIBRATED = (
    "This model stored nothing on how one person's movements vary. Adapting improves its naming "
    "and teaches it activities, but catches no more unknowns, and a new activity's false-alarm "
    "rate is only a guess. Train it again for the full effect."
)
_ONE_TRIAL = (
    "Training could seldom compare two recordings of a person doing one activity, so the adapted "
    "model's false-alarm rate allows for the drift that is usual in other data. To measure it, "
    "train on several people who each did every activity in two or more recordings."
)
# For a model that stored no yardstick: how far later windows lie beyond the examples' own scatter,
# and how much that varies, in log distance.
_ASSUMED_DRIFT = (0.2, 0.25)


def example_windows(
    model: WindowModel, study: Study, spans: pd.DataFrame
) -> tuple[pd.DataFrame, np.ndarray]:
    """The windows within labelled spans: `clip, subject, activity, start, end`, and their values.

    Times are on a clock on which the clips follow one another.
    """
    spec = model.spec if model.spec.whole_s else dataclasses.replace(model.spec, shortest_s=0.0)
    rows: list[tuple] = []
    values, origin_s, clip = [np.empty((0, spec.length, len(model.channels)))], 0.0, None
    for block in cut_windows(clips_of(study, spans), spec, model.channels):
        if block.recording != clip:
            clip, origin_s = block.recording, rows[-1][-1] + spec.window_s if rows else 0.0
        for n in np.flatnonzero(block.valid):
            times_s = origin_s + block.start_s[n], origin_s + block.end_s[n]
            rows.append((clip, block.subject or "", block.activity[n], *times_s))
        values.append(block.values[block.valid])
    table = pd.DataFrame(rows, columns=["clip", "subject", "activity", "start", "end"])
    return table, np.concatenate(values, dtype=np.float32)


def as_examples(
    model: WindowModel,
    table: pd.DataFrame,
    values: np.ndarray,
    classes: Sequence[str],
    space: Space,
    mirror: Mirror | None,
) -> Examples:
    """From `example_windows`."""
    copies = [model.evidence(worn(values, way)) for way in ways_of(mirror)]
    ordinary = model.assess(copies[0], Wearer.rank)
    return Examples(
        np.stack([space.place(copy.features) for copy in copies], 1),
        pd.Index(classes).get_indexer(table["activity"]),
        ordinary.score,
        ordinary.probs,
        table[["start", "end"]].to_numpy(float),
    )


def _usable_spans(
    model: WindowModel, study: Study, background: pd.DataFrame | None
) -> pd.DataFrame:
    """The labelled spans that are to be learnt. With some `background`, there need be none."""
    spans = study.spans[study.spans["activity"] != ""]
    if spans.empty and background is None:
        raise InputError(
            "The data has no activity labels to adapt with. Add an `activity` column, or pass "
            "--labels or --path_pattern."
        )
    if len(people := sorted(set(spans["subject"]) - {""}, key=natural_key)) > 1:
        raise InputError(
            f"The data is of {len(people)} people ({listed(people, 6)}), but a model adapts to "
            "one. Pass one person's recordings, or learn from all of them with `hiosc train`."
        )
    spans = spans if background is None else spans.drop(background.index, errors="ignore")
    if piped := [name for name in spans["activity"].unique() if "|" in name]:
        raise InputError(f"The activity {piped[0]!r} holds `|`, which our output uses. Rename it.")
    idle = [
        name
        for name in spans["activity"].unique()
        if name not in model.classes
        and (
            re.fullmatch(r"unknown|candidate \d+", name.casefold())
            or any(matches(name, str(pattern)) for pattern in model.config.ignore)
        )
    ]
    if len(idle) == spans["activity"].nunique() and background is None:
        raise InputError(f"The only labels are {listed(idle)}. Give each activity its real name.")
    if idle:
        logger.warning(f"Did not learn {listed(idle)}: give an activity its real name to teach it.")
    spelt = {" ".join(name.casefold().split()): name for name in model.classes}
    for name in set(spans["activity"]) - set(model.classes):
        if known := spelt.get(" ".join(name.casefold().split())):
            raise InputError(f"The model spells {name!r} as {known!r}. Spell it so, or rename it.")
    return spans[~spans["activity"].isin(idle)]


def _check_amounts(model: WindowModel, spans: pd.DataFrame, table: pd.DataFrame) -> None:
    longest_s = (spans["end"] - spans["start"]).groupby(spans["activity"]).max()
    if len(lost := longest_s.drop(table["activity"].unique())):
        needed_s = model.spec.shortest_s if model.spec.whole_s else model.window_s
        sentence = (
            f"Too little of {listed(f'{name} ({s:.3g} s)' for name, s in lost.items())}: it takes "
            f"{needed_s:g} s without a gap, and {_ADVISED_S} s is better. Record or label more."
        )
        if table.empty:
            raise InputError(sentence)
        logger.warning(sentence)


def _turned_back(model: WindowModel, values: np.ndarray) -> np.ndarray:
    """As later recordings will be, or the examples would not match them."""
    unturned = np.eye(len(model.channels), dtype=np.float32)
    finding = find_turn(model, values, unturned) if model.config.turn == "auto" else None
    if finding is None or not finding.strong:
        return values
    text = turn_text(model.channels, finding.matrix)
    logger.warning(f"The device seems to be worn turned, so it was turned back: {text}.")
    return values @ finding.matrix


def _warn_of_wrong_labels(model: WindowModel, table: pd.DataFrame, values: np.ndarray) -> None:
    verdicts = model.predict_windows(values)
    known = verdicts.p_value > model.false_alarm_rate
    seen = pd.Series(np.where(known, np.array(model.classes, object)[verdicts.probs.argmax(1)], ""))
    for (clip, label), clip_names in seen.groupby([table["clip"], table["activity"]], sort=False):
        other = clip_names.mode().iloc[0]
        if other not in ("", label) and (clip_names == other).mean() >= _SUSPECT_SHARE:
            logger.warning(
                f"{clip} is labelled {label!r}, but looks like {other!r}. It was learnt as "
                "labelled; if the label is wrong, mend it and adapt again."
            )


def _assumed_yardstick(model: WindowModel, space: Space, examples: Examples) -> Yardstick:
    """For a model that stored none. It goes by the examples' own scatter."""
    scatter = np.concatenate([examples.log_scatter(space, k) for k in np.unique(examples.labels)])
    if not len(scatter):
        raise InputError(
            "This model stored nothing on how one person's movements vary, so it needs "
            f"{2 * model.window_s:g} s or more of an activity. Record more, or train it again."
        )
    (drift, spread), known = _ASSUMED_DRIFT, model.detector.calibration
    norms = Norms(
        Metric(space, np.stack([scatter.mean(0) + drift, np.full(2, spread)])),
        ordinary=np.array([known.scores.mean(), known.spread]),
        scatter=np.array(-drift / spread),
        class_offsets=np.zeros(len(model.trained_tree.classes)),
    )
    return Yardstick(
        norms,
        enrolled_s=np.array([_ADVISED_S]),
        quantiles=np.tile(ndtri(MATCHED_QUANTILES).round(2), (1, 2, 1)),
        targets=np.quantile(model.moment_calibration.scores, MATCHED_QUANTILES),
        mirror=None,
        other_trial_share=np.ones(()),
    )


def _thinned(labels: np.ndarray) -> np.ndarray:
    return evenly_kept(labels, np.minimum(_MOST_EXAMPLES_A_CLASS / np.bincount(labels)[labels], 1))


def _joined(earlier: Examples | None, examples: Examples) -> Examples:
    """Both, thinned evenly so that a model's size and speed stay bounded."""
    if earlier is not None:
        later = examples._replace(spans=examples.spans + earlier.spans.max(initial=0) + 1)
        examples = Examples(*map(np.concatenate, zip(earlier, later, strict=True)))
    return examples.take(_thinned(examples.labels))


def with_examples(model: _Model, table: pd.DataFrame, values: np.ndarray) -> _Model:
    """`model`, adapted with the result of `example_windows`."""
    if (study := model.study) is not None:
        # Its classes come after the wearer's, and go by all the wearers' examples.
        kept = ~table["activity"].isin(study.new_classes).to_numpy()
        if not kept.all():
            names = listed(table.loc[~kept, "activity"].unique())
            logger.warning(f"Did not use the examples of {names}, which the study has taught.")
        if not kept.any():
            return model
        return with_examples(model.without(Recurring), table[kept], values[kept]).revised(study)
    earlier, trained = model.wearer, len(model.trained_tree.classes)
    new = sorted(set(table["activity"]) - set(model.classes), key=natural_key)
    stick = earlier.yardstick if earlier else model.yardstick
    if stick is None:
        levels = model.evidence(values).features("levels")
        space, mirror = Space.plain(np.array(model.profile.feature_scale), levels), None
    else:
        space, mirror = stick.space, stick.mirror
    examples = as_examples(model, table, values, (*model.classes, *new), space, mirror)
    wearer = Wearer(
        stick or _assumed_yardstick(model, space, examples),
        _joined(earlier.examples if earlier else None, examples),
        new_classes=earlier.new_classes if earlier else (),
        beside=earlier.beside if earlier else (),
        calibrated=model.yardstick is not None,
    )
    for name in new:
        # Beside the node at which the model, as it now stands, stops on these examples.
        so_far = model.revised(wearer)
        probs = np.zeros((1, len(so_far.classes)))
        probs[0, :trained] = examples.probs[table["activity"] == name].mean(0)
        wearer = dataclasses.replace(
            wearer,
            new_classes=(*wearer.new_classes, name),
            beside=(*wearer.beside, int(so_far.stopping_nodes(probs)[0])),
        )
    return model.revised(wearer)


def _with_activities(
    model: _Model, study: Study, spans: pd.DataFrame, monitor: InputMonitor, turned: Collection[str]
) -> _Model:
    """`turned` names the recordings of `study` that were turned back already."""
    table, values = example_windows(model, study, spans)
    _check_amounts(model, spans, table)
    monitor.check_windows(spans["recording"].iloc[0], values)
    # Hours of labels say no more than a few minutes of them.
    kept = _thinned(pd.factorize(table["activity"])[0])
    table, values = table[kept].reset_index(drop=True), values[kept]
    # A recording of one activity never shows a turn for sure, but several together may.
    as_read = ~table["clip"].str.rpartition(" at ")[0].isin(turned).to_numpy()
    if table.loc[as_read, "activity"].nunique() > 1 and spans["recording"].nunique() > 1:
        values[as_read] = _turned_back(model, values[as_read])
    _warn_of_wrong_labels(model, table, values)
    result = with_examples(model, table, values)
    if model.yardstick is None:
        note = _UNCALIBRATED
    else:
        note = _ONE_TRIAL if model.yardstick.other_trial_share < 0.5 else ""
    if not note or note in model.notes:
        return result
    logger.warning(note)
    return dataclasses.replace(result, report=model.report._replace(notes=(*model.notes, note)))


def _with_wearer(model: _Model) -> _Model:
    """`model`, with a wearer who has given no example of an activity if it has none yet."""
    if model.wearer is not None:
        return model
    if (stick := model.yardstick) is None:
        raise InputError(
            "This model stored nothing on how one person's movements vary, so it cannot adapt to "
            "background alone. Label an activity too, or train it again."
        )
    examples = Examples(
        places=np.empty((0, len(ways_of(stick.mirror)), stick.space.dimensions)),
        labels=np.empty(0, int),
        scores=np.empty(0),
        probs=np.empty((0, len(model.trained_tree.classes))),
        spans=np.empty((0, 2)),
    )
    return model.revised(Wearer(stick, examples))


def adapted(model: _Model, pieces: Iterable[Recording], background: Any = None) -> _Model:
    """See `Recognizer.adapt`."""
    memory_mb, (chosen, given) = model.config.compute.memory_mb, background_setting(background)
    learns = chosen.get("background", model.config.background) != OFF
    monitor = InputMonitor(model.profile, model.channels, model.rate_hz, quiet=False)
    turned: set[str] = set()

    def as_labelling_sees(raw: Iterable[Recording]) -> Study:
        def watched() -> Iterator[Recording]:
            for piece, turn in conditioned(model, raw, monitor):
                turned.update([piece.name] if turn else [])
                yield piece

        return Study(watched(), memory_mb)

    study = as_labelling_sees(pieces)
    life = read_life(load_config(model.config, {"background": AUTO}), given, model.channels)
    life = life and as_labelling_sees(life)
    between = background_spans(study.spans, model.classes)
    learns = learns and (life is not None or has_enough(between, model.window_s))
    spans = _usable_spans(model, study, between if learns else None)
    if spans.empty:
        result = _with_wearer(model)
    else:
        result = _with_activities(model, study, spans, monitor, turned)
    paces = {**result.paces, **learn_paces(study, study.sets, result.classes)}
    result = dataclasses.replace(result, paces=paces)
    if not learns:
        return result
    sources = [(study, between, (between["activity"] != "").to_numpy())]
    if life is not None:
        ordinary = life_spans(life, result.classes, model.config.ignore)
        sources.append((life, ordinary, np.ones(len(ordinary), bool)))
    return with_own_background(_with_wearer(result), sources)
