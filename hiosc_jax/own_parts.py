"""A user's own encoder, head, optimiser, schedule, augmentation or scorer, and its fields."""

import copy
import dataclasses
import functools
import inspect
from collections.abc import Mapping
from typing import Any, Self

from hiosc_jax.own_code import described

# A recipe has at most one of each. Any other own part is a scorer, under its name.
KINDS = ("encoder", "head", "optimiser", "schedule", "augment")
# Fields that come from Flax or from the data, not from a recipe.
NOT_OPTIONS = ("parent", "name", "channels", "num_classes")


def _is_function(part: Any) -> bool:
    return inspect.isroutine(getattr(part, "__wrapped__", part)) or type(part) is functools.partial


def fields_of(part: Any) -> dict[str, Any]:
    """What can be set: an object's fields, or a function's arguments that have a default.

    Examples:
      >>> fields_of(lambda key, windows, sigma=0.1: windows)
      {'sigma': 0.1}
    """
    if hasattr(part, "get_params"):
        return part.get_params(deep=False)
    if _is_function(part):
        arguments = inspect.signature(part).parameters.values()
        return {one.name: one.default for one in arguments if one.default is not one.empty}
    if dataclasses.is_dataclass(part):
        names = [field.name for field in dataclasses.fields(part) if field.init]
    else:
        names = [name for name in getattr(part, "__dict__", ()) if name[0] != "_"]
    return {name: getattr(part, name) for name in names if name not in NOT_OPTIONS}


def with_fields(part: Any, values: Mapping[str, Any]) -> Any:
    """A copy with other values, which is made anew where that is possible."""
    fields = fields_of(part) if values else {}
    values = {k: v for k, v in values.items() if not (_is_plain(v) and repr(v) == repr(fields[k]))}
    if not values:
        return part
    if hasattr(part, "set_params"):
        return copy.deepcopy(part).set_params(**values)
    if _is_function(part):
        return functools.partial(part, **values)
    if hasattr(part, "clone"):
        return part.clone(**values)
    if dataclasses.is_dataclass(part) and not isinstance(part, type):
        return dataclasses.replace(part, **values)
    arguments = inspect.signature(type(part)).parameters.keys()
    if values.keys() <= arguments <= fields.keys():  # It may derive other fields from these.
        return type(part)(**{name: values.get(name, fields[name]) for name in arguments})
    changed = copy.copy(part)
    vars(changed).update(values)
    return changed


def _is_plain(value: Any) -> bool:
    if isinstance(value, tuple | list):
        return all(map(_is_plain, value))
    return isinstance(value, int | float | str | None)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Own:
    """An object as a recipe holds it.

    Attributes:
      given: The object as it was handed in; None for a stored one that has not been.
      changes: Values that settings gave to its fields.
      stored_as: The description of a stored one.
    """

    given: Any
    changes: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    stored_as: str = ""

    @property
    def part(self) -> Any:
        return None if self.given is None else with_fields(self.given, self.changes)

    def changed(self, values: Mapping[str, Any]) -> Self:
        return dataclasses.replace(self, changes={**self.changes, **values})

    def stored(self) -> dict[str, Any]:
        changes = {name: value for name, value in self.changes.items() if _is_plain(value)}
        return {"description": repr(self), "changes": changes}

    @classmethod
    def restored(cls, stored: Mapping[str, Any]) -> Self:
        changes = {k: tuple(v) if isinstance(v, list) else v for k, v in stored["changes"].items()}
        return cls(None, changes, stored["description"])

    def __repr__(self) -> str:
        return self._description

    @functools.cached_property
    def _description(self) -> str:
        return self.stored_as if self.given is None else described(self.part)

    def __eq__(self, other: object) -> bool:
        alike = isinstance(other, Own) and self.given is other.given
        return alike and repr(self) == repr(other)

    def __hash__(self) -> int:
        return id(self.given)


def as_json(value: Any) -> Any:
    """What is written of a setting that JSON cannot hold."""
    return value.stored() if isinstance(value, Own) else described(value)


def upgrade_own_parts(settings: dict[str, Any]) -> None:
    """Before format 4, stored settings described an own part amid options that it ignored."""
    places = {
        "encoder": settings["encoder"].get("module"),
        "own": settings["scorer_options"].pop("own", {}).get("scorer"),
    }
    settings["own"] = {
        name: {"description": text, "changes": {}} for name, text in places.items() if text
    }
    if places["encoder"]:
        settings["encoder"] = {"name": "own"}
