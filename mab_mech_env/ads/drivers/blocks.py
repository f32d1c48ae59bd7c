"""The drivers of ranking rules on any number of slots, with scores that are held for a block of rounds."""

from abc import abstractmethod
from typing import Any

import numpy as np

from ..._base.arrays import Array, Floats, Ints
from ..._base.compiling import short_spans
from ..._base.paired_generator import keyed_generator_for
from ..clicks import ClickSource
from ..outcome import Sales
from ..ranking import place
from ..rules.index import Index, IndexRule, observed_rates
from ..rules.score import ScoreRule
from ..setting import Setting
from ..vetting import Fact, is_vetted
from .base import Allocation, Driver, Replayable, RuleNoise, Support, from_sales
from .block_kernel import Counts, Terms, block_kernel, empty_sales
from .exploration import Exploration
from .weighing import Weigher

_INDEX_COST, _RANDOM_INDEX_COST, _UNIFORM_COST = 8.0, 30.0, 4.0  # Nominal nanoseconds for one ad's index.
_SLOT_COST = 130  # Nominal nanoseconds for a slot in a block.
_CELL_COST = 8  # Nominal nanoseconds for an ad's record for a slot.


class BlockDriver(Driver):
    """`priced` records what GSP and VCG would charge.

    Without `explores` it ranks from the first round, and starts from the noise's clicks and exposure.
    """

    rule: ScoreRule | IndexRule
    terms: Terms
    index: Index | None = None

    def __init__(self, rule: ScoreRule | IndexRule, setting: Setting, *, priced: bool) -> None:
        super().__init__(rule, setting)
        self._priced = priced

    def run(self, bids: Floats, noise: RuleNoise, rng: np.random.Generator | None) -> Allocation:
        sales, weights = self._play(bids, noise, averaged=False)
        impressions, clicks, free_clicks = (counts.astype(np.int64) for counts in sales[:3])
        sales = sales._replace(impressions=impressions, clicks=clicks, free_clicks=free_clicks)
        return self._allocation(sales, weights, noise, averaged=False)

    def average(self, bids: Floats, noise: RuleNoise) -> Allocation:
        return self._allocation(*self._play(bids, noise, averaged=True), noise, averaged=True)

    @abstractmethod
    def estimates(self, clicks: Array, exposure: Array, source: ClickSource) -> Floats:
        """(batch, ads) what the rule makes of those counts, without its randomness or any bonus for exploring."""

    @abstractmethod
    def _play(self, bids: Floats, noise: RuleNoise, *, averaged: bool) -> tuple[Sales, Floats]:
        """All that the kernel plays, and the last weights."""

    @abstractmethod
    def _allocation(self, sales: Sales, weights: Floats, noise: RuleNoise, *, averaged: bool) -> Allocation: ...

    def _terms_from(
        self, start: int, epsilon: float = 0.0, parameter: Any = 0.0, *, every_round: bool = False
    ) -> Terms:
        setting = self.setting
        return Terms(
            owners=setting.owners.astype(np.int64),
            positions=setting.positions.copy(),
            reserve=self.rule.reserve / setting.max_bid,
            max_bid=float(setting.max_bid),
            start=start,
            rounds=setting.horizon - start,
            blocks=0 if every_round else setting.updates,
            epsilon=epsilon,
            parameter=parameter,
        )

    def _cost(self, index_cost: float) -> float:
        ads = self.setting.n_ads
        slots = self.setting.n_slots
        block = ads * (index_cost + slots * (2 if self._priced else 1)) + _SLOT_COST * slots
        return self.setting.updates * block + _CELL_COST * ads * slots + 100


class _Auctions:
    """A batch under way."""

    def __init__(self, bids: Floats, noise: RuleNoise, terms: Terms, index: Index | None, *, priced: bool) -> None:
        batch, ads = bids.shape
        self._kernel = block_kernel(index)
        self._priced = priced
        self.rounds = np.full(batch, noise.rounds(terms.rounds))
        self._given = (
            np.array(bids, order="C"),
            noise.keys.copy(),
            *noise.source.for_kernel(batch),
            terms,
            self.rounds,
        )
        self._sales = empty_sales(batch, ads, len(terms.positions), priced=priced)
        clicks, showings = np.zeros((2, batch, ads), dtype=np.int64)
        self.counts = Counts(clicks, np.zeros((batch, ads)), showings, np.zeros((batch, ads)))
        if noise.clicks is not None:
            self.counts.clicks[:] = noise.clicks
            self.counts.exposure[:] = noise.impressions

    def play(self, first: int, last: int, *, averaged: bool) -> None:
        self._kernel(*self._given, first, last, averaged, self.counts, tuple(self._sales))

    @property
    def sales(self) -> Sales:
        return self._sales if self._priced else self._sales._replace(gsp=None, vcg=None)


