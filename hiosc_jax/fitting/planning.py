"""Decides, before any training, what a run learns from and what it holds out."""

import dataclasses
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from ml_collections import ConfigDict

from hiosc_jax.background.contexts import BackgroundPlan
from hiosc_jax.background.sources import BackgroundSource, background_sources
from hiosc_jax.config import load_config
from hiosc_jax.data.background import is_null
from hiosc_jax.data.features import FEATURE_KINDS
from hiosc_jax.data.mirroring import find_mirror
from hiosc_jax.data.recording import UNLABELLED
from hiosc_jax.data.splits import Split, holdout_splits, thin_classes
from hiosc_jax.data.study import Study
from hiosc_jax.data.wearing import Mirror
from hiosc_jax.data.window_set import WindowSet, matches
from hiosc_jax.data.windows import MIN_SAMPLES, WindowSpec
from hiosc_jax.errors import InputError, check_choice, listed
from hiosc_jax.hierarchy import Tree
from hiosc_jax.idle import STRENGTHS
from hiosc_jax.inputs.life import OFF
from hiosc_jax.models.network import FIELDS, Fields, build_network, network_with
from hiosc_jax.recognizer.terms import Term, resolve_term
from hiosc_jax.recognizer.turning import TURN_MODES
from hiosc_jax.scoring.calibration import check_false_alarm_rate
from hiosc_jax.scoring.classifiers import CLASSIFIERS
from hiosc_jax.scoring.fusion import parse_fusion
from hiosc_jax.training.members import Member, make_member, normalisation
from hiosc_jax.training.pretrained import Start, load_pretrained, with_pretrained
from hiosc_jax.training.step import Learner

# Scorers that compare classes, and so say the same of every window if there is one class.
_COMPARING = ("max_softmax", "entropy", "path_entropy", "odin", "discriminant_ratio")
# For a recipe that asks for the scorer `decoy`, and has no decoys.
_USUAL_DECOY_SHARE = 0.375


@dataclasses.dataclass(frozen=True, eq=False)
class Run:
    """One model to fit, checked. `plan_run` makes it.

    Attributes:
      config: The recipe, adapted to any pretrained weights.
      offered: The rows of `windows` that it may use. Nothing else touches what is fitted.
      unknown: Activities to leave out, along with every window in which they occur.
      study: The recordings that the windows were cut from, if bouts are to be calibrated too.
      rows: Those of the offered rows that are of known classes.
      labels: Every row's index into `classes`, or -1.
      thin: Classes that too few people did to take part in calibration.
      learner: None if the recipe has no network.
      lengths: The window length in samples of each member of a split; None is the whole window.
      terms: Those of the recipe's scorer and of the scorers to compare, by their text.
      background: Where it learns the background; nothing if it does not.
      name: In a sweep, that under which its finished members are kept until it is stored.
      fields: In a sweep, its own values for fields in which `learner` is that of another run.
    """

    windows: WindowSet
    config: ConfigDict
    offered: np.ndarray
    unknown: tuple[str, ...]
    seed: int
    study: Study | None
    classes: tuple[str, ...]
    rows: np.ndarray
    labels: np.ndarray
    splits: list[Split]
    caveats: list[str]
    thin: tuple[str, ...]
    learner: Learner | None
    lengths: list[int | None]
    terms: dict[str, Term]
    start: Start | None
    mirror: Mirror | None
    background: tuple[BackgroundSource, ...]
    name: str = ""
    fields: Fields = dataclasses.field(default_factory=dict)

    @property
    def learning_rows(self) -> np.ndarray:
        """The rows that some fold trains on."""
        return np.unique(np.concatenate([split.train for split in self.splits]))

    @property
    def voting_splits(self) -> range:
        """Those whose networks vote. Any others are named by the classifier alone."""
        chosen, count = self.config.classifier, len(self.splits)
        stands_alone = chosen.name != "none" and chosen.features != "embedding"
        return range(
            min(chosen.networks or count, count) if stands_alone and self.learner else count
        )

    @property
    def trainings(self) -> dict[int, Split]:
        """What each committee learns from, by its split's number; after those, any that refits."""
        scores = any(not term.on_features for term in self.terms.values())
        needed = dict(enumerate(self.splits if scores else self.splits[: len(self.voting_splits)]))
        return needed | ({len(self.splits): Split(self.rows)} if self.config.members.refit else {})

    @property
    def background_plan(self) -> BackgroundPlan:
        """For a run that has a `background`."""
        return BackgroundPlan(
            self.background, self.windows, self.rows, self.classes, self.splits, self.mirror
        )

    @property
    def flat_tree(self) -> Tree:
        return Tree.from_nested(list(self.classes), self.classes)

    def members(self, tree: Tree) -> list[Member]:
        """Every member, split by split."""
        if self.learner is None:
            return []
        tables, members = network_with(self.learner.network, self.fields).head.tables(tree), []
        for place, split in self.trainings.items():
            mean, scale = normalisation(self.windows, split.train, self.config)
            if self.start is not None:
                from_data = np.isnan(self.start.scale)
                mean, scale = np.where(
                    from_data, (mean, scale), (self.start.mean, self.start.scale)
                )
            for number, length in enumerate(self.lengths):
                constants = {"mean": mean, "scale": scale, "tables": tables}
                constants["length"] = None if length is None else np.int32(length)
                constants |= {FIELDS: self.fields} if self.fields else {}
                members.append(self.member(split, constants, place, number))
        return members

    def member(self, split: Split, constants: dict[str, Any], *place: int) -> Member:
        seed, count = (self.seed, *place), len(self.classes)
        member = make_member(self.config, split, self.labels, count, constants, seed, self.mirror)
        start = self.start.variables if self.start else {}
        return dataclasses.replace(member, encoder_start=start, owner=self.name)


