"""The driver of a ranking rule that keeps its counts from one auction to the next."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._base.arrays import Array, Bools, Floats
from ..._base.streams import new_keys
from ..clicks import ClickSource
from ..outcome import Sales
from .base import Allocation, Driver, RuleNoise
from .blocks import BlockDriver


class MemoryDriver(Driver):
    """`first` plays a campaign's first auction, with its exploration, and `later` the others.

    The rows of a batch may be at different points of their campaigns.
    """

    def __init__(self, first: BlockDriver, later: BlockDriver) -> None:
        super().__init__(later.rule, later.setting)
        self.first = first
        self.later = later
        self.rows_share_noise = later.rows_share_noise

    def draw(self, source: ClickSource, batch: int, rng: np.random.Generator) -> RuleNoise:
        return self.first.draw(source, batch, rng)

    def draw_later(self, source: ClickSource, batch: int, rng: np.random.Generator) -> RuleNoise:
        """All that is needed if no row is at its first auction."""
        return RuleNoise(source, new_keys(rng, batch))

    def run(self, bids: Floats, noise: RuleNoise, rng: np.random.Generator | None) -> Allocation:
        return self._played(bids, noise, lambda driver, bids, noise: driver.run(bids, noise, rng))

    def average(self, bids: Floats, noise: RuleNoise) -> Allocation:
        return self._played(bids, noise, lambda driver, bids, noise: driver.average(bids, noise))

    def estimates(self, clicks: Array, exposure: Array, source: ClickSource) -> Floats:
        return self.later.estimates(clicks, exposure, source)

    def row_cost(self) -> float:
        return self.later.row_cost()

    def call_cost(self) -> float:
        return self.later.call_cost()

    def _played(
        self, bids: Floats, noise: RuleNoise, play: Callable[[Driver, Floats, RuleNoise], Allocation]
    ) -> Allocation:
        clicks, exposure, is_later = noise.past
        recalled = RuleNoise(noise.source, noise.keys, clicks, exposure, traffic=noise.traffic)
        if is_later.all():
            return play(self.later, bids, recalled)
        if not is_later.any():
            return play(self.first, bids, noise)
        firsts, laters = np.flatnonzero(~is_later), np.flatnonzero(is_later)
        first = play(self.first, bids[firsts], noise.take(firsts))
        later = play(self.later, bids[laters], recalled.take(laters))
        sales = Sales(*_interleaved(first.sales, later.sales, is_later))
        return Allocation(*_interleaved(first[:5], later[:5], is_later))._replace(sales=sales)


def _interleaved(firsts: Any, laters: Any, is_later: Bools) -> list[Any]:
    """Each pair of arrays as one. Either may have a single row for all, or both be None."""
    joined: list[Any] = []
    for first, later in zip(firsts, laters, strict=True):
        if first is None:
            joined.append(None)
            continue
        both = np.empty((len(is_later), *first.shape[1:]), dtype=first.dtype)
        both[~is_later] = first
        both[is_later] = later
        joined.append(both)
    return joined
