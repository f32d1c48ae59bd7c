"""Drivers for rules that explore and then fix their probabilities. An auction takes two draws."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np

from ..._base import returned
from ..._base.arrays import Array, Floats, Ints
from ..._base.errors import InputError, NotExactError
from ..._base.rows import RowWatch, spread_out
from ..._base.streams import binomial_quantile, uniform_at
from ..clicks import ClickSource
from ..exact.enumeration import compositions, explorations, multinomial_probabilities
from ..outcome import Sales
from ..ranking import rank, second_price
from ..rules.score import ScoreRule
from ..rules.separable import Separable
from ..rules.two_phase import TwoPhaseRule
from ..setting import Setting, setting_of_rows
from ..vetting import Fact, is_vetted
from .base import Allocation, Replayable, RuleNoise
from .exploration import Exploration
from .lottery import SlotLottery
from .weighing import Weigher

_ROUNDING = 1e-6  # Enough for a sum of float32 probabilities.


class Support(NamedTuple):
    """Every outcome of a rule's exploration, one row of `noise` each."""

    noise: RuleNoise
    probabilities: Callable[[Floats], Floats]  # (rows, ads) bids -> (rows or 1, outcomes)


class TwoPhaseDriver(Replayable):
    """On one slot and without a holdout it skips the record by slot, for speed."""

    rule: TwoPhaseRule

    def __init__(self, rule: TwoPhaseRule, setting: Setting) -> None:
        super().__init__(rule, setting)
        self.is_affine = is_vetted(rule.probabilities, Fact.AFFINE)
        self.is_separable = is_vetted(rule.probabilities, Fact.SEPARABLE)
        self._is_vetted = is_vetted(rule.probabilities)
        self._rows = RowWatch(f"rule {rule}: probabilities()")
        self._exploration = Exploration(rule, setting)
        never_skips = is_vetted(rule.probabilities, Fact.NEVER_SKIPS) and not rule.dummy_ads
        self._lottery = SlotLottery(setting, self._exploration, never_skips=never_skips)
        self._by_slot = setting.n_slots > 1 or setting.holdout > 0

    def draw(self, source: ClickSource, batch: int, rng: np.random.Generator) -> RuleNoise:
        if self._by_slot:
            return self._exploration.of_every_slot(source, batch, rng, pooled=False)
        return self._explored(self._exploration.of_top_slot(source, batch, rng), rng)

    def run(self, bids: Floats, noise: RuleNoise, rng: np.random.Generator | None) -> Allocation:
        chances, winner = self._exploit(bids, noise, rng)
        if self._by_slot:
            return self._lottery.run(self._lottery.table(chances), noise, rng)
        clicks, impressions = noise.source.show(chances, self.setting.explore, self.setting.horizon, rng or noise.keys)
        return Allocation(clicks + noise.clicks, impressions + noise.impressions, noise.clicks, noise.weights, winner)

    def average(self, bids: Floats, noise: RuleNoise) -> Allocation:
        return self._averaged(*self._exploit(bids, noise, None), noise)

    def average_alone(self, bids: Floats, own_bids: Floats, noise: RuleNoise) -> Allocation:
        """For a separable rule: each ad's, had its owner alone changed from `bids` to `own_bids`."""
        chances = cast(Separable, self.rule).probabilities_alone(bids, own_bids, noise.clicks, self.setting)
        return self._averaged(chances, None, noise)

    def _averaged(self, chances: Floats, winner: Ints | None, noise: RuleNoise) -> Allocation:
        explore, horizon = self.setting.explore, self.setting.horizon
        if self._by_slot:
            return self._lottery.average(self._lottery.table(chances), noise)
        clicks, impressions = self._exploration.mean_of_top_slot(noise.source)
        return Allocation(
            chances * noise.source.total(explore, horizon) + clicks,
            chances * (horizon - explore) + impressions,
            clicks,
            noise.weights,
            winner,
        )

    def exposure(self, bids: Floats, noise: RuleNoise, ads: Ints, factors: Floats, keys: Array) -> Floats:
        scaled = bids.copy("K")
        scaled[:, ads] *= factors[:, None]
        return np.asarray(self._lottery.table(self._exploit(scaled, noise, None)[0])[:, ads] @ self.setting.positions)

    def row_cost(self) -> float:
        return super().row_cost() * (1 + self.setting.n_slots / 2 if self._by_slot else 1)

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
            (clicks, impressions), weights = self._exploration.mean_of_top_slot(source), np.ones(1)
        else:
            share = None if self._exploration.in_turns else self._exploration.share
            clicks, impressions, weights = explorations(source, self.setting.explore, share, limit)
        noise = RuleNoise(source, np.zeros(len(weights), dtype=np.uint64), clicks, impressions)
        return Support(self._explored(noise, None), lambda _: weights[None])

    def _explored(self, noise: RuleNoise, rng: np.random.Generator | None) -> RuleNoise:
        """Add whatever follows from the exploration alone."""
        return noise

    def _exploit(self, bids: Floats, noise: RuleNoise, rng: np.random.Generator | None) -> tuple[Floats, Ints | None]:
        """The later rounds' probabilities, and the winner if there is one."""
        return self._probabilities(bids, noise.clicks, noise.impressions), None

    def _probabilities(self, bids: Floats, clicks: Array, impressions: Array) -> Floats:
        if self._is_vetted:
            return self.rule.probabilities(bids, clicks, impressions, self.setting)

        def play(rows: Ints) -> Floats:
            setting = setting_of_rows(self.setting, rows)
            return self.rule.probabilities(spread_out(bids, rows), clicks[rows], impressions[rows], setting)

        self._rows.before(len(bids), play)
        who = f"rule {self.rule}: probabilities()"
        result = self.rule.probabilities(bids.copy("K"), clicks.copy("K"), impressions.copy("K"), self.setting)
        if not _is_table(result):
            return _at_most_one(who, returned.non_negative(who, result, bids.shape, _ROUNDING), 1, "a row")
        table = returned.non_negative(who, result, (*bids.shape, self.setting.n_slots), _ROUNDING)
        table = _at_most_one(who, _at_most_one(who, table, 1, "a slot's column"), 2, "an ad's row")
        return table if self._by_slot else table[:, :, 0]


