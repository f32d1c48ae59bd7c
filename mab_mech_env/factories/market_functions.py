"""A user's function that takes its items from a market, and so can be moved to another."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base.errors import InputError
from ..ads.market import Market
from ..core.domain import Hints
from ..domains.blueprint import Blueprint


@dataclass(frozen=True)
class MarketFunction:
    """`facts` are the `Blueprint` fields that the market does not give."""

    function: Callable[..., Any]
    takes_market: bool
    market: Market
    facts: Mapping[str, Any]

    def blueprint(self) -> Blueprint:
        market = self.market
        weightings = [np.ones(market.n_ads), market.ctrs, market.quality]  # It is likely to weigh bids as rules do.
        return Blueprint(
            function=functools.partial(self.function, market=market) if self.takes_market else self.function,
            values=market.values,
            owners=market.owners,
            max_bid=market.max_bid,
            item_names=market.ad_names,
            agent_names=market.advertiser_names,
            hints=Hints(market.ctrs, weightings, reserve=0.0, winners=8),
            source=self,
            **self.facts,
        )

    def on(self, market: Market) -> Blueprint:
        """Its bounds were for another market. They are widened to a click in every round, at `max_bid`."""
        most = max(float(np.max(self.facts.get("max_amount", 1))), market.horizon)
        facts = {**self.facts, "max_amount": most}
        if (bounds := facts.get("payment_bounds")) is not None:
            least, highest = float(np.min(bounds[0])), float(np.max(bounds[1]))
            worth = most * market.max_bid * market.n_ads
            facts["payment_bounds"] = (min(least, -worth) if least < 0 else least, max(highest, worth))
        return replace(self, market=market, facts=facts).blueprint()

    def with_clones(self, agents: Sequence[int], accounts: int) -> Blueprint:
        bounds = [self.facts.get("max_amount", 1), *(self.facts.get("payment_bounds") or ())]
        if any(np.ndim(bound) for bound in bounds):
            raise InputError("clones add items and agents, so max_amount and payment_bounds must be single numbers")
        return replace(self, market=self.market.with_clones(agents, accounts)).blueprint()
