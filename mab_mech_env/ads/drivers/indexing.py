"""A quicker driver for the plainest index rules: one slot, every round, a fixed index, and no reserve or prices."""

import functools
from typing import Any

import numpy as np

from ..._base.arrays import Array, Floats, Ints
from ..._base.compiling import Kernel, compiled
from ..._base.streams import subkey, uniform_at
from ..ranking import TIE
from ..rules.index import Index, IndexRule
from .kernels import KernelDriver, is_clicked

_INTERLEAVED = 16
"""Auctions that advance together, so that the processor need not wait for one round's result to begin the next."""


class IndexDriver(KernelDriver):
    rule: IndexRule

    def kernel(self, shape: tuple[int, ...]) -> tuple[Kernel, tuple[Any, ...]]:
        index, parameter = self.rule.index(self.setting.horizon)
        return _kernel_for(index), (parameter, self.rule.epsilon, np.zeros(shape))


@functools.cache
def _kernel_for(index: Index) -> Kernel:
    def play(
        bids: Floats,
        keys: Array,
        rates: Floats,
        table: Ints,
        table_rows: Ints,
        first: int,
        last: int,
        parameter: float,
        epsilon: float,
        scores: Floats,
        clicks: Ints,
        impressions: Ints,
    ) -> None:
        batch, ads = bids.shape
        chosen = np.zeros(batch, dtype=np.uint64)  # Unsigned needs no sign check.
        for top_row in range(0, batch, _INTERLEAVED):
            rows = range(np.uint64(top_row), np.uint64(min(top_row + _INTERLEAVED, batch)))
            for t in range(first, last):
                for row in rows:
                    chosen[row] = t if t < ads else _best(scores, row)
                if epsilon and t >= ads:
                    for row in rows:
                        coin = uniform_at(subkey(keys[row], ads), t)
                        if coin < epsilon:  # Given that it is below epsilon, the coin is uniform there.
                            chosen[row] = min(int(coin / epsilon * ads), ads - 1)

                for row in rows:
                    pick = chosen[row]
                    shown = impressions[row, pick] + 1
                    hits = clicks[row, pick] + is_clicked(keys[row], rates, table, table_rows, row, pick, shown - 1, t)
                    clicks[row, pick] = hits
                    impressions[row, pick] = shown
                    weight, bonus = index(hits, shown, parameter, keys[row])
                    scores[row, pick] = bids[row, pick] * weight + bonus

    play.__qualname__ = f"play{index.__name__}"  # Numba names its cache files after this.
    return compiled(play, _best, index, is_clicked)


def _best(scores: Floats, row: int) -> int:
    """The first ad whose score in that row ties with the highest."""
    ads = scores.shape[1]
    top = scores[row, 0]
    for ad in range(1, ads):
        top = max(top, scores[row, ad])
    top *= 1 - TIE
    first = 0
    behind = True
    for ad in range(ads):  # Without branches, which the processor could not predict.
        behind &= bool(scores[row, ad] < top)
        first += behind
    return first
