"""What a model has learnt besides its activities, as steps that improve on its answers."""

import abc
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from hiosc_jax.hierarchy import Tree
from hiosc_jax.timeline.moments import Assessment, Rule, Scored

# Gives some windows' engineered features of a kind, such as `rich`.
Features = Callable[[str], np.ndarray]


class Stored(NamedTuple):
    """What a model's folder holds of a revision: plain data for its manifest, and nested arrays."""

    facts: dict[str, Any]
    arrays: dict[str, Any]


class Revision(abc.ABC):
    """Takes class probabilities and an unknown score, and returns better ones.

    Each method is one place on the way from windows to bouts, and by default changes nothing.

    Attributes:
      kind: Its name in a model's folder. A model has at most one of each kind.
      rank: A model applies those of a lower rank first.
      follows_tilt: Whether it is so particular that a device's slight tilt must be undone for it.
    """

    kind: ClassVar[str]
    rank: ClassVar[int]
    follows_tilt: bool = False

    def grown(self, tree: Tree) -> Tree:
        """The tree, with any classes that it adds."""
        return tree

    def for_wearer(self, subject: str | None, fingerprint: str) -> Self:
        """Itself, as it judges one recording."""
        return self

    def on_signal(self, windows: np.ndarray) -> np.ndarray:
        """Revises `[batch, time, channels]`, before anything is made of it."""
        return windows

    def on_windows(self, found: Assessment, features: Features) -> Assessment:
        """Revises every window. What the next two need of it goes into `carried`."""
        return found

    def on_lone_windows(self, found: Assessment) -> Assessment:
        """Revises those that are judged without their surroundings, as the timeline's are."""
        return found

    def on_moments(self, moments: Scored, rule: Rule) -> Scored:
        """Revises an unbroken stretch of moments."""
        return moments

    def reach(self, rule: Rule) -> int:
        """How many moments beyond the rule's own reach `on_moments` needs on each side."""
        return 0

    @abc.abstractmethod
    def stored(self) -> Stored: ...

    @classmethod
    @abc.abstractmethod
    def restored(cls, stored: Stored) -> Self: ...
