"""Rules that explore without regard to the bids, and then show ads with fixed probabilities."""

import math
from abc import abstractmethod
from typing import ClassVar

import numpy as np

from .._base import checks
from .._base.arrays import Array, Floats, Ints
from .._base.streams import new_keys
from .base import Allocation, Chance, Rule, Support
from .clicks import ClickSource
from .enumeration import explorations
from .setting import Setting

_ROUNDING = 1e-6  # Enough for a sum of float32 probabilities.


class TwoPhaseRule(Rule):
    """Explore for `explore` rounds (default: a tenth of the horizon), then show ads with fixed probabilities.

    Subclasses define `probabilities`. An auction takes the same time at any horizon.
    """

    exploration: ClassVar[str] = "uniform"
    """Either "uniform", or "round-robin": each ad ⌊explore/ads⌋ times, the remainder joining the second phase."""

    smooth: ClassVar[bool] = False
    """True declares that `probabilities` has no jumps or kinks in the bids, which lets `expected` integrate it."""

    explore: int | None = None

    def __init__(self, *, explore: int | None = None) -> None:
        if explore is not None:
            self.explore = checks.integer("explore", explore)

    @abstractmethod
    def probabilities(self, bids: Floats, clicks: Ints, impressions: Ints, setting: Setting) -> Floats:
        """The chance that each later round shows each ad, without randomness.

        Args:
            bids: (batch, ads) in [0, 1]. Rows are independent auctions.
            clicks, impressions: (batch, ads) counts of the exploration.

        Returns:
            (batch, ads), each row summing to at most 1. The rest is skipped.
        """

    def _default_explore(self, horizon: int, ads: int) -> int:
        return -(-horizon // 10)

    def _explore_rounds(self, horizon: int, ads: int) -> int:
        checks.choice("exploration", self.exploration, ("uniform", "round-robin"))
        rounds = self._default_explore(horizon, ads) if self.explore is None else self.explore
        if checks.integer("explore", rounds) > horizon:
            raise self._fault(f"explore must be at most the horizon, {horizon}, got {rounds}")
        return int(rounds if self.exploration == "uniform" else rounds - rounds % ads)

    def _share(self, setting: Setting) -> float:
        """Each ad's share of the exploration rounds."""
        return 1 / setting.n_ads

    def _draw(self, source: ClickSource, batch: int, setting: Setting, rng: np.random.Generator) -> Chance:
        if self.exploration == "uniform":
            clicks, impressions = source.explore(self._share(setting), setting.explore, batch, rng)
        else:
            clicks = source.take_turns(setting.explore, batch, rng)
            impressions = np.full(clicks.shape, setting.explore // setting.n_ads)
        return self._explored(Chance(source, new_keys(rng, batch), clicks, impressions), setting)

    def _explored(self, chance: Chance, setting: Setting) -> Chance:
        """Add whatever follows from the exploration alone."""
        return chance

    def _mean_exploration(self, source: ClickSource, setting: Setting) -> tuple[Floats, Floats]:
        """(rows, ads) expected clicks and impressions."""
        ads, share = setting.n_ads, self._share(setting)
        if self.exploration == "uniform":
            clicks = share * source.total(0, setting.explore)
        else:
            clicks = source.total_in_turns(setting.explore)
        return clicks, np.full((1, ads), share * setting.explore)

    def _exploit(
        self, bids: Floats, chance: Chance, setting: Setting, rng: np.random.Generator | None
    ) -> tuple[Floats, Ints | None]:
        """The later rounds' probabilities, and the winner if there is one."""
        return self._probabilities(bids, chance.clicks, chance.impressions, setting), None

    def _probabilities(self, bids: Floats, clicks: Array, impressions: Array, setting: Setting) -> Floats:
        if self._built_in:
            return self.probabilities(bids, clicks, impressions, setting)
        result = self.probabilities(bids.copy("K"), clicks.copy("K"), impressions.copy("K"), setting)
        chances = self._checked("probabilities", result, bids.shape, _ROUNDING)
        totals = chances.sum(axis=1, keepdims=True)
        if totals.max() > 1 + _ROUNDING:
            raise self._fault(f"probabilities() returned a row that sums to {totals.max():.9g}, more than 1")
        return np.asarray(chances / np.maximum(totals, 1))

    def _run(self, bids: Floats, chance: Chance, setting: Setting, rng: np.random.Generator | None) -> Allocation:
        chances, winner = self._exploit(bids, chance, setting, rng)
        clicks, impressions = chance.source.show(chances, setting.explore, setting.horizon, rng or chance.keys)
        return Allocation(
            clicks + chance.clicks, impressions + chance.impressions, chance.clicks, chance.weights, winner
        )

    def _smooth(self, bids: Floats, chance: Chance, setting: Setting) -> Allocation:
        chances, winner = self._exploit(bids, chance, setting, None)
        clicks, impressions = self._mean_exploration(chance.source, setting)
        return Allocation(
            chances * chance.source.total(setting.explore, setting.horizon) + clicks,
            chances * (setting.horizon - setting.explore) + impressions,
            clicks,
            chance.weights,
            winner,
        )

    def _degree(self, setting: Setting) -> float | None:
        return 1 if self._affine else math.inf if self.smooth else None

    def _support(self, source: ClickSource, setting: Setting, limit: float) -> Support:
        clicks: Array
        impressions: Array
        weights: Floats
        if self._affine:
            (clicks, impressions), weights = self._mean_exploration(source, setting), np.ones(1)
        else:
            share = self._share(setting) if self.exploration == "uniform" else None
            clicks, impressions, weights = explorations(source, setting.explore, share, limit)
        chance = Chance(source, np.zeros(len(weights), dtype=np.uint64), clicks, impressions)
        return Support(self._explored(chance, setting), lambda _: weights[None])
