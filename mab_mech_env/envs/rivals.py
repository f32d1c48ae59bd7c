"""How the advertisers who are not agents bid."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base import checks
from .._base.arrays import Floats
from .._base.errors import InputError
from ..markets.market import Market
from .bidders import Bidder, Shading
from .policies import as_bidder


@dataclass(frozen=True)
class Rivals:
    """An ad bids `shading × value + fixed`, up to `max_bid`, unless its owner has a policy."""

    shading: Floats  # (ads,)
    fixed: Floats  # (ads,)
    policies: dict[int, Bidder]
    max_bid: float

    def bids(self, values: Floats) -> Floats:
        return np.minimum(values * self.shading + self.fixed, self.max_bid)

    def ceiling(self, market: Market, drawn: bool) -> Floats:
        """(ads,) the most that each ad can bid, at the market's values or at `drawn` ones."""
        most = self.bids(np.full(market.n_ads, self.max_bid) if drawn else market.values)
        return np.where(np.isin(market.owners, list(self.policies)), self.max_bid, most)


def make_rivals(spec: Any, market: Market, seats: Sequence[int]) -> Rivals:
    """From one bidder for every rival, a dict of bidders by advertiser, or fixed bids in money per click."""
    rivals = Rivals(np.ones(market.n_ads), np.zeros(market.n_ads), {}, market.max_bid)
    others = [advertiser for advertiser in range(market.n_advertisers) if advertiser not in seats]
    if isinstance(spec, list | tuple | np.ndarray):
        ads = np.isin(market.owners, others)
        bids = checks.vector("rivals", spec, high=market.max_bid, limit="max_bid")
        if len(bids) not in (ads.sum(), market.n_ads):
            raise InputError(f"rivals must hold one bid for each of the {ads.sum()} rival ads, got {len(bids)}")
        rivals.shading[ads], rivals.fixed[ads] = 0, bids[ads] if len(bids) == market.n_ads else bids
        return rivals

    if isinstance(spec, Mapping):  # JSON turns the keys into strings.
        names = [str(advertiser) for advertiser in others]
        bidders = {int(checks.choice("rival", str(key), names)): _bidder(one) for key, one in spec.items()}
    else:
        bidders = dict.fromkeys(others, _bidder(spec))
    for advertiser, bidder in bidders.items():
        if isinstance(bidder, Shading):
            rivals.shading[market.owners == advertiser] = bidder.factor
        else:
            rivals.policies[advertiser] = bidder
    return rivals


def _bidder(spec: Any) -> Bidder:
    try:
        return as_bidder(spec)._as_rival()
    except InputError as error:
        raise InputError(f"rivals: {error}") from None
