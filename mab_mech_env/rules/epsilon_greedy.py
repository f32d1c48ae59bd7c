import numpy as np

from .._base import checks
from .._base.arrays import Array, Bools, Floats, Ints
from .._base.streams import subkey, uniform_at
from .kernel import INTERLEAVED, Kernel, KernelRule, best, is_clicked


class EpsilonGreedy(KernelRule):
    """Each ad once, then a uniform ad with probability epsilon, else the highest bid × observed click rate."""

    def __init__(self, *, epsilon: float = 0.1) -> None:
        self.epsilon = checks.number("epsilon", epsilon, high=1)

    def _kernel(self) -> tuple[Kernel, float]:
        return _epsilon_greedy, self.epsilon


def _epsilon_greedy(
    bids: Floats,
    keys: Array,
    rates: Floats,
    table: Bools,
    table_rows: Ints,
    horizon: int,
    epsilon: float,
    clicks: Ints,
    impressions: Ints,
) -> None:
    batch, ads = bids.shape
    scores = np.zeros((batch, ads))
    for first in range(0, batch, INTERLEAVED):
        for t in range(horizon):
            for row in range(first, min(first + INTERLEAVED, batch)):
                coin = uniform_at(subkey(keys[row], ads), t)  # Given that it is below epsilon, it is uniform there.
                ad = t if t < ads else min(int(coin / epsilon * ads), ads - 1) if coin < epsilon else best(scores, row)
                shown = impressions[row, ad] + 1
                hits = clicks[row, ad] + is_clicked(keys[row], rates, table, table_rows, row, ad, shown - 1, t)
                clicks[row, ad], impressions[row, ad] = hits, shown
                scores[row, ad] = bids[row, ad] * hits / shown
