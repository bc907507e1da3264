"""Which settings have no effect, given a recipe's others or the command that runs it."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ml_collections import ConfigDict

from hiosc_jax.own_parts import KINDS

STRENGTHS = ("axis_order", "rotation_deg", "gain", "speed")
_STRENGTHS = tuple(f"augment.{name}" for name in STRENGTHS)
_OF_A_NETWORK = (
    *("encoder", "head", "own.head", "own.optimiser", "own.schedule", "own.augment"),
    *("normalise", "centre", "clip_g"),
    *("members.refit", "members.seeds", "members.windows_s", "train", "decoys"),
    *("classifier.alone", "classifier.networks", *_STRENGTHS),
)
# Whatever the recipe, these say that there is no network, or when to save the background's.
_NEVER_IDLE = ("encoder.name", "train.checkpoint_s")


class Idle(NamedTuple):
    """`settings` are names, or whole sections. `reason` completes "it has no effect, since"."""

    settings: tuple[str, ...]
    reason: str

    def covers(self, key: str) -> bool:
        is_listed = any(f"{key}.".startswith(f"{name}.") for name in self.settings)
        return is_listed and key not in _NEVER_IDLE


IN_TRAINING = Idle(("protocol", "sweep", "compare"), "only `evaluate` and `sweep` read it")
IN_PRETRAINING = Idle(
    (
        *("head", "own.head", "tree", "members", "decoys", "classifier", "calibration", "scorer"),
        *("scorer_options", "max_references", "false_alarm_rate", "background", "turn"),
        *("alarm_gap_s", "dense_starts", "train.patience", "train.class_weights"),
        *("augment.mirror", *IN_TRAINING.settings),
    ),
    "pretraining learns only an encoder, without labels",
)


def scorers_in(*texts: object) -> set[str]:
    """The names of the scorers that some sums hold.

    Examples:
      >>> sorted(scorers_in("0.5 * knn:rich + energy"))
      ['energy', 'knn']
    """
    return set(re.findall(r"(?<![:\w.])[^\W\d]\w*", " ".join(map(str, texts))))


def rules_of(config: ConfigDict) -> Iterator[Idle]:
    """Those that hold for this recipe."""
    scorers, members = scorers_in(config.scorer, *config.compare), config.members
    if config.encoder.name == "none" and not config.pretrained:
        yield Idle(_OF_A_NETWORK, "the encoder is `none`")
    if config.pretrained:
        yield Idle(("own.encoder",), "the pretrained weights bring their encoder")
    if "optimiser" in config.own:
        rates = ("train.optimiser", "train.learning_rate", "train.schedule", "train.weight_decay")
        yield Idle((*rates, "own.schedule"), "your own optimiser decides that")
    if "schedule" in config.own:
        yield Idle(("train.learning_rate", "train.schedule"), "your own schedule gives the rate")
    if "augment" in config.own:
        yield Idle(_STRENGTHS, "your own augmentation takes its place")
    if config.train.steps_per_epoch:
        yield Idle(("train.least_steps_per_epoch",), "train.steps_per_epoch is set")
    if config.tree.source != "embedding":
        yield Idle(("tree.epochs",), "tree.source is not `embedding`")
    if members.folds > 1:
        yield Idle(("members.held_out_share",), "each of members.folds is held out in turn")
    elif not members.held_out_share:
        yield Idle(("train.patience",), "nobody is held out")
    if config.rate_hz:
        yield Idle(("max_rate_hz",), "rate_hz is set")
    if not config.non_wear_min:
        yield Idle(("non_wear_mg",), "non_wear_min is 0")
    if not config.decoys.share and "decoy" not in scorers:
        yield Idle(("decoys.weight",), "there are no decoys")
    if config.classifier.name == "none":
        options = ("classifier.features", "classifier.alone", "classifier.networks")
        yield Idle(options, "classifier.name is `none`")
    elif config.classifier.features == "embedding":
        yield Idle(("classifier.networks",), "the classifier reads embeddings")
    if config.protocol.get("kind") != "noise":
        yield Idle(("protocol.noise_mean", "protocol.noise_variance"), "the protocol is not noise")
    for name in {*config.scorer_options, *config.own} - {*scorers, *KINDS}:
        yield Idle((f"scorer_options.{name}", f"own.{name}"), f"no scorer in use is {name}")


def idle_among(config: ConfigDict, keys: Iterable[str]) -> dict[str, str]:
    """Those of some settings that have no effect, each with the reason."""
    rules = list(rules_of(config))[::-1]  # So that the first reason stands.
    return {key: rule.reason for key in keys for rule in rules if rule.covers(key)}


def idle_reason(config: ConfigDict, key: str) -> str:
    """Empty if the setting has an effect."""
    return idle_among(config, [key]).get(key, "")
