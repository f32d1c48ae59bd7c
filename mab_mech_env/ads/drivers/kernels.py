"""Drivers whose kernel plays whole auctions on one slot, round by round."""

from abc import abstractmethod
from itertools import pairwise
from typing import Any

import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.compiling import Kernel, short_spans
from ..._base.streams import subkey, uniform_at
from .base import Allocation, Driver, RuleNoise


class KernelDriver(Driver):
    @abstractmethod
    def kernel(self, shape: tuple[int, ...]) -> tuple[Kernel, tuple[Any, ...]]:
        """The compiled kernel, and its own arguments: parameters, and new (batch, ads) arrays for its state.

        It takes (bids, keys, rates, table, table_rows, first, last, *own, clicks, impressions), and plays the rounds
        `first` to `last` − 1.
        """

    def run(self, bids: Floats, noise: RuleNoise, rng: np.random.Generator | None) -> Allocation:
        clicks, impressions = self._play(bids, noise)
        return Allocation(clicks, impressions, np.zeros_like(clicks))

    def average(self, bids: Floats, noise: RuleNoise) -> Allocation:
        clicks, impressions = self._play(bids, noise)
        return Allocation(noise.source.smoothed(clicks, impressions), impressions, np.zeros((1, self.setting.n_ads)))

    def _play(self, bids: Floats, noise: RuleNoise) -> tuple[Ints, Ints]:
        kernel, own = self.kernel(bids.shape)
        clicks, impressions = np.zeros((2, *bids.shape), dtype=np.int64)
        given = (bids.copy(), noise.keys.copy(), *noise.source.for_kernel(len(bids)))
        horizon = self.setting.horizon
        ends = np.broadcast_to(noise.rounds(horizon), len(bids))
        final_clicks, final_impressions = np.zeros_like(clicks), np.zeros_like(clicks)
        for start, end in pairwise([0, *np.unique(ends[ends > 0]).tolist()]):
            for first, last in short_spans(start, end, len(bids) * self.row_cost() * (end - start) / horizon):
                kernel(*given, first, last, *own, clicks, impressions)
            is_over = ends == end
            final_clicks[is_over] = clicks[is_over]
            final_impressions[is_over] = impressions[is_over]
        return final_clicks, final_impressions

    def row_cost(self) -> float:
        return self.setting.horizon * (12 + 2 * self.setting.n_ads)


def is_clicked(key: Any, rates: Floats, table: Ints, table_rows: Ints, row: int, ad: int, shown: Any, t: int) -> Any:
    """`ClickSource.clicked` for one auction. Streams 0 … ads−1 of `key` hold the clicks; later ones are the rule's."""
    if table.size:
        return table[table_rows[row, ad], t + 1] > table[table_rows[row, ad], t]
    return uniform_at(subkey(key, ad), shown) < rates[row, ad]
