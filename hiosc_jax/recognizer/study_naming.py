"""Gives a study's candidates their names."""

import dataclasses
import logging
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TypeVar

import pandas as pd

from hiosc_jax.data.background import NULL, is_null
from hiosc_jax.errors import InputError, listed, unknown_choice
from hiosc_jax.files import PathLike, original_text
from hiosc_jax.recognizer.fitted import FittedModel
from hiosc_jax.study.recurring import Recurring

logger = logging.getLogger(__name__)

_Model = TypeVar("_Model", bound=FittedModel)
Names = Mapping[int | str, str] | PathLike


def _folded(name: str) -> str:
    return "".join(name.casefold().split())


def _from_page(study: Recurring, path: Path) -> dict[str, str]:
    """The names in a label file that the study's page wrote, each by most of its examples."""
    try:
        table = pd.read_csv(
            path, dtype=str, keep_default_na=False, usecols=["recording", "activity"]
        )
    except ValueError as error:
        raise InputError(
            f"{path} is not a label file with the columns recording and activity. Pass the one "
            "that study.html downloads, or names such as --names='1=rowing,2=null'."
        ) from error
    table, names = table.map(original_text), dict[str, str]()
    for candidate in study.candidates:
        votes = table.loc[table["recording"].isin(candidate.examples), "activity"].value_counts()
        if len(votes) > 1:
            sentence = f"The examples of {candidate.title} are named {listed(votes.index)}"
            if votes.iloc[0] == votes.iloc[1]:
                raise InputError(f"{sentence}, but a candidate takes one name. Choose one.")
            logger.warning(f"{sentence}. It takes the commonest, {votes.index[0]}.")
        names |= {candidate.title: votes.index[0]} if len(votes) else {}
    if not names:
        raise InputError(
            f"{path} names no example of this model's candidates. Download it from the study.html "
            "in this model's folder."
        )
    shown = [title for candidate in study.candidates for title in candidate.examples]
    if len(stray := table.loc[~table["recording"].isin(shown), "recording"].unique()):
        logger.warning(f"The names of {listed(stray, 3)} are not used: they are of no candidate.")
    return names


def _parsed(study: Recurring, names: Names) -> Mapping[int | str, str] | Mapping[str, str]:
    if isinstance(names, Mapping):
        return names
    if (path := Path(names).expanduser()).is_file():
        return _from_page(study, path)
    pairs = [pair.partition("=") for pair in str(names).split(",")]
    if not all(equals for _, equals, _ in pairs):
        raise InputError(
            f"There is no file {names}. Pass the one that study.html downloads, or names such as "
            "--names='1=rowing,2=null'."
        )
    if len({title.strip() for title, *_ in pairs}) < len(pairs):
        raise InputError(f"{names} names a candidate twice. Give each one name.")
    return {title: name for title, _, name in pairs}


def _checked(name: str, taken: list[str]) -> str:
    """`name`, spelt as the model or an earlier candidate spells it."""
    name = " ".join(name.split())
    if spelt := [other for other in taken if _folded(other) == _folded(name)]:
        return spelt[0]
    if "|" in name or re.fullmatch(r"unknown|unchecked|candidate\d+", _folded(name)):
        raise InputError(
            f"A candidate cannot be called {name!r}. Give it its real name, without |."
        )
    return NULL if is_null(name) or _folded(name) == "background" else name


def with_names(model: _Model, names: Names) -> _Model:
    """See `Recognizer.name_candidates`."""
    if (study := model.study) is None or not study.candidates:
        raise InputError("This model has no candidates to name. `hiosc adapt --study` finds them.")
    if model.wearer is not None:
        raise InputError(
            "This model is adapted to one wearer. Name the candidates in the study's model, and "
            "then adapt that one to the wearer."
        )
    candidates = {candidate.title: candidate for candidate in study.candidates}
    for key, name in _parsed(study, names).items():
        title = f"candidate {str(key).strip().removeprefix('candidate').strip()}"
        if title not in candidates:
            raise unknown_choice("candidate", key, candidates)
        taken = [*study.classes, *(c.activity for c in candidates.values() if c.title != title)]
        candidates[title] = candidates[title]._replace(activity=_checked(str(name), taken))
    return model.revised(dataclasses.replace(study, candidates=tuple(candidates.values())))
