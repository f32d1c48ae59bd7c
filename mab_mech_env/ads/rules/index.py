"""Built-in rules that learn as they go, in compiled code."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, TypeAlias

import numpy as np

from ..._base import checks
from ..._base.arrays import Array, Floats
from .base import Rule

Index: TypeAlias = Callable[[Any, Any, Any, Any], tuple[float, float]]
"""(clicks, exposure, parameter, key) of one ad to its (weight, bonus). Numba must be able to compile it."""


class CompiledRule(Rule):
    """A rule that learns in every round, and whose driver plays whole auctions in a compiled loop."""


class IndexRule(CompiledRule):
    """Fill the slots in order of bid × weight + bonus: anew in every round, or `updates` times in all.

    Ads that bid less than `reserve`, in money per click, do not compete.
    """

    index_is_random: ClassVar[bool] = False
    begins_uniform = False  # Whether the index of an ad that was never shown is one uniform number, which is cheap.
    """Whether every ad's index is drawn anew at each update, from its key. If not, the ads first take one turn each."""

    epsilon: float = 0.0
    """The chance that an update shows a random rotation of the ads instead."""

    reserve: float = 0.0
    updates: int | None = None

    def __init__(self, *, reserve: float = 0.0, updates: int | None = None) -> None:
        self.reserve = checks.number("reserve", reserve)
        self.updates = None if updates is None else checks.integer("updates", updates, 1)

    @abstractmethod
    def index(self, horizon: int) -> tuple[Index, Any]:
        """The index function, and the parameter to call it with: a float, or a tuple of them."""

    def estimates(self, clicks: Array, exposure: Array) -> Floats:
        """The rule's estimates of the click rates, as a bidder is shown them."""
        return observed_rates(clicks, exposure)

    def opening(self, horizon: int, ads: int) -> int:
        """The number of rounds in which the ads first take one turn each."""
        return 0 if self.index_is_random else min(ads, horizon)

    def count_updates(self, rounds: int, ads: int) -> int:
        ranked = rounds - self.opening(rounds, ads)
        return max(1, min(self.updates or ranked, ranked))


def observed_rates(clicks: Array, exposure: Array) -> Floats:
    """0 for an ad that has not been shown."""
    return np.asarray(np.divide(clicks, exposure, out=np.zeros(clicks.shape), where=exposure > 0))