def compares_classes(scorer: str) -> bool:
    return all(text.partition(":")[0] in _COMPARING for text in parse_fusion(scorer))


def ignored_classes(windows: WindowSet, config: ConfigDict) -> list[int]:
    """The classes that `config.ignore` names; unlike unknowns, they need not occur."""
    return [
        k
        for k, name in enumerate(windows.classes)
        if any(matches(name, str(pattern)) for pattern in config.ignore)
    ]


def known_rows(
    windows: WindowSet, rows: np.ndarray, unknown: Sequence[str], config: ConfigDict
) -> np.ndarray:
    """Those of `rows` that may be learnt from."""
    rows = rows[~np.isin(windows.labels[rows], [UNLABELLED, *ignored_classes(windows, config)])]
    # A moment of an ignored class, such as a pause, may stay; one of an unknown class may not.
    return rows[~windows.contains[rows][:, windows.class_indices(unknown)].any(1)]


def _member_lengths(config: ConfigDict, spec: WindowSpec) -> list[int | None]:
    lengths: list[int | None] = []
    for seconds in config.members.windows_s:
        if (
            not isinstance(seconds, int | float)
            or not MIN_SAMPLES <= round(seconds * spec.rate_hz) <= spec.length
        ):
            raise InputError(
                f"members.windows_s holds {seconds!r}, but each must lie between "
                f"{MIN_SAMPLES / spec.rate_hz:g} s and window_s, which is {spec.window_s:g} s."
            )
        lengths.append(round(seconds * spec.rate_hz))
    return (lengths or [None]) * config.members.seeds


def _check_choices(config: ConfigDict) -> None:
    check_false_alarm_rate(config.false_alarm_rate)
    check_choice("turn mode", config.turn, TURN_MODES)
    check_choice("classifier", config.classifier.name, ("none", *CLASSIFIERS))
    kinds = FEATURE_KINDS if config.encoder.name == "none" else (*FEATURE_KINDS, "embedding")
    kinds = ("raw",) if config.classifier.name == "rocket" else kinds
    check_choice("kind of features", config.classifier.features, kinds)
    if config.encoder.name == "none" and config.classifier.name == "none":
        raise InputError("The recipe has neither an encoder nor a classifier. Choose one of them.")
    if config.encoder.name == "none" and config.tree.source == "embedding":
        raise InputError("A tree from embeddings needs an encoder. Set tree.source to `rich`.")


