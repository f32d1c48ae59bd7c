"""Two-phase rules in which the highest bid × weight takes every later round."""

from abc import abstractmethod
from typing import final

import numpy as np

from .._base import checks
from .._base.arrays import Floats, Ints
from .base import TIE, Chance
from .setting import Setting
from .two_phase import TwoPhaseRule


class ScoreRule(TwoPhaseRule):
    """After exploring, always show the ad with the highest bid × weight; ties go to the lowest index.

    Subclasses define `weights`. Ads that bid less than `reserve`, in money per click, do not compete.
    """

    reserve: float = 0.0

    def __init__(self, *, explore: int | None = None, reserve: float | None = None) -> None:
        super().__init__(explore=explore)
        if reserve is not None:
            self.reserve = checks.number("reserve", reserve)

    @abstractmethod
    def weights(self, clicks: Ints, impressions: Ints, setting: Setting) -> Floats:
        """(batch, ads) non-negative weights, from the exploration's (batch, ads) counts."""

    @final
    def probabilities(self, bids: Floats, clicks: Ints, impressions: Ints, setting: Setting) -> Floats:
        return self._rank(bids, self.weights(clicks, impressions, setting), setting)[0]

    def _reserve(self) -> float:
        return self.reserve

    def _explored(self, chance: Chance, setting: Setting) -> Chance:
        weights = self.weights(chance.clicks.copy("K"), chance.impressions.copy("K"), setting)
        chance.weights = self._checked("weights", weights, chance.clicks.shape)
        return chance

    def _exploit(
        self, bids: Floats, chance: Chance, setting: Setting, rng: np.random.Generator | None
    ) -> tuple[Floats, Ints]:
        return self._rank(bids, chance.weights, setting)

    def _rank(self, bids: Floats, weights: Floats, setting: Setting) -> tuple[Floats, Ints]:
        scores = bids * weights
        if self.reserve:
            scores = np.where(bids < self.reserve / setting.max_bid, -1.0, scores)
        top = scores.max(axis=1, keepdims=True)
        leading = scores >= np.maximum(top, 0) * (1 - TIE)
        # The first of the leaders, or -1. With few ads this is much quicker than argmax along rows.
        countdown = np.arange(setting.n_ads, 0, -1, dtype=np.int32)
        first = (leading * countdown).max(axis=1)
        chances = np.equal(first[:, None], countdown, out=np.empty_like(scores))
        return chances, np.where(first, setting.n_ads - first, -1)
