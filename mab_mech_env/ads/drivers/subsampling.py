"""The driver of `subsample`, which hands one ad per advertiser to the inner rule's driver."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ..._base.arrays import Array, Floats, Ints, frozen
from ...core.ownership import Ownership
from ..clicks import ClickSource
from ..enumeration import check_size
from ..rules.base import Rule
from ..rules.registry import SubSample
from ..setting import Setting
from .base import Allocation, Driver, Part, RuleNoise

_TERMS_PER_PART = 2000  # What setting up one part's sum costs.


class SubSampleDriver(Driver):
    rule: SubSample

    def __init__(self, rule: SubSample, setting: Setting, driver_for: Callable[[Rule, Setting], Driver]) -> None:
        super().__init__(rule, setting)
        self._driver_for = driver_for
        self._ownership = Ownership(setting.owners)
        self._on_equal_quality = self._inner_on(np.full(setting.n_advertisers, setting.quality.flat[0]))
        self.rows_share_noise = self._on_equal_quality.rows_share_noise

    def draw(self, source: ClickSource, batch: int, rng: np.random.Generator) -> RuleNoise:
        order, starts = self._ownership.by_owner
        picks = rng.integers(np.bincount(self.setting.owners), size=(batch, self.setting.n_advertisers))
        chosen = np.sort(order[starts + picks], axis=1)  # In order, so that ties still go to the lowest index.
        inner = self._inner(chosen).draw(source.of_ads(chosen), batch, rng)
        return RuleNoise(source, inner.keys, chosen=chosen, inner=inner)

    def run(self, bids: Floats, noise: RuleNoise, rng: np.random.Generator | None) -> Allocation:
        entered = np.take_along_axis(bids, noise.chosen, axis=1)
        return self._spread(self._inner(noise.chosen).run(entered, noise.inner, rng), noise.chosen)

    def average(self, bids: Floats, noise: RuleNoise) -> Allocation:
        entered = np.take_along_axis(bids, noise.chosen, axis=1)
        return self._spread(self._inner(noise.chosen).average(entered, noise.inner), noise.chosen)

    def row_cost(self) -> float:
        return super().row_cost() + self._on_equal_quality.row_cost()

    def call_cost(self) -> float:
        return super().call_cost() + self._on_equal_quality.call_cost()

    def parts(self, source: ClickSource, limit: float) -> Iterator[Part]:
        choices = math.prod(len(ads) for ads in self._ownership.items)
        check_size(choices * _TERMS_PER_PART, limit)
        for choice in itertools.product(*self._ownership.items):
            chosen = np.sort(choice)[None]
            yield Part(1 / choices, self._inner(chosen), chosen[0], source.of_ads(chosen))

    def _inner(self, chosen: Ints) -> Driver:
        if np.ptp(self.setting.quality) == 0:
            return self._on_equal_quality
        return self._inner_on(np.take_along_axis(np.atleast_2d(self.setting.quality), chosen, axis=1))

    def _inner_on(self, quality: Floats) -> Driver:
        """Each chosen ad is its own owner."""
        horizon = self.setting.horizon
        count = self.setting.n_advertisers
        explore = self.rule.inner.rounds_of_exploration(horizon, count)
        updates = self.rule.inner.count_updates(horizon - explore, count)
        owners = frozen(np.arange(count))
        setting = Setting(horizon, owners, explore, self.setting.max_bid, frozen(quality), updates=updates)
        return self._driver_for(self.rule.inner, replace(setting, peak_traffic=self.setting.peak_traffic))

    def _spread(self, inner: Allocation, chosen: Ints) -> Allocation:
        def over_all_ads(counts: Array) -> Array:
            spread = np.zeros((len(chosen), self.setting.n_ads), dtype=counts.dtype)
            np.put_along_axis(spread, chosen, counts, axis=1)
            return spread

        clicks, impressions, explore_clicks = map(over_all_ads, (inner.clicks, inner.impressions, inner.explore_clicks))
        return Allocation(clicks, impressions, explore_clicks)
