"""Built-in rules that choose round by round, in compiled code."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, TypeAlias

from .base import Rule
from .sequential import SequentialRule

Index: TypeAlias = Callable[[Any, Any, float, Any], tuple[float, float]]
"""(clicks, impressions, parameter, key) of one ad to its (weight, bonus). Numba must be able to compile it."""


@SequentialRule.register  # Programs may ask whether a built-in rule is sequential.
class CompiledRule(Rule):
    """A rule that learns in every round, and whose driver plays whole auctions in a compiled loop."""


class IndexRule(CompiledRule):
    """In each round, show the ad with the highest bid × weight + bonus."""

    index_is_random: ClassVar[bool] = False
    """If so, every ad's index is drawn anew in each round, from its key. If not, each ad is first shown once."""

    epsilon: float = 0.0
    """The chance that a round shows a uniformly random ad instead."""

    @abstractmethod
    def index(self, horizon: int) -> tuple[Index, float]:
        """The index function, and the parameter to call it with."""
