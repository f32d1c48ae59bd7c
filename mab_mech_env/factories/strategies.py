"""From what a user gives as `strategies` to everyone's bids as a function of everyone's values."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from .._base import checks, returned
from .._base.arrays import Floats
from .._base.errors import InputError
from .._base.plugins import load_object
from ..core.bidders import Shading
from ..core.spec import Spec
from .policies.making import as_bidder
from .strategy_files import everyones_strategies

BidFunction: TypeAlias = Callable[[Floats], Any]
"""From (batch, own items) values to bids, both in money."""

_ROUNDING = 1e-6  # A strategy that computes in float32 may be off by this share of max_bid.
_FORMS = "a function from values to bids in money, None, 'truthful' or 'shading,factor=X'"


@dataclass(frozen=True)
class Strategies:
    """`by_agent` leaves out those who bid the truth."""

    by_agent: Mapping[int, BidFunction]
    spec: Spec

    def bids(self, values: Floats) -> Floats:
        """(batch, items) checked bids."""
        spec = self.spec
        bids = values.copy("K")
        for agent, strategy in self.by_agent.items():
            own = spec.items_of(agent)
            who = f"the strategy of {spec.words.agent} {agent}"
            slack = _ROUNDING * spec.max_bid
            own_bids = returned.non_negative(who, strategy(values[:, own]), (len(values), len(own)), slack)
            if own_bids.max() > spec.max_bid + slack:
                raise InputError(f"{who} bid {own_bids.max():g}, which is above max_bid = {spec.max_bid:g}")
            bids[:, own] = np.minimum(own_bids, spec.max_bid)
        return bids


def make_strategies(given: Any, spec: Spec) -> Strategies:
    """From a list with one for each agent, a dict by agent, one for all, or the path of an equilibrium's."""
    given = everyones_strategies(given, spec) or given
    if isinstance(given, Mapping):
        each = {
            checks.integer("each key of strategies", agent, 0, spec.n_agents - 1): one for agent, one in given.items()
        }
    elif isinstance(given, list | tuple):
        if len(given) != spec.n_agents:
            raise InputError(
                f"strategies must have one for each of the {spec.n_agents} {spec.words.agent}s, got {len(given)}"
            )
        each = dict(enumerate(given))
    else:
        each = dict.fromkeys(range(spec.n_agents), given)
    return Strategies({agent: _strategy(one, spec) for agent, one in each.items() if one is not None}, spec)


def _strategy(given: Any, spec: Spec) -> BidFunction:
    if isinstance(given, str):
        given = load_object(given) if ":" in given else as_bidder(given)
    if isinstance(given, Shading):
        return lambda values: np.minimum(given.factor * values, spec.max_bid)
    if not callable(given) or hasattr(given, "act"):  # Other bidders work on the scale [0, 1], and may be random.
        raise checks.refuse("a strategy", given, _FORMS)
    return given  # type: ignore[no-any-return]
