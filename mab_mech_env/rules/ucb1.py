import math

import numpy as np

from .._base import checks
from .._base.arrays import Array, Bools, Floats, Ints
from .kernel import Kernel, KernelRule, best, is_clicked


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
    scores = np.zeros(ads)
    for row in range(batch):
        for t in range(horizon):
            ad = t if t < ads else best(scores)
            clicks[row, ad] += is_clicked(keys[row], rates, table, table_rows, row, ad, impressions[row, ad], t)
            impressions[row, ad] += 1
            shown = impressions[row, ad]
            scores[ad] = bids[row, ad] * clicks[row, ad] / shown + math.sqrt(spread / shown)
