"""The kernel of a ranking rule under budgets, which plays a block of every query at once.

A block is cut after the round in which some budget ends. Its remaining rounds keep the block's weights, and are ranked
and priced without that payer. While no budget ends, a query gets the same clicks as from `block_kernel`.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from ..._base.arrays import Array, Bools, Floats, Ints
from ..._base.compiling import Kernel, compiled
from ..._base.samplers import binomial_at, hits_among_first
from ..._base.streams import subkey, uniform_at
from ..rules.index import Index
from .block_kernel import HELPERS, OUT, Counts, given_weights, prices, rank, rounds_before

GSP, VCG, FIRST_PRICE = range(3)
_CUTS = -1  # The position, in the stream of a query's key, of the stream that places clicks within a block.


class Book(NamedTuple):
    """What every auction of a batch has in common. The ads are sorted by query, and money is in units of `max_bid`."""

    edges: Ints  # (queries + 1,) where each query's ads begin.
    owners: Ints
    payers: Ints  # The budget from which each ad is paid.
    positions: Floats
    reserve: float
    epsilon: float
    price: int


class Auctions(NamedTuple):
    """What each auction is given. The last four are (batch, queries)."""

    bids: Floats
    rates: Floats
    keys: Array
    openings: Ints  # The rounds in which the ads first take turns.
    rounds: Ints  # The rounds after those.
    blocks: Ints


class Bills(NamedTuple):
    """What the auctions have sold."""

    impressions: Ints  # (batch, ads, slots)
    clicks: Floats  # (batch, ads)
    spent: Floats  # (batch, ads)
    left: Floats  # (batch, payers)


class _Block(NamedTuple):
    """The block under way. The first two are (queries,), and the others (queries, slots)."""

    rounds: Ints  # Still to play.
    rotations: Ints  # The top ad of a block that ignores the bids, or -1.
    ads: Ints  # Or -1 for an empty slot.
    prices: Floats
    hits: Ints
    last_hits: Ints  # Where the block is cut, the part of `hits` that fell in its last round.


class _Ranking(NamedTuple):
    """Room to rank one query's ads in."""

    bonuses: Floats
    scores: Floats
    taken: Ints
    order: Ints
    ranked: Floats


@functools.cache
def budget_kernel(index: Index | None) -> Kernel:
    has_index = index is not None
    weigh = index or given_weights

    def play(
        book: Book,
        auctions: Auctions,
        parameters: Any,
        first: int,
        last: int,
        averaged: bool,
        counts: Counts,
        bills: Bills,
    ) -> None:
        """Plays the steps `first` to `last` − 1. The query with the most blocks has one in each step from 0 on.

        `parameters` are the index's, a row for each query. If `averaged`, the bills are for the mean clicks.
        """
        queries, slots = len(book.edges) - 1, len(book.positions)
        ads = len(book.owners)
        by_slot = np.zeros((4, queries, slots), dtype=np.int64)
        by_query = np.zeros((2, queries), dtype=np.int64)
        block = _Block(by_query[0], by_query[1], by_slot[0], np.zeros((queries, slots)), by_slot[1], by_slot[2])
        order = np.zeros(2 * slots, dtype=np.int64)
        room = _Ranking(np.zeros(ads), np.zeros(ads), np.zeros(ads, dtype=np.int64), order, np.zeros(2 * slots))
        owed = np.zeros(bills.left.shape[1])
        is_short = np.zeros(len(owed), dtype=np.bool_)
        for row in range(len(auctions.bids)):
            steps = auctions.blocks[row].max()
            for step in range(first, min(last, steps)):
                for query in range(queries):
                    number = _begin(book, auctions, row, query, step, steps, block)
                    if has_index and block.rounds[query] and block.rotations[query] < 0:
                        low, size = book.edges[query], book.edges[query + 1] - book.edges[query]
                        draws = subkey(auctions.keys[row, query], size)
                        for ad in range(low, low + size):
                            key = subkey(draws, number * size + ad - low)
                            found = weigh(counts.clicks[row, ad], counts.exposure[row, ad], parameters[query], key)
                            counts.weights[row, ad], room.bonuses[ad] = found

                cuts = 0
                while block.rounds.max() > 0:
                    ticks = block.rounds.max()
                    for query in range(queries):
                        _fill_slots(book, auctions, row, query, counts, bills.left[row], room, block)
                    end = ticks
                    block.last_hits[:] = 0
                    if _runs_out(book, block, block.hits, bills.left[row], owed, is_short):
                        key = subkey(subkey(subkey(auctions.keys[row, 0], _CUTS), step), cuts)
                        end = _cut(book, block, ticks, key, bills.left[row], owed, is_short, by_slot[3])
                        cuts += 1
                    _settle(book, auctions, row, block, end, ticks, averaged, counts, bills, owed)

    play.__qualname__ = f"play_on_budgets{weigh.__name__}"  # Numba names its cache files after this.
    return compiled(play, weigh, *HELPERS, _begin, _fill_slots, _runs_out, _cut, _split, _settle, _played)


