"""The later rounds of a lottery rule, slot by slot."""

import numpy as np

from ..._base.arrays import Floats
from ..._base.streams import binomial_quantile, uniform_at
from ..outcome import Sales
from ..setting import Setting
from .base import Allocation, RuleNoise, Stream, from_sales
from .exploration import Exploration
from .rounding import rounded_table


class SlotLottery:
    """A table is (batch, ads, slots): the chance that a later round shows each ad in each slot."""

    def __init__(self, setting: Setting, exploration: Exploration, *, never_skips: bool) -> None:
        self._setting = setting
        self._exploration = exploration
        self._sharers = setting.n_ads - 1 if never_skips else setting.n_ads

    def table(self, chances: Floats) -> Floats:
        """From the top slot's (batch, ads) chances. The slots below go evenly to the ads that miss it.

        Exposure is then a constant plus a multiple of those chances, so a rule that is CMON stays so.
        """
        if chances.ndim == 3:
            return chances
        table = np.empty((*chances.shape, self._setting.n_slots), order="F")
        table[:, :, 0] = chances
        if self._setting.n_slots > 1:
            table[:, :, 1:] = (np.maximum(1 - chances, 0) / self._sharers)[:, :, None]
        return table

    def run(self, table: Floats, noise: RuleNoise, rng: np.random.Generator | None) -> Allocation:
        setting = self._setting
        if setting.n_slots == 1:
            first = setting.horizon - setting.later_rounds
            counts = noise.source.show(
                table[:, :, 0], first, first + noise.rounds(setting.later_rounds), rng or noise.keys
            )
            clicks, impressions = (count[:, :, None] for count in counts)
        else:
            impressions = rounded_table(
                table, noise.rounds(setting.later_rounds, axes=3), Stream.ROUNDING.of(noise.keys)
            )
            rates = noise.source.rates[:, :, None] * setting.positions
            if rng:
                clicks = rng.binomial(impressions, rates)
            else:
                cells = np.arange(table[0].size).reshape(table[0].shape)
                uniforms = uniform_at(Stream.CLICKS.of(noise.keys)[:, None, None], cells)
                clicks = binomial_quantile(uniforms, impressions, rates)
        return from_sales(Sales(impressions + noise.free_impressions, clicks + noise.free_clicks, noise.free_clicks))

    def average(self, table: Floats, noise: RuleNoise) -> Allocation:
        free_clicks, free_impressions = self._exploration.mean_of_every_slot(noise.source)
        impressions = noise.rounds(self._setting.later_rounds, axes=3) * table
        clicks = impressions * (noise.source.rates[:, :, None] * self._setting.positions)
        return from_sales(Sales(impressions + free_impressions, clicks + free_clicks, free_clicks))
