"""The driver of `newcb`, which drops ads instead of ranking them."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._base.arrays import Array, Bools, Floats, Ints
from ..._base.compiling import Kernel, compiled
from ..._base.streams import subkey, uniform_at
from ..ranking import TIE
from ..rules.newcb import NewCB
from .kernels import KernelDriver, is_clicked


class _State(NamedTuple):
    """What the rule knows of each ad, as (batch, ads)."""

    lower: Floats  # The ends of the confidence interval for its click rate.
    upper: Floats
    hits: Floats  # The clicks in its own turns.
    stand_ins: Ints  # How often it has taken the turn of a dropped ad.
    active: Bools


class EliminationDriver(KernelDriver):
    rule: NewCB

    def kernel(self, shape: tuple[int, ...]) -> tuple[Kernel, tuple[Any, ...]]:
        spread = self.rule.width * math.log(self.setting.horizon)
        state = _State(
            np.zeros(shape), np.ones(shape), np.zeros(shape), np.zeros(shape, np.int64), np.ones(shape, bool)
        )
        return compiled(_newcb, is_clicked), (spread, state)


def _newcb(
    bids: Floats,
    keys: Array,
    rates: Floats,
    table: Ints,
    table_rows: Ints,
    first: int,
    last: int,
    spread: float,
    state: _State,
    clicks: Ints,
    impressions: Ints,
) -> None:
    batch, ads = bids.shape
    for row in range(batch):
        picks = subkey(keys[row], ads)
        lower = state.lower[row]
        upper = state.upper[row]
        hits = state.hits[row]
        stand_ins = state.stand_ins[row]
        active = state.active[row]
        survivors = np.flatnonzero(active)
        left = len(survivors)
        for t in range(first, last):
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
            rate = hits[ad] / (turn + 1)
            radius = math.sqrt(spread / (turn + 1))
            low, high = max(lower[ad], rate - radius), min(upper[ad], rate + radius)
            if low >= high:
                low = high = (lower[ad] + upper[ad]) / 2
            if low == lower[ad] and high == upper[ad]:
                continue
            lower[ad] = low
            upper[ad] = high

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
