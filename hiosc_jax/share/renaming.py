"""SHARE's sequence-level augmentation: new names for activities, so that more words are shared."""

import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from hiosc_jax.errors import InputError, listed
from hiosc_jax.share.notices import warn_once
from hiosc_jax.share.tokens import tokenise

# Table 6 of Zhang et al. 2023: each new name, and the spellings in use for the activity.
_MHEALTH = {
    "leg still": ("standing", "standing still"),
    "buttocks still": ("sitting", "sitting and relaxing"),
    "back down": ("lying", "lying down"),
    "leg walk": ("walking",),
    "leg up": ("stairs", "climbing stairs"),
    "back forward": ("waist bends", "waist bends forward", "forward waist bends"),
    "arm up": ("arm raises", "frontal arm raises", "frontal elevation of arms"),
    "leg forward": ("knee bends", "knees bending", "knees bending (crouching)"),
    "leg cycle": ("cycling",),
    "leg jog": ("jogging",),
    "leg jog fast": ("running",),
    "leg jump": ("jumping", "jump front and back", "jump front & back", "jumping forward and back"),
}
_BUILT_IN = {"mhealth": {old: new for new, spellings in _MHEALTH.items() for old in spellings}}
_FORM = 'a JSON object such as {"jogging": "leg run slow"}; `hiosc prompt` helps to write one'
_CODE_FENCE = re.compile(r"^\s*```\w*|```\s*$")  # Language models wrap their answers in one.

_PROMPT = """\
Below are the activities in a study with body-worn motion sensors. Give each a new name of two to
four lower-case words: the body part that moves, then how it moves, then the object, if any.
Wherever two activities have something in common, use the very same word for it. No two new names
may be equal.

Answer with this JSON object and nothing else, with its keys unchanged and its values filled in:

"""


def renaming_prompt(activities: Iterable[str]) -> str:
    """Asks any language model for the file that the setting `head.names` reads."""
    blanks = dict.fromkeys(sorted(activities), "")
    if not blanks:
        raise InputError(
            "The data names no activities. Add an `activity` column, or pass --labels."
        )
    return _PROMPT + json.dumps(blanks, indent=2, ensure_ascii=False)


def _read_names(source: str) -> dict[str, str]:
    path = Path(source).expanduser()
    if not path.is_file():
        raise InputError(
            f"The setting head.names is {source!r}, which is neither a file nor built in "
            f"({listed(_BUILT_IN)}). Give the path of {_FORM}."
        )

    def checked(pairs: list[tuple[str, Any]]) -> dict[str, str]:
        names: dict[str, str] = {}
        for old, new in pairs:
            if not isinstance(new, str) or not tokenise(new):
                raise ValueError(f"the new name of {old!r} is {new!r}")
            if names.setdefault(old, new) != new:
                raise ValueError(f"{old!r} has two new names")
        return names

    try:
        text = _CODE_FENCE.sub("", path.read_text(encoding="utf-8-sig"))
        names = json.loads(text, object_pairs_hook=checked)
    except ValueError as error:
        raise InputError(
            f"Cannot read {source}: {error}. It must hold, in UTF-8, {_FORM}."
        ) from error
    if not isinstance(names, dict):
        raise InputError(f"{source} must hold {_FORM}.")
    return names


def renamed(classes: Sequence[str], source: str) -> list[str]:
    """Each class's name according to `source`: a JSON file, `mhealth`, or "" for its own."""
    if not source:
        return list(classes)
    names = _BUILT_IN.get(source) or _read_names(source)
    by_words = {tokenise(old): new for old, new in names.items()}
    found = {name: names.get(name) or by_words.get(tokenise(name)) for name in classes}
    kept = [name for name in classes if not found[name]]
    if len(kept) == len(classes):
        raise InputError(
            f"{source} renames none of the activities {listed(classes)}. Its keys are "
            f"{listed(names) or 'missing'}. `hiosc prompt` prints the keys to use."
        )
    if kept:
        warn_once(f"{source} has no new name for {listed(kept)}, so the old one is used.")
    return [found[name] or name for name in classes]
