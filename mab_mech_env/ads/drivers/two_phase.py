"""Drivers for rules that explore and then fix their probabilities. An auction is two multinomial draws."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._base import returned
from ..._base.arrays import Array, Floats, Ints
from ..._base.errors import InputError, NotExactError
from ..._base.streams import binomial_quantile, new_keys, uniform_at
from ..clicks import ClickSource
from ..exact.enumeration import compositions, explorations, multinomial_probabilities
from ..ranking import rank
from ..rules.score import ScoreRule
from ..rules.two_phase import TwoPhaseRule
from ..setting import InformedSetting, Setting
from ..vetting import Fact, is_vetted
from .base import Allocation, Driver, RuleNoise

_ROUNDING = 1e-6  # Enough for a sum of float32 probabilities.


class Support(NamedTuple):
    """Every outcome of a rule's exploration, one row of `noise` each."""

    noise: RuleNoise
    probabilities: Callable[[Floats], Floats]  # (rows, ads) bids -> (rows or 1, outcomes)


class TwoPhaseDriver(Driver):
    rule: TwoPhaseRule

    def __init__(self, rule: TwoPhaseRule, setting: Setting) -> None:
        super().__init__(rule, setting)
        self.is_affine = is_vetted(rule.probabilities, Fact.AFFINE)
        self._is_vetted = is_vetted(rule.probabilities)
        self._in_turns = rule.exploration == "round-robin"
        self._share = 1 / (setting.n_ads if self._in_turns else setting.n_ads + rule.dummy_ads)

    def draw(self, source: ClickSource, batch: int, rng: np.random.Generator) -> RuleNoise:
        explore = self.setting.explore
        if self._in_turns:
            clicks = source.take_turns(explore, batch, rng)
            impressions = np.full(clicks.shape, explore // self.setting.n_ads)
        else:
            clicks, impressions = source.explore(self._share, explore, batch, rng)
        return self._explored(RuleNoise(source, new_keys(rng, batch), clicks, impressions))

    def run(self, bids: Floats, noise: RuleNoise, rng: np.random.Generator | None) -> Allocation:
        chances, winner = self._exploit(bids, noise, rng)
        clicks, impressions = noise.source.show(chances, self.setting.explore, self.setting.horizon, rng or noise.keys)
        return Allocation(clicks + noise.clicks, impressions + noise.impressions, noise.clicks, noise.weights, winner)

    def average(self, bids: Floats, noise: RuleNoise) -> Allocation:
        explore, horizon = self.setting.explore, self.setting.horizon
        chances, winner = self._exploit(bids, noise, None)
        clicks, impressions = self._mean_exploration(noise.source)
        return Allocation(
            chances * noise.source.total(explore, horizon) + clicks,
            chances * (horizon - explore) + impressions,
            clicks,
            noise.weights,
            winner,
        )

    def degree(self) -> float | None:
        """Expected clicks as a function of the bids: a polynomial's degree, inf if just smooth, None if it may jump."""
        if self.is_affine:
            return 1
        return math.inf if self.rule.smooth else None

    def support(self, source: ClickSource, limit: float) -> Support:
        """Refuses more than `limit` outcomes. An affine rule needs only the mean one."""
        clicks: Array
        impressions: Array
        weights: Floats
        if self.is_affine:
            (clicks, impressions), weights = self._mean_exploration(source), np.ones(1)
        else:
            share = None if self._in_turns else self._share
            clicks, impressions, weights = explorations(source, self.setting.explore, share, limit)
        noise = RuleNoise(source, np.zeros(len(weights), dtype=np.uint64), clicks, impressions)
        return Support(self._explored(noise), lambda _: weights[None])

    def _explored(self, noise: RuleNoise) -> RuleNoise:
        """Add whatever follows from the exploration alone."""
        return noise

    def _mean_exploration(self, source: ClickSource) -> tuple[Floats, Floats]:
        """(rows, ads) expected clicks and impressions."""
        explore = self.setting.explore
        clicks = source.total_in_turns(explore) if self._in_turns else self._share * source.total(0, explore)
        return clicks, np.full((1, self.setting.n_ads), self._share * explore)

    def _exploit(self, bids: Floats, noise: RuleNoise, rng: np.random.Generator | None) -> tuple[Floats, Ints | None]:
        """The later rounds' probabilities, and the winner if there is one."""
        return self._probabilities(bids, noise.clicks, noise.impressions), None

    def _probabilities(self, bids: Floats, clicks: Array, impressions: Array) -> Floats:
        if self._is_vetted:
            return self.rule.probabilities(bids, clicks, impressions, self.setting)
        who = f"rule {self.rule}: probabilities()"
        result = self.rule.probabilities(bids.copy("K"), clicks.copy("K"), impressions.copy("K"), self.setting)
        chances = returned.non_negative(who, result, bids.shape, _ROUNDING)
        totals = chances.sum(axis=1, keepdims=True)
        if totals.max() > 1 + _ROUNDING:
            raise InputError(f"{who} returned a row that sums to {totals.max():.9g}, more than 1")
        return np.asarray(chances / np.maximum(totals, 1))


class ScoreDriver(TwoPhaseDriver):
    """The weights ignore the bids, so they are part of the noise."""

    rule: ScoreRule

    def weights_after(self, clicks: Ints, source: ClickSource) -> Floats:
        """After a round-robin exploration with those (rows, ads) clicks."""
        impressions = np.full(clicks.shape, self.setting.explore // self.setting.n_ads)
        noise = RuleNoise(source, np.zeros(len(clicks), dtype=np.uint64), clicks, impressions)
        return np.asarray(self._explored(noise).weights)

    def _explored(self, noise: RuleNoise) -> RuleNoise:
        setting = self.setting
        if self.rule.needs_click_rates:
            public = (setting.horizon, setting.owners, setting.explore, setting.max_bid, setting.quality)
            setting = InformedSetting(*public, noise.source.rates.copy())
        weights = self.rule.weights(noise.clicks.copy("K"), noise.impressions.copy("K"), setting)
        noise.weights = returned.non_negative(f"rule {self.rule}: weights()", weights, noise.clicks.shape)
        return noise

    def _exploit(self, bids: Floats, noise: RuleNoise, rng: np.random.Generator | None) -> tuple[Floats, Ints]:
        return rank(bids, noise.weights, self.rule.reserve / self.setting.max_bid)


class ThinningDriver(TwoPhaseDriver):
    """Keeps each click of the exploration with probability its bid, and shows the rule only those."""

    def row_cost(self) -> float:
        return 200 * self.setting.n_ads

    def degree(self) -> float | None:
        return self.setting.explore

    def support(self, source: ClickSource, limit: float) -> Support:
        """Kept clicks are multinomial, with chance bid × click rate × share for each ad."""
        stretches = list(source.stretches(0, self.setting.explore))
        if len(stretches) > 1 or self._in_turns or not is_vetted(self.rule.probabilities, Fact.KEPT_CLICKS_ONLY):
            raise NotExactError(f"rule {self.rule} is exact only as shipped and on constant click rates; use simulate")
        counts = compositions(self.setting.explore, self.setting.n_ads + 1, limit)
        kept, rates = counts[:, :-1], stretches[0][1]

        def probabilities(bids: Floats) -> Floats:
            chances = bids * rates * self._share
            return multinomial_probabilities(counts, np.column_stack([chances, 1 - chances.sum(axis=1)]))

        return Support(RuleNoise(source, np.zeros(len(kept), dtype=np.uint64), kept, kept, kept=kept), probabilities)

    def _exploit(self, bids: Floats, noise: RuleNoise, rng: np.random.Generator | None) -> tuple[Floats, None]:
        if noise.kept is not None:
            kept = noise.kept
        elif rng:
            kept = rng.binomial(noise.clicks, bids)
        else:
            uniforms = uniform_at(noise.keys[:, None], np.arange(self.setting.n_ads))
            kept = binomial_quantile(uniforms, noise.clicks, bids)
        return self._probabilities(bids, kept, noise.impressions), None
