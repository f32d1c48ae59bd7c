"""The kernel of every ranking rule: it ranks the ads, draws a block's clicks and records their prices."""

import functools
from typing import Any, NamedTuple

import numpy as np

from ..._base.arrays import Array, Floats, Ints
from ..._base.compiling import Kernel, compiled
from ..._base.samplers import binomial_at
from ..._base.streams import subkey, uniform_at
from ..outcome import Sales
from ..ranking import TIE
from ..rules.index import Index

OUT = -1.0  # The score of an ad that does not compete, or is ranked already.


class Terms(NamedTuple):
    """What every auction of a batch has in common. The opening's rounds count as the blocks −opening … −1."""

    owners: Ints
    positions: Floats
    reserve: float  # As a fraction of max_bid, like the bids.
    max_bid: float
    start: int  # The first round of block 0.
    rounds: int  # How many follow the opening, unless traffic changes that.
    blocks: int  # 0 if every round is one.
    epsilon: float
    parameter: Any  # The index's.


class Counts(NamedTuple):
    """What the auctions have come to, as (batch, ads)."""

    clicks: Ints
    exposure: Floats
    showings: Ints  # The blocks in which each ad was shown.
    weights: Floats  # The latest block's. The kernel sets them if it has an index.


@functools.cache
def block_kernel(index: Index | None) -> Kernel:
    has_index = index is not None
    weigh = index or given_weights

    def play(
        bids: Floats,
        keys: Array,
        rates: Floats,
        table: Ints,
        table_rows: Ints,
        terms: Terms,
        rounds: Ints,
        first: int,
        last: int,
        averaged: bool,
        counts: Counts,
        sales: Any,
    ) -> None:
        """Adds blocks `first` to `last` − 1 to `counts` and `sales`; if `averaged`, their mean clicks to `sales`."""
        batch, ads = bids.shape
        slots = len(terms.positions)
        owners = terms.owners
        positions = terms.positions
        reserve = terms.reserve
        sold_impressions, sold_clicks, free_clicks, gsp, vcg, placed = sales
        scores = np.zeros(ads)
        bonuses = np.zeros(ads)
        taken = np.zeros(ads, dtype=np.int64)
        depth = 2 * slots if gsp.size else slots
        order = np.zeros(depth, dtype=np.int64)
        ranked = np.zeros(depth)
        for row in range(batch):
            bid = bids[row]
            clicks = counts.clicks[row]
            exposure = counts.exposure[row]
            weights = counts.weights[row]
            showings = counts.showings[row]
            draws = subkey(keys[row], ads)
            end = terms.start + rounds_before(first, rounds[row], terms.blocks)
            for block in range(first, last):
                start = end
                end = terms.start + rounds_before(block + 1, rounds[row], terms.blocks)
                if start == end:
                    continue
                coin = uniform_at(draws, block) if terms.epsilon and block >= 0 else 1.0
                is_free = block < 0 or coin < terms.epsilon
                if is_free:
                    # Given that it is below epsilon, the coin is uniform there.
                    top = start if block < 0 else min(int(coin / terms.epsilon * ads), ads - 1)
                    for slot in range(slots):
                        order[slot] = (top + slot) % ads
                else:
                    for ad in range(ads):
                        if has_index:
                            key = subkey(draws, block * ads + ad)
                            weights[ad], bonuses[ad] = weigh(clicks[ad], exposure[ad], terms.parameter, key)
                        scores[ad] = bid[ad] * weights[ad] + bonuses[ad] if bid[ad] >= reserve else OUT
                    rank(scores, owners, slots, taken, order, ranked)

                for slot in range(slots):
                    ad = placed[row, slot] = order[slot]
                    if ad < 0:
                        continue
                    if table.size:
                        hits = table[table_rows[row, ad], end] - table[table_rows[row, ad], start]
                        sold = float(hits)
                    else:
                        chance = positions[slot] * rates[row, ad]
                        hits = binomial_at(subkey(subkey(keys[row], ad), showings[ad]), end - start, chance)
                        sold = (end - start) * chance if averaged else hits  # Unbiased by Wald's identity.
                    clicks[ad] += hits
                    exposure[ad] += (end - start) * positions[slot]
                    showings[ad] += 1
                    sold_impressions[row, ad, slot] += end - start
                    sold_clicks[row, ad, slot] += sold
                    if is_free:
                        free_clicks[row, ad, slot] += sold
                    elif gsp.size and sold:
                        next_price, harm = prices(
                            positions, owners, reserve, order, ranked, slot, bid[ad], weights[ad], bonuses[ad]
                        )
                        gsp[row, ad, slot] += sold * next_price * terms.max_bid
                        vcg[row, ad, slot] += sold * harm * terms.max_bid

    play.__qualname__ = f"play{weigh.__name__}"  # Numba names its cache files after this.
    return compiled(play, weigh, *HELPERS)


