import math

import numpy as np

from .._base import checks
from .._base.arrays import Array, Bools, Floats, Ints
from .kernel import INTERLEAVED, Kernel, KernelRule, best, is_clicked


class Ucb1(KernelRule):
    """Each ad once, then the highest bid × observed click rate + √(width · ln horizon / impressions)."""

    guarantee = "one ad each, stochastically"

    def __init__(self, *, width: float = 8.0) -> None:
        self.width = checks.number("width", width)

    def _kernel(self) -> tuple[Kernel, float]:
        return _ucb1, self.width


def _ucb1(
    bids: Floats,
    keys: Array,
    rates: Floats,
    table: Bools,
    table_rows: Ints,
    horizon: int,
    width: float,
    clicks: Ints,
    impressions: Ints,
) -> None:
    batch, ads = bids.shape
    spread = width * math.log(horizon)
    scores, chosen = np.zeros((batch, ads)), np.zeros(batch, dtype=np.uint64)  # Unsigned indices need no sign check.
    for first in range(0, batch, INTERLEAVED):
        rows = range(np.uint64(first), np.uint64(min(first + INTERLEAVED, batch)))
        for t in range(horizon):
            for row in rows:
                chosen[row] = t if t < ads else best(scores, row)
            for row in rows:
                ad = chosen[row]
                shown = impressions[row, ad] + 1
                hits = clicks[row, ad] + is_clicked(keys[row], rates, table, table_rows, row, ad, shown - 1, t)
                clicks[row, ad], impressions[row, ad] = hits, shown
                scores[row, ad] = bids[row, ad] * hits / shown + math.sqrt(spread / shown)