def _begin(book: Book, auctions: Auctions, row: int, query: int, step: int, steps: int, block: _Block) -> int:
    """Sets the query's rounds and rotation for the step, and returns the number of its block."""
    ads = book.edges[query + 1] - book.edges[query]
    if step < 0:
        turn = step + auctions.openings[row, query]
        block.rounds[query] = turn >= 0
        block.rotations[query] = turn
        return step
    rounds, blocks = auctions.rounds[row, query], auctions.blocks[row, query]
    number, following = step, step + 1
    if blocks < steps:
        number, following = rounds_before(step, blocks, steps), rounds_before(step + 1, blocks, steps)
    block.rounds[query] = rounds_before(following, rounds, blocks) - rounds_before(number, rounds, blocks)
    coin = uniform_at(subkey(auctions.keys[row, query], ads), number) if book.epsilon else 1.0
    # Given that it is below epsilon, the coin is uniform there.
    block.rotations[query] = min(int(coin / book.epsilon * ads), ads - 1) if coin < book.epsilon else -1
    return number


def _fill_slots(
    book: Book, auctions: Auctions, row: int, query: int, counts: Counts, left: Floats, room: _Ranking, block: _Block
) -> None:
    """Ranks the ads that have money, prices them, and draws their clicks for all of the block's remaining rounds."""
    for slot in range(len(book.positions)):
        block.ads[query, slot] = -1
    if not block.rounds[query]:
        return
    low, high = book.edges[query], book.edges[query + 1]
    slots = min(len(book.positions), high - low)
    is_free = block.rotations[query] >= 0
    order = room.order[: slots if book.price == FIRST_PRICE else 2 * slots]
    if is_free:
        for slot in range(slots):
            order[slot] = (block.rotations[query] + slot) % (high - low)
    else:
        for ad in range(low, high):
            bid = auctions.bids[row, ad]
            competes = bid >= book.reserve and left[book.payers[ad]] > 0
            room.scores[ad] = bid * counts.weights[row, ad] + room.bonuses[ad] if competes else OUT
        rank(room.scores[low:high], book.owners[low:high], slots, room.taken, order, room.ranked)

    for slot in range(slots):
        ad = low + order[slot]
        if ad < low or left[book.payers[ad]] <= 0:
            continue
        key = subkey(subkey(auctions.keys[row, query], ad - low), counts.showings[row, ad])
        block.ads[query, slot] = ad
        block.hits[query, slot] = binomial_at(key, block.rounds[query], book.positions[slot] * auctions.rates[row, ad])
        price = bid = auctions.bids[row, ad]
        if book.price != FIRST_PRICE:
            rivals = (book.positions[:slots], book.owners[low:high], book.reserve, order, room.ranked)
            gsp, vcg = prices(*rivals, slot, bid, counts.weights[row, ad], room.bonuses[ad])
            price = 0.0 if is_free else gsp if book.price == GSP else vcg
        block.prices[query, slot] = price


def _runs_out(book: Book, block: _Block, hits: Ints, left: Floats, owed: Floats, is_short: Bools) -> bool:
    """Whether those clicks would end some budget. Fills in what each payer would owe, and whose would end."""
    for payer in range(len(owed)):
        owed[payer] = 0
    for query in range(len(block.rounds)):
        for slot in range(len(book.positions)):
            ad = block.ads[query, slot]
            if ad >= 0:
                payer = book.payers[ad]
                owed[payer] += hits[query, slot] * block.prices[query, slot]
    is_any = False
    for payer in range(len(owed)):
        is_short[payer] = (left[payer] > 0) & (owed[payer] >= left[payer])
        if is_short[payer]:
            is_any = True
    return is_any