def empty_sales(batch: int, ads: int, slots: int, *, priced: bool) -> Sales:
    """For the kernel to fill. Counts are floats, which are exact up to the longest horizon."""
    impressions, clicks, free_clicks = np.zeros((3, batch, ads, slots))
    gsp, vcg = np.zeros((2, batch if priced else 0, ads, slots))
    return Sales(impressions, clicks, free_clicks, gsp, vcg, np.full((batch, slots), -1))


def given_weights(clicks: Any, exposure: Any, parameter: float, key: Any) -> tuple[float, float]:
    """Stands in for the index where the weights come from outside. It is compiled, but never called."""
    return 0.0, 0.0


def rounds_before(block: int, rounds: int, blocks: int) -> int:
    """⌊rounds · block / blocks⌋, without a product that could overflow. With no `blocks`, every round is one."""
    if block <= 0 or not blocks:
        return min(block, rounds)
    size, spare = divmod(rounds, blocks)
    return size * block + spare * block // blocks


def rank(scores: Floats, owners: Ints, slots: int, taken: Ints, order: Ints, ranked: Floats) -> None:
    """Fills `order` with the best ads, or -1, and `ranked` with their scores. `taken` is zeros, before and after.

    An advertiser's ads beyond the number of slots can neither win nor set a price, and are left out. So twice as many
    places as slots hold every ad that sets a price.
    """
    for place in range(len(order)):
        ad = order[place] = _best(scores)
        if ad < 0:
            continue
        ranked[place] = scores[ad]
        scores[ad] = OUT
        taken[owners[ad]] += 1
        if taken[owners[ad]] == slots and place < len(order) - 1:
            for other in range(len(scores)):
                scores[other] = OUT if owners[other] == owners[ad] else scores[other]
    for ad in order:
        taken[owners[max(ad, 0)]] = 0


def _best(scores: Floats) -> int:
    """The first ad whose score ties with the highest, or -1 if all are out."""
    top = OUT
    for score in scores:
        top = max(top, score)
    if top >= 0:
        for ad in range(len(scores)):
            if scores[ad] >= top * (1 - TIE):
                return ad
    return -1


def prices(
    positions: Floats,
    owners: Ints,
    reserve: float,
    order: Ints,
    ranked: Floats,
    slot: int,
    bid: float,
    weight: float,
    bonus: float,
) -> tuple[float, float]:
    """GSP's and VCG's price per click for the ad in that slot.

    Each rival below sets the least bid that stays ahead of it. GSP charges the first of these for every click. VCG
    charges the k-th for the clicks that falling behind the k-th rival would lose.
    """
    place = slot
    first = total = 0.0
    for lower in range(slot, len(positions)):
        place += 1
        while place < len(order) and order[place] >= 0 and owners[order[place]] == owners[order[slot]]:
            place += 1
        least = reserve
        if place < len(order) and order[place] >= 0 and weight > 0:
            least = max(least, min((ranked[place] - bonus) / weight, bid))  # Only rounding could pass the bid.
        if lower == slot:
            first = least
        total += least * (positions[lower] - (positions[lower + 1] if lower + 1 < len(positions) else 0.0))
    return first, total / positions[slot]


HELPERS = (rounds_before, rank, _best, prices)
