"""The driver of `newcb`, which drops ads instead of ranking them."""

import math

import numpy as np

from ..._base.arrays import Array, Bools, Floats, Ints
from ..._base.compiling import Kernel, compiled
from ..._base.interrupts import heed_interrupts
from ..._base.streams import subkey, uniform_at
from ..ranking import TIE
from ..rules.newcb import NewCB
from .kernels import KernelDriver, is_clicked


class EliminationDriver(KernelDriver):
    rule: NewCB

    def kernel(self) -> tuple[Kernel, tuple[float, ...]]:
        return compiled(_newcb, is_clicked), (self.rule.width,)


def _newcb(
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
    spread, work = width * math.log(horizon), 0
    for row in range(batch):
        picks = subkey(keys[row], ads)
        lower, upper = np.zeros(ads), np.ones(ads)
        hits, stand_ins = np.zeros(ads), np.zeros(ads, dtype=np.int64)
        active, survivors, left = np.ones(ads, dtype=np.bool_), np.arange(ads), ads
        for t in range(horizon):
            work = heed_interrupts(work + ads)
            turn, ad = divmod(t, ads)
            designated = active[ad]
            if designated:
                position = 2 * turn
            else:
                # A stand-in has a click stack of its own, so that an ad's counted turns pair across bids.
                ad = survivors[int(uniform_at(picks, t) * left)]
                position = 2 * stand_ins[ad] + 1
                stand_ins[ad] += 1
            clicked = is_clicked(keys[row], rates, table, table_rows, row, ad, position, t)
            clicks[row, ad] += clicked
            impressions[row, ad] += 1
            if not designated or lower[ad] >= upper[ad]:
                continue

            hits[ad] += clicked
            rate, radius = hits[ad] / (turn + 1), math.sqrt(spread / (turn + 1))
            low, high = max(lower[ad], rate - radius), min(upper[ad], rate + radius)
            if low >= high:
                low = high = (lower[ad] + upper[ad]) / 2
            if low == lower[ad] and high == upper[ad]:
                continue
            lower[ad], upper[ad] = low, high

            bar = 0.0
            for other in range(ads):
                if active[other]:
                    bar = max(bar, bids[row, other] * lower[other] * (1 - TIE))
            left = 0
            for other in range(ads):
                active[other] = active[other] and bids[row, other] * upper[other] >= bar
                if active[other]:
                    survivors[left] = other
                    left += 1
