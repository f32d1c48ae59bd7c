import numpy as np

from .._base import checks
from .._base.arrays import Array, Bools, Floats, Ints
from .._base.streams import subkey, uniform_at
from .kernel import Kernel, KernelRule, best, is_clicked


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
    for row in range(batch):
        coins, picks = subkey(keys[row], ads), subkey(keys[row], ads + 1)
        for t in range(horizon):
            if t < ads:
                ad = t
            elif uniform_at(coins, t) < epsilon:
                ad = int(uniform_at(picks, t) * ads)
            else:
                ad = best(scores, row)
            clicks[row, ad] += is_clicked(keys[row], rates, table, table_rows, row, ad, impressions[row, ad], t)
            impressions[row, ad] += 1
            scores[row, ad] = bids[row, ad] * clicks[row, ad] / impressions[row, ad]