def plan_run(
    windows: WindowSet,
    recipe: ConfigDict,
    offered: np.ndarray | None = None,
    unknown: Sequence[str] = (),
    seed: int = 0,
    study: Study | None = None,
    life: Study | None = None,
    tested: Sequence[str] = (),
) -> Run:
    """By default on all of `windows`. Raises `InputError` for anything that would fail later on.

    `life` has further recordings for the background, in which the `tested` people have no part.
    """
    config = with_pretrained(recipe)
    _check_choices(config)
    if not 0 <= seed < 2**32:
        raise InputError(f"The seed is {seed}, but must be from 0 to {2**32 - 1}.")
    offered = np.arange(len(windows)) if offered is None else offered
    rows = known_rows(windows, offered, unknown, config)
    present = np.unique(windows.labels[rows])
    classes = tuple(windows.classes[k] for k in present)
    if not classes:
        raise InputError(
            "Training needs a known activity, but has none; the data's are "
            f"{listed(windows.classes)}. Label more activities, leave fewer out, or lower "
            "--window_s if some are brief."
        )
    if reserved := [name for name in classes if name.casefold() == "unknown" or "|" in name]:
        raise InputError(
            f"The activity {reserved[0]!r} could not be told from our own output, which uses "
            "`unknown` and `|`. Rename it, or leave it out with --unknown."
        )
    labels = np.full(len(windows), UNLABELLED, np.int32)
    labels[rows] = np.searchsorted(present, windows.labels[rows])
    splits, caveats = holdout_splits(
        windows, rows, config.members.folds, config.members.held_out_share, seed
    )
    if unnamed := [name for name in classes if re.fullmatch(r"candidate \d+", name)]:
        caveats.append(
            f"Learnt {listed(unnamed)} under that name. Rename its rows, or delete them."
        )
    if len(classes) > 1 and all(re.fullmatch(r"-?\d+(\.0*)?", name) for name in classes):
        caveats.append(
            "The activities are numbers. Name them as in --rename=0=null,1=walking, where `null` "
            "is rest or anything else that is no activity."
        )
    caveats += study.notes if study else ()
    counts = thin_classes(windows, rows)
    if thin := tuple(counts):
        caveats.append(
            f"Too few people did {listed(f'{name} ({counts[name]})' for name in thin)} to "
            "calibrate on, so the threshold goes by the other activities, and more of a new "
            "person's time in these will be flagged. Record more people doing them."
        )
    background: tuple[BackgroundSource, ...] = ()
    if study is not None and config.background != OFF:
        background = background_sources(
            windows, config, study, life, rows=rows, offered=offered, unknown=unknown, tested=tested
        )
    if background and not len(splits[0].held_out):
        background = ()
        caveats.append("The background was not learnt, since that takes held-out data.")
    ignored = set(ignored_classes(windows, config)) - set(windows.class_indices(unknown))
    ignored -= {k for k in ignored if background and is_null(windows.classes[k])}
    if left_out := [windows.classes[k] for k in sorted(ignored)]:
        caveats.append(f"Did not learn {listed(left_out)}; --config.ignore= would keep it.")
    texts = [
        text for scorer in (config.scorer, *config.compare) for text in parse_fusion(str(scorer))
    ]
    if "decoy" in texts and not config.decoys.share:
        config = load_config(config, {"decoys.share": _USUAL_DECOY_SHARE})
    network = (
        build_network(config, windows.channels, len(classes))
        if config.encoder.name != "none"
        else None
    )
    is_augmented = "augment" in config.own or any(config.augment[name] for name in STRENGTHS)
    if network and network.head.views > 1 and not is_augmented:
        caveats.append(
            "The head asks for several views, but nothing augments them, so they are the same. "
            "Set augment.rotation_deg, for one, or pass your own as augment=."
        )
    terms = {text: resolve_term(text, config, network, len(classes)) for text in texts}
    if len(classes) == 1 and compares_classes(config.scorer):
        raise InputError(
            f"The scorer {config.scorer} compares classes, and {classes[0]!r} is the only one. Use "
            "the default recipe, or a distance such as --config.scorer=knn:rich."
        )
    pretrained = load_pretrained(recipe)
    start = pretrained.start(windows.channels, config.train.freeze_encoder) if pretrained else None
    return Run(
        windows=windows,
        config=config,
        offered=offered,
        unknown=tuple(unknown),
        seed=seed,
        study=study,
        classes=classes,
        rows=rows,
        labels=labels,
        splits=splits,
        caveats=caveats,
        thin=thin,
        background=background,
        learner=Learner.from_config(config, network, windows.spec.length) if network else None,
        lengths=_member_lengths(config, windows.spec),
        terms=terms,
        start=start,
        mirror=find_mirror(windows, rows) if config.augment.mirror else None,
    )
