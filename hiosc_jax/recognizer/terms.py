"""The terms of a recipe's `scorer`: what `knn:rich` or `path_entropy` means, and how it scores."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from ml_collections import ConfigDict

from hiosc_jax.data.features import FEATURE_KINDS
from hiosc_jax.errors import InputError, unknown_choice
from hiosc_jax.hierarchy import Tree, mean_path_entropy
from hiosc_jax.models.network import Network
from hiosc_jax.own_code import OWN
from hiosc_jax.recognizer.evidence import Evidence
from hiosc_jax.scoring.base import Scorer
from hiosc_jax.scoring.own import OwnScorer
from hiosc_jax.scoring.registry import SCORERS, make_scorer
from hiosc_jax.training.inference import in_batches, scoring_folds

_INPUTS = ("logits", "embedding", *FEATURE_KINDS)
# Scorers that need no fitting and are not NumPy scorers, with their options.
_DIRECT: dict[str, dict[str, Any]] = {
    "path_entropy": {},
    "odin": {"temperature": 1000.0, "epsilon": 0.002},
}

_jitted_path_entropy = jax.jit(mean_path_entropy)


@dataclasses.dataclass(frozen=True, eq=False)
class Term:
    """One score.

    Attributes:
      text: As the recipe writes it, `name` or `name:input`.
      source: The evidence that it reads.
      scorers: Once fitted: one for each fold, or a single one fitted on everyone.
        Scores that come straight from a network have none.
    """

    text: str
    source: str
    options: dict[str, Any]
    scorers: Sequence[Scorer] = ()

    @property
    def name(self) -> str:
        return self.text.partition(":")[0]

    @property
    def needs_fitting(self) -> bool:
        return self.name in (*SCORERS, OWN)

    @property
    def on_features(self) -> bool:
        return self.source in FEATURE_KINDS

    def new_scorer(self) -> Scorer:
        return (
            OwnScorer(**self.options)
            if self.name == OWN
            else make_scorer(self.name, **self.options)
        )

    def scores(self, evidence: Evidence, tree: Tree) -> np.ndarray:
        """`[folds, windows]`; one row if it was fitted on everyone."""
        folds = len(self.scorers) or len(scoring_folds(evidence.committees))
        return np.stack(
            [self._fold_scores(evidence, tree, fold) for fold in range(folds)], dtype=float
        )

    def _fold_scores(self, evidence: Evidence, tree: Tree, fold: int) -> np.ndarray:
        if self.needs_fitting:
            return self.scorers[fold].score(evidence.values(self.source, fold))
        if self.name == "odin":
            return evidence.odin(fold, **self.options)
        if self.name == "path_entropy":
            return in_batches(
                lambda p: _jitted_path_entropy(p, tree.paths), evidence.log_probs(fold)
            )
        return evidence.values(self.name, fold)


def _scorer_term(text: str, chosen: dict[str, Any], num_classes: int) -> Term:
    name, _, source = text.partition(":")
    if source and source not in _INPUTS:
        raise unknown_choice("scorer input", source, _INPUTS)
    if name == OWN:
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
    options = {**{key: value for key, value in suited.items() if key in fields}, **chosen}
    return Term(text, source, dataclasses.asdict(make_scorer(name, **options)))


def resolve_term(text: str, config: ConfigDict, network: Network | None, num_classes: int) -> Term:
    """An unfitted term, checked against what the recipe's network offers."""
    name = text.partition(":")[0]
    direct = {**_DIRECT, **{score: {} for score in (network.scores if network else ())}}
    options = config.scorer_options.to_dict()
    for named in (name, *options):
        if named not in (*SCORERS, OWN, *direct):
            raise unknown_choice("scorer", named, [*SCORERS, *direct])
    chosen = options.get(name, {})
    if not isinstance(chosen, dict):
        raise InputError(f"Name the option to set, as in scorer_options.{name}.OPTION=VALUE.")
    if name in (*SCORERS, OWN):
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