class IndexBlockDriver(BlockDriver):
    """The index is compiled into the kernel, which plays whole auctions."""

    rule: IndexRule

    def __init__(self, rule: IndexRule, setting: Setting, *, priced: bool, explores: bool = True) -> None:
        super().__init__(rule, setting, priced=priced)
        self.index, parameter = rule.index(setting.horizon)
        opening = rule.opening(setting.horizon, setting.n_ads) if explores else 0
        every_round = rule.updates is None
        self.terms = self._terms_from(opening, rule.epsilon, parameter, every_round=every_round)

    def estimates(self, clicks: Array, exposure: Array, source: ClickSource) -> Floats:
        return self.rule.estimates(clicks, exposure)

    def row_cost(self) -> float:
        index_cost = _RANDOM_INDEX_COST if self.rule.index_is_random else _INDEX_COST
        if self.rule.begins_uniform:
            shown = min(1.0, self.setting.updates * self.setting.n_slots / self.setting.n_ads)
            index_cost = shown * index_cost + (1 - shown) * _UNIFORM_COST
        return self._cost(index_cost)

    def _play(self, bids: Floats, noise: RuleNoise, *, averaged: bool) -> tuple[Sales, Floats]:
        auctions = _Auctions(bids, noise, self.terms, self.index, priced=self._priced)
        blocks = (-self.terms.start, self.terms.blocks or int(auctions.rounds.max()))
        for first, last in short_spans(*blocks, len(bids) * self.row_cost()):
            auctions.play(first, last, averaged=averaged)
        return auctions.sales, auctions.counts.weights

    def _allocation(self, sales: Sales, weights: Floats, noise: RuleNoise, *, averaged: bool) -> Allocation:
        allocation = from_sales(sales)  # Its free rounds are not what `Outcome` calls the exploration.
        return allocation._replace(explore_clicks=np.zeros_like(allocation.clicks))


class ScoreBlockDriver(BlockDriver, Replayable):
    """The weights come from NumPy, once a block for the whole batch. The first block's are part of the noise."""

    rule: ScoreRule

    def __init__(self, rule: ScoreRule, setting: Setting, *, priced: bool, explores: bool = True) -> None:
        super().__init__(rule, setting, priced=priced)
        self.exploration = Exploration(rule, setting)
        self.weigh = Weigher(rule, setting)
        self.explores = explores
        self.terms = self._terms_from(setting.horizon - setting.later_rounds if explores else 0)
        self.rows_share_noise = self.weigh.is_random and (setting.updates > 1 or not explores)

    @property
    def learns(self) -> bool:
        """Whether any clicks can change the weights."""
        sees_clicks = self.setting.explore > 0 or self.setting.updates > 1
        return sees_clicks and not is_vetted(self.rule.weights, Fact.IGNORES_COUNTS)

    @property
    def sells_once(self) -> bool:
        """Whether one ranking gives the only slot away for all the later rounds. More exact sums then apply."""
        return self.setting.n_slots == self.setting.updates == 1 and not self.setting.holdout

    def support(self, source: ClickSource, limit: float) -> Support:
        """Only where it `sells_once`."""
        support = self.exploration.support(source, limit)
        support.noise.weights = self.weigh(support.noise.clicks, support.noise.impressions, source, None)
        return support

    def weights_after(self, clicks: Ints, source: ClickSource) -> Floats:
        """After a round-robin exploration of one slot, with those (rows, ads) clicks."""
        return self.weigh(clicks, np.full(clicks.shape, self.setting.explore // self.setting.n_ads), source, None)

    def draw(self, source: ClickSource, batch: int, rng: np.random.Generator) -> RuleNoise:
        noise = self.exploration.of_every_slot(source, batch, rng, pooled=True)
        noise.weights = self.weigh(noise.clicks, noise.impressions, source, rng)
        return noise

    def estimates(self, clicks: Array, exposure: Array, source: ClickSource) -> Floats:
        return observed_rates(clicks, exposure) if self.weigh.is_random else self.weigh(clicks, exposure, source, None)

    def mean_block(self, bids: Floats, weights: Floats, source: ClickSource, block: int) -> Sales:
        """What one block sells on average, at those weights."""
        noise = RuleNoise(source, np.zeros(len(bids), dtype=np.uint64))
        auctions = _Auctions(bids, noise, self.terms, None, priced=self._priced)
        auctions.counts.weights[:] = weights
        auctions.play(block, block + 1, averaged=True)
        return auctions.sales

    def exposure(self, bids: Floats, noise: RuleNoise, ads: Array, factors: Floats, keys: Array) -> Floats:
        scaled = bids.copy("K")
        scaled[:, ads] *= factors[:, None]
        places = place(scaled, noise.weights, self.terms.reserve, self.setting.n_slots)
        return np.asarray(places[:, ads] @ self.setting.positions)

    def row_cost(self) -> float:
        return self._cost(0) + (self.setting.updates - 1) * self.setting.n_ads * (90 if self.weigh.is_random else 25)

    def call_cost(self) -> float:
        return super().call_cost() * (1 + self.setting.updates)

    def _play(self, bids: Floats, noise: RuleNoise, *, averaged: bool) -> tuple[Sales, Floats]:
        auctions = _Auctions(bids, noise, self.terms, None, priced=self._priced)
        clicks, exposure, _, weights = auctions.counts
        rng = keyed_generator_for(noise.keys) if self.rows_share_noise else None
        for block in range(self.setting.updates):
            is_drawn = block == 0 and self.explores
            weights[:] = noise.weights if is_drawn else self.weigh(clicks, exposure, noise.source, rng)
            auctions.play(block, block + 1, averaged=averaged)
        return auctions.sales, weights

    def _allocation(self, sales: Sales, weights: Floats, noise: RuleNoise, *, averaged: bool) -> Allocation:
        if self.explores and self.terms.start:
            clicks = noise.free_clicks
            impressions = noise.free_impressions
            if averaged:
                clicks, impressions = self.exploration.mean_of_every_slot(noise.source)
            sales = sales._replace(
                impressions=sales.impressions + impressions, clicks=sales.clicks + clicks, free_clicks=clicks
            )
        assert sales.placed is not None
        return from_sales(sales)._replace(weights=weights, winner=sales.placed[:, 0])