def _is_table(result: Any) -> bool:
    with contextlib.suppress(ValueError):  # A ragged list gets the usual error, later.
        return np.ndim(result) == 3
    return False


def _at_most_one(who: str, chances: Floats, axis: int, what: str) -> Floats:
    totals = chances.sum(axis=axis, keepdims=True)
    if totals.max() > 1 + _ROUNDING:
        raise InputError(f"{who} returned {what} that sums to {totals.max():.9g}, more than 1")
    return np.asarray(chances / np.maximum(totals, 1))


class ScoreDriver(TwoPhaseDriver):
    """For one slot and one update. The weights ignore the bids, so they are part of the noise."""

    rule: ScoreRule

    def __init__(self, rule: ScoreRule, setting: Setting) -> None:
        super().__init__(rule, setting)
        self._weigh = Weigher(rule, setting)

    def weights_after(self, clicks: Ints, source: ClickSource) -> Floats:
        """After a round-robin exploration with those (rows, ads) clicks."""
        return self._weigh(clicks, np.full(clicks.shape, self.setting.explore // self.setting.n_ads), source, None)

    def sales_of_one_slot(self, bids: Floats, allocation: Allocation) -> Sales:
        sales, weights, winner = super().sales_of_one_slot(bids, allocation), allocation.weights, allocation.winner
        assert weights is not None
        assert winner is not None
        price = second_price(bids, weights, winner, self.rule.reserve, self.setting)
        spent = price[:, None, None] * (sales.clicks - sales.free_clicks)
        return sales._replace(gsp=spent, vcg=spent, placed=winner[:, None])

    def _explored(self, noise: RuleNoise, rng: np.random.Generator | None) -> RuleNoise:
        noise.weights = self._weigh(noise.clicks, noise.impressions, noise.source, rng)
        return noise

    def _exploit(self, bids: Floats, noise: RuleNoise, rng: np.random.Generator | None) -> tuple[Floats, Ints]:
        return rank(bids, noise.weights, self.rule.reserve / self.setting.max_bid)


class ThinningDriver(TwoPhaseDriver):
    """Keeps each click of the exploration with probability its bid, and shows the rule only those."""

    def row_cost(self) -> float:
        return (100 + 100 * self.setting.n_slots) * self.setting.n_ads

    def degree(self) -> float | None:
        return self.setting.explore

    def support(self, source: ClickSource, limit: float) -> Support:
        """Kept clicks are multinomial, with chance bid × click rate × share for each ad."""
        stretches = list(source.stretches(0, self.setting.explore))
        as_shipped = not self._exploration.in_turns and is_vetted(self.rule.probabilities, Fact.KEPT_CLICKS_ONLY)
        if len(stretches) > 1 or not as_shipped:
            raise NotExactError(f"rule {self.rule} is exact only as shipped and on constant click rates; use simulate")
        counts = compositions(self.setting.explore, self.setting.n_ads + 1, limit)
        kept, rates = counts[:, :-1], stretches[0][1]

        def probabilities(bids: Floats) -> Floats:
            chances = bids * rates * self._exploration.share
            return multinomial_probabilities(counts, np.column_stack([chances, 1 - chances.sum(axis=1)]))

        return Support(RuleNoise(source, np.zeros(len(kept), dtype=np.uint64), kept, kept, kept=kept), probabilities)

    def settled(self, bids: Floats, noise: RuleNoise, rng: np.random.Generator | None) -> RuleNoise:
        return replace(noise, kept=self._kept(bids, noise, rng))

    def exposure(self, bids: Floats, noise: RuleNoise, ads: Ints, factors: Floats, keys: Array) -> Floats:
        """The kept clicks are thinned again."""
        kept = noise.kept.copy("K")
        kept[:, ads] = binomial_quantile(uniform_at(keys[:, None], 1 + ads), kept[:, ads], factors[:, None])
        return super().exposure(bids, replace(noise, kept=kept), ads, factors, keys)

    def _exploit(self, bids: Floats, noise: RuleNoise, rng: np.random.Generator | None) -> tuple[Floats, None]:
        return self._probabilities(bids, self._kept(bids, noise, rng), noise.impressions), None

    def _kept(self, bids: Floats, noise: RuleNoise, rng: np.random.Generator | None) -> Ints:
        if noise.kept is not None:
            return np.asarray(noise.kept)
        if rng:
            return np.asarray(rng.binomial(noise.clicks, bids))
        return binomial_quantile(uniform_at(noise.keys[:, None], np.arange(self.setting.n_ads)), noise.clicks, bids)
