"""The terms of a recipe's `scorer`: what `knn:rich` or `path_entropy` means."""

import dataclasses
from typing import Any

from ml_collections import ConfigDict

from hiosc_jax.data.features import FEATURE_KINDS
from hiosc_jax.errors import InputError, unknown_choice
from hiosc_jax.models.network import Network
from hiosc_jax.own_code import OWN
from hiosc_jax.own_parts import KINDS
from hiosc_jax.scoring.base import Scorer
from hiosc_jax.scoring.own import OwnScorer
from hiosc_jax.scoring.registry import SCORERS, make_scorer

_INPUTS = ("logits", "embedding", *FEATURE_KINDS)
# Scorers that need no fitting and are not NumPy scorers, with their options.
_DIRECT: dict[str, dict[str, Any]] = {
    "path_entropy": {},
    "odin": {"temperature": 1000.0, "epsilon": 0.002},
}


@dataclasses.dataclass(frozen=True, eq=False)
class Term:
    """One score.

    Attributes:
      text: As the recipe writes it, `name` or `name:input`.
      source: The evidence that it reads.
    """

    text: str
    source: str
    options: dict[str, Any]

    @property
    def name(self) -> str:
        return self.text.partition(":")[0]

    @property
    def is_own(self) -> bool:
        return "scorer" in self.options

    @property
    def needs_fitting(self) -> bool:
        return self.name in SCORERS or self.is_own

    @property
    def on_features(self) -> bool:
        return self.source in FEATURE_KINDS

    @property
    def in_space(self) -> bool:
        """Whether it reads its source in the fold's discriminant space."""
        return bool(self.options.get("projected"))

    def new_scorer(self) -> Scorer:
        return OwnScorer(**self.options) if self.is_own else make_scorer(self.name, **self.options)


def _scorer_term(text: str, chosen: dict[str, Any], num_classes: int) -> Term:
    name, _, source = text.partition(":")
    if source and source not in _INPUTS:
        raise unknown_choice("scorer input", source, _INPUTS)
    if "scorer" in chosen or name == OWN:
        scorer = OwnScorer(scorer=chosen.get("scorer")).scorer
        return Term(
            text, source or getattr(scorer, "default_input", "embedding"), {"scorer": scorer}
        )
    kind = SCORERS[name]
    if source and kind.needs_logits and source != kind.default_input:
        raise InputError(f"The scorer {name} works only on {kind.default_input}. Write `{name}`.")
    source = source or kind.default_input
    suited: dict[str, Any] = {"num_classes": num_classes}
    if source in FEATURE_KINDS:
        suited["scaling"] = "standard"
    elif source == "embedding" and name in ("knn", "local_knn"):
        suited["scaling"] = "l2"
    fields = {field.name for field in dataclasses.fields(kind)}
    if chosen.get("projected") and "shrinkage" in chosen:
        raise InputError(f"The space that {name} shares has its own shrinkage. Drop `projected`.")
    if "projected" in fields and not {"scaling", "shrinkage", "projected"} & chosen.keys():
        suited |= {"projected": True, "scaling": "none"}
    options = {**{key: value for key, value in suited.items() if key in fields}, **chosen}
    return Term(text, source, dataclasses.asdict(make_scorer(name, **options)))


def resolve_term(text: str, config: ConfigDict, network: Network | None, num_classes: int) -> Term:
    """A term, checked against what the recipe's network offers."""
    name = text.partition(":")[0]
    direct = {**_DIRECT, **{score: {} for score in (network.scores if network else ())}}
    options = config.scorer_options.to_dict()
    own = {named: {"scorer": one.part} for named, one in config.own.items() if named not in KINDS}
    if taken := own.keys() & {*SCORERS, *direct}:
        raise InputError(f"There is a scorer {min(taken)} already. Give your own another name.")
    for named in (name, *options):
        if named not in (*SCORERS, OWN, *own, *direct):
            raise unknown_choice("scorer", named, [*SCORERS, *own, *direct])
    options |= own
    chosen = options.get(name, {})
    if not isinstance(chosen, dict):
        raise InputError(f"Name the option to set, as in scorer_options.{name}.OPTION=VALUE.")
    if name in (*SCORERS, OWN, *own):
        term = _scorer_term(text, chosen, num_classes)
    elif text != name:
        raise InputError(f"The scorer {name} takes no input. Write `{name}`.")
    elif stray := chosen.keys() - direct[name].keys():
        raise unknown_choice(f"{name} option", min(stray), direct[name])
    else:
        term = Term(text, "logits", {**direct[name], **chosen})
    if name == "energy" and network is not None and network.head.normalised:
        raise InputError(
            f"The scorer energy is always 0 with the {config.head.name} head, whose logits are log "
            "probabilities. Use max_logit or path_entropy, or the softmax head."
        )
    if network is None and not term.on_features:
        raise InputError(
            f"The scorer {text} needs a network, and the recipe's encoder is `none`. Choose an "
            "encoder, or a scorer on engineered features such as `knn:boyer`."
        )
    return term