def _cut(
    book: Book, block: _Block, ticks: int, key: Any, left: Floats, owed: Floats, is_short: Bools, trial: Ints
) -> int:
    """Bisects for the tick that ends the first budget, and leaves in `block` the clicks up to its end.

    A tick is a round of the longest query. Throughout, `block.hits` are the clicks before the tick `high`, and
    `block.last_hits` those of them from the tick `low` on. Only the clicks of payers who are short by `high` must be
    followed at each halving. Those of the others are placed once, at the end.
    """
    queries, slots = block.ads.shape
    for query in range(queries):
        for slot in range(slots):
            is_followed = block.ads[query, slot] >= 0 and is_short[book.payers[block.ads[query, slot]]]
            block.last_hits[query, slot] = block.hits[query, slot] if is_followed else -1
    low, high = 0, ticks
    while high - low > 1:
        middle = (low + high) // 2
        for query in range(queries):
            for slot in range(slots):
                trial[query, slot] = 0
                within = block.last_hits[query, slot]
                if within >= 0:
                    own_key = subkey(subkey(key, middle), query * slots + slot)
                    early = _split(own_key, within, block.rounds[query], low, middle, high, ticks)
                    trial[query, slot] = block.hits[query, slot] - within + early
        is_early = _runs_out(book, block, trial, left, owed, is_short)
        for query in range(queries):
            for slot in range(slots):
                if block.last_hits[query, slot] >= 0:
                    late = block.hits[query, slot] - trial[query, slot]
                    block.last_hits[query, slot] = block.last_hits[query, slot] - late if is_early else late
                    block.hits[query, slot] -= late * is_early
        low, high = (low, middle) if is_early else (middle, high)

    for query in range(queries):
        for slot in range(slots):
            if block.ads[query, slot] >= 0 and block.last_hits[query, slot] < 0:
                own_key = subkey(subkey(key, 0), query * slots + slot)
                block.hits[query, slot] = _split(
                    own_key, block.hits[query, slot], block.rounds[query], 0, high, ticks, ticks
                )
                block.last_hits[query, slot] = 0
    _runs_out(book, block, block.hits, left, owed, is_short)
    return high


def _split(key: Any, hits: int, rounds: int, low: int, middle: int, high: int, ticks: int) -> int:
    """How many of a slot's hits between the ticks `low` and `high` fell before `middle`."""
    early = _played(rounds, middle, ticks) - _played(rounds, low, ticks)
    late = _played(rounds, high, ticks) - _played(rounds, middle, ticks)
    return hits_among_first(key, hits, early, late)


def _played(rounds: int, tick: int, ticks: int) -> int:
    """How many of a query's rounds come before that tick."""
    return rounds if tick == ticks else int(tick * (rounds / ticks))


def _settle(
    book: Book,
    auctions: Auctions,
    row: int,
    block: _Block,
    end: int,
    ticks: int,
    averaged: bool,
    counts: Counts,
    bills: Bills,
    owed: Floats,
) -> None:
    """Books the block up to the tick `end`. A payer who owes more than it has gives up part of its last clicks."""
    queries, slots = block.ads.shape
    left = bills.left[row]
    for query in range(queries - 1, -1, -1):  # Within a tick, the last query and the lowest slot come last.
        rounds = _played(block.rounds[query], end, ticks)
        block.rounds[query] -= rounds
        for slot in range(slots - 1, -1, -1):
            ad = block.ads[query, slot]
            if ad < 0:
                continue
            payer, price = book.payers[ad], block.prices[query, slot]
            sold = float(block.hits[query, slot])
            if owed[payer] > left[payer] and price > 0:
                unpaid = min((owed[payer] - left[payer]) / price, float(block.last_hits[query, slot]))
                owed[payer] = max(owed[payer] - unpaid * price, left[payer])
                sold -= unpaid
            if averaged:  # Unbiased by Wald's identity, for a payer without a budget.
                sold = rounds * book.positions[slot] * auctions.rates[row, ad]
            counts.clicks[row, ad] += block.hits[query, slot]
            counts.exposure[row, ad] += rounds * book.positions[slot]
            counts.showings[row, ad] += 1
            bills.impressions[row, ad, slot] += rounds
            bills.clicks[row, ad] += sold
            bills.spent[row, ad] += sold * price
    for payer in range(len(left)):
        left[payer] = max(left[payer] - owed[payer], 0.0)
