"""How the agents who are not players bid."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base import checks
from .._base.arrays import Floats
from .._base.errors import InputError
from ..core.spec import Spec
from .bidders import Bidder, Shading
from .policies import as_bidder


@dataclass(frozen=True)
class Rivals:
    """An item bids `shading × value + fixed`, up to `max_bid`, unless its owner has a policy."""

    shading: Floats  # (items,)
    fixed: Floats  # (items,)
    policies: dict[int, Bidder]
    max_bid: float
    learn: bool = True

    def bids(self, values: Floats) -> Floats:
        return np.minimum(values * self.shading + self.fixed, self.max_bid)

    def ceiling(self, spec: Spec, drawn: bool) -> Floats:
        """(items,) the most that each item can bid, at the domain's values or at `drawn` ones."""
        most = self.bids(np.full(spec.n_items, self.max_bid) if drawn else spec.values)
        return np.where(np.isin(spec.owners, list(self.policies)), self.max_bid, most)


def make_rivals(given: Any, spec: Spec, players: Sequence[int]) -> Rivals:
    """From one bidder for every rival, a dict of bidders by agent, or fixed bids in money."""
    rivals = Rivals(np.ones(spec.n_items), np.zeros(spec.n_items), {}, spec.max_bid)
    others = sorted(set(range(spec.n_agents)) - set(players))
    if isinstance(given, list | tuple | np.ndarray):
        theirs, item = np.isin(spec.owners, others), spec.words.item
        bids = checks.vector("rivals", given, high=spec.max_bid, limit="max_bid", per=item)
        if len(bids) not in (theirs.sum(), spec.n_items):
            raise InputError(f"rivals must hold one bid for each of the {theirs.sum()} rival {item}s, got {len(bids)}")
        rivals.shading[theirs] = 0
        rivals.fixed[theirs] = bids[theirs] if len(bids) == spec.n_items else bids
        return rivals

    if isinstance(given, Mapping):  # JSON turns the keys into strings.
        names = [str(agent) for agent in others]
        bidders = {int(checks.choice("rival", str(key), names)): _bidder(one) for key, one in given.items()}
    else:
        bidders = dict.fromkeys(others, _bidder(given))
    for agent, bidder in bidders.items():
        if isinstance(bidder, Shading):
            rivals.shading[spec.ownership.items[agent]] = bidder.factor
        else:
            rivals.policies[agent] = bidder
    return rivals


def _bidder(given: Any) -> Bidder:
    try:
        return as_bidder(given).as_rival()
    except InputError as error:
        raise InputError(f"rivals: {error}") from None
