"""Realised auctions."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.arrays import Bools, Floats, Ints, chunks
from .._base.streams import Seed, generator
from ..markets.loading import MarketLike, load_market
from ..markets.market import Market
from ..mechanisms.mechanism import Mechanism, as_mechanism
from ..rules.clicks import click_source
from .auction import Auction


@dataclass(frozen=True)
class Runs:
    """What `simulate` returns. Money is per auction, and utility is at the market's values."""

    clicks: Ints  # (episodes, ads)
    impressions: Ints  # (episodes, ads)
    payments: Floats  # (episodes, advertisers)
    utilities: Floats  # (episodes, advertisers)
    resampled: Bools  # (episodes, advertisers)


def checked_bids(bids: ArrayLike | None, market: Market) -> Floats:
    if bids is None:
        return market.values
    return checks.vector("bids", bids, size=market.n_ads, high=market.max_bid, limit="max_bid")


def simulate(
    mechanism: Mechanism,
    market: MarketLike,
    bids: ArrayLike | None = None,
    *,
    episodes: int = 10_000,
    seed: Seed = 0,
    click_table: ArrayLike | None = None,
) -> Runs:
    """Run independent auctions.

    Args:
        bids: (ads,) money per click; by default the values.
        seed: an integer or a NumPy generator.
        click_table: (ads, horizon) zeros and ones that fix every click, in place of the click rates.
    """
    market = load_market(market)
    auction = Auction(as_mechanism(mechanism), market)
    bids, source = checked_bids(bids, market), click_source(market, click_table)
    episodes, rng = checks.integer("episodes", episodes, 1), generator(seed)

    clicks, impressions = np.empty((2, episodes, market.n_ads), dtype=np.int64)
    payments, utilities = np.empty((2, episodes, market.n_advertisers))
    resampled = np.empty(payments.shape, dtype=bool)
    for rows in chunks(episodes, market.n_ads):
        batch = rows.stop - rows.start
        draw = auction.draw(source, batch, rng)
        outcome, payments[rows] = auction.run(np.broadcast_to(bids, (batch, market.n_ads)), draw, rng)
        clicks[rows], impressions[rows], resampled[rows] = outcome.clicks, outcome.impressions, outcome.resampled
        utilities[rows] = auction.setting.per_advertiser(market.values * outcome.clicks) - payments[rows]
    return Runs(clicks, impressions, payments, utilities, resampled)
