"""Rules that choose round by round."""

from abc import abstractmethod
from typing import Any

import numpy as np

from ..._base.arrays import Bools, Floats, Ints
from ..setting import Setting
from .base import Rule


class SequentialRule(Rule):
    """Choose an ad in each round, for a batch of independent auctions at once.

    Paired runs are separate calls with equally seeded generators. They are always unbiased, and tight
    if the rule draws a fixed amount of randomness in each round.
    """

    @abstractmethod
    def start(self, bids: Floats, setting: Setting, rng: np.random.Generator) -> Any:
        """Any state, from (batch, ads) bids in [0, 1]. Keep `rng` in it, and draw separately for each row."""

    @abstractmethod
    def select(self, state: Any, t: int) -> Ints:
        """(batch,) the ads to show in round t = 0, 1, …; -1 skips. On several slots, (batch, slots)."""

    @abstractmethod
    def observe(self, state: Any, ads: Ints, clicked: Bools) -> None:
        """Change `state` in place, given the ads just selected and, in that shape, whether each was clicked."""
