import math
from typing import Any

import numpy as np

from .._base.arrays import Array, Bools, Floats, Ints
from .._base.streams import subkey, uniform_at
from .kernel import Kernel, KernelRule, best, is_clicked
from .setting import Setting


def _beta(key: Any, hits: float, misses: float) -> float:
    """A Beta(hits, misses) sample for shapes of at least 1, by Cheng's rejection method BA.

    Each sample has a stream of its own, so a rejection cannot put two paired runs out of step.
    """
    total = hits + misses
    spread = 1.0 if min(hits, misses) <= 1 else math.sqrt((total - 2) / (2 * hits * misses - total))
    position = 0
    while True:
        first, second = uniform_at(key, position), uniform_at(key, position + 1)
        logit = spread * math.log(first / (1 - first))
        odds = hits * math.exp(logit)
        gap = total * math.log(total / (misses + odds)) + (hits + 1 / spread) * logit
        if gap >= math.log(4 * first * first * second):
            return odds / (misses + odds)
        position += 2


class Thompson(KernelRule):
    """The highest bid × θ, with θ drawn each round from Beta(1 + clicks, 1 + misses)."""

    _helpers = (_beta,)

    def _kernel(self) -> tuple[Kernel, float]:
        return _thompson, 1.0

    def _cost(self, setting: Setting) -> float:
        return 70 * setting.horizon * setting.n_ads


def _thompson(
    bids: Floats,
    keys: Array,
    rates: Floats,
    table: Bools,
    table_rows: Ints,
    horizon: int,
    prior: float,
    clicks: Ints,
    impressions: Ints,
) -> None:
    batch, ads = bids.shape
    scores = np.zeros((batch, ads))
    for row in range(batch):
        samples = subkey(keys[row], ads)
        for t in range(horizon):
            for ad in range(ads):
                hits, misses = clicks[row, ad], impressions[row, ad] - clicks[row, ad]
                scores[row, ad] = bids[row, ad] * _beta(subkey(samples, t * ads + ad), prior + hits, prior + misses)
            ad = best(scores, row)
            clicks[row, ad] += is_clicked(keys[row], rates, table, table_rows, row, ad, impressions[row, ad], t)
            impressions[row, ad] += 1
