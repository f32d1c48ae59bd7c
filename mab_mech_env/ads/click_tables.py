"""The fixed click tables on which an ex-post check looks for a negative cycle."""

import itertools

import numpy as np

from .._base.arrays import Array
from .._base.errors import InputError
from .market import Market
from .positions import require_one_slot

_MOST_TABLES = 64  # Each table takes a search of its own, so all are tried only if there are no more than this.
_MOST_CELLS = 10**7  # Every table is held in memory, with a cell for each ad and round.
_MOST_SWITCHING_ADS = 3  # The tables grow with the square of the ads between which the clicks switch.
_TABLES_AT_MARKET_RATES = 4
_FLAT_RATES = (0.2, 0.5, 0.5, 0.8, 1)  # A random table for each, in which every ad has that click rate.


def tables_to_try(market: Market, advertiser: int, rng: np.random.Generator) -> list[Array]:
    """Every table, if there are few. Otherwise those where the clickable ad changes once, and random ones."""
    require_one_slot("an ex-post check", min(len(market.positions), market.n_ads))
    shape = (market.n_ads, market.horizon)
    cells = market.n_ads * market.horizon
    if cells > _MOST_CELLS:
        raise InputError(f"an ex-post check needs ads × horizon of at most {_MOST_CELLS:,}, got {cells:,}")
    if cells <= np.log2(_MOST_TABLES):
        return [np.reshape(bits, shape) for bits in itertools.product((0, 1), repeat=cells)]
    tables: list[Array] = []
    switches = sorted({max(1, market.horizon // share) for share in (10, 2)})
    for early, late in itertools.product(market.ads_of(advertiser)[:_MOST_SWITCHING_ADS], repeat=2):
        for switch in switches if early != late else [0]:
            table = np.zeros(shape, dtype=bool)
            table[early, :switch] = table[late, switch:] = 1
            tables.append(table)
    chances = [market.ctrs[:, None]] * _TABLES_AT_MARKET_RATES + [np.full((1, 1), rate) for rate in _FLAT_RATES]
    return tables + [rng.random(shape) < chance for chance in chances]
