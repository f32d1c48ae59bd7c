"""The driver of every index rule: it ranks the ads and draws the clicks, and the rule says only how ads score."""

import functools

import numpy as np

from ..._base.arrays import Array, Bools, Floats, Ints
from ..._base.streams import subkey, uniform_at
from ..ranking import TIE
from ..rules.index import Index, IndexRule
from .kernels import Kernel, KernelDriver, compiled, is_clicked

_INTERLEAVED = 16
"""Auctions that advance together, so that the processor need not wait for one round's result to begin the next."""


class IndexDriver(KernelDriver):
    rule: IndexRule

    def kernel(self) -> tuple[Kernel, tuple[float, ...]]:
        index, parameter = self.rule.index(self.setting.horizon)
        return _kernel_for(index, self.rule.index_is_random), (parameter, self.rule.epsilon)

    def row_cost(self) -> float:
        return 70 * self.setting.horizon * self.setting.n_ads if self.rule.index_is_random else super().row_cost()


@functools.cache
def _kernel_for(index: Index, index_is_random: bool) -> Kernel:
    def play(
        bids: Floats,
        keys: Array,
        rates: Floats,
        table: Bools,
        table_rows: Ints,
        horizon: int,
        parameter: float,
        epsilon: float,
        clicks: Ints,
        impressions: Ints,
    ) -> None:
        batch, ads = bids.shape
        opening = 0 if index_is_random else ads
        scores, chosen = np.zeros((batch, ads)), np.zeros(batch, dtype=np.uint64)  # Unsigned needs no sign check.
        for first in range(0, batch, _INTERLEAVED):
            rows = range(np.uint64(first), np.uint64(min(first + _INTERLEAVED, batch)))
            for t in range(horizon):
                if index_is_random:
                    for row in rows:
                        for ad in range(ads):
                            key = subkey(subkey(keys[row], ads), t * ads + ad)
                            weight, bonus = index(clicks[row, ad], impressions[row, ad], parameter, key)
                            scores[row, ad] = bids[row, ad] * weight + bonus

                for row in rows:
                    chosen[row] = t if t < opening else _best(scores, row)
                if epsilon and t >= opening:
                    for row in rows:
                        coin = uniform_at(subkey(keys[row], ads), t)
                        if coin < epsilon:  # Given that, it is uniform there.
                            chosen[row] = min(int(coin / epsilon * ads), ads - 1)

                for row in rows:
                    pick = chosen[row]
                    shown = impressions[row, pick] + 1
                    hits = clicks[row, pick] + is_clicked(keys[row], rates, table, table_rows, row, pick, shown - 1, t)
                    clicks[row, pick], impressions[row, pick] = hits, shown
                    if not index_is_random:
                        weight, bonus = index(hits, shown, parameter, keys[row])
                        scores[row, pick] = bids[row, pick] * weight + bonus

    play.__qualname__ = f"play{index.__name__}"  # Numba names its cache files after this.
    return compiled(play, _best, index)


def _best(scores: Floats, row: int) -> int:
    """The first ad whose score in that row ties with the highest."""
    ads, top = scores.shape[1], scores[row, 0]
    for ad in range(1, ads):
        top = max(top, scores[row, ad])
    top *= 1 - TIE
    first, behind = 0, True
    for ad in range(ads):  # Without branches, which the processor could not predict.
        behind &= bool(scores[row, ad] < top)
        first += behind
    return first
