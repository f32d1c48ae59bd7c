"""The ranges that intervals rest on. All are known before any sampling."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from .._base.arrays import Floats, Ints
from .ownership import Ownership
from .utility import QUASI_LINEAR, Utility, of_money

Range: TypeAlias = tuple[float, float]

_LOG_RISK = 20 * math.log(10)  # −ln of the chance, 10⁻²⁰, that `likely_most` is exceeded.


class Worths(NamedTuple):
    """The most that one agent's amounts in a smoothed estimate can be worth at several prices, in money per auction."""

    value: float  # At own values.
    bid: float  # At own bids.
    understated: float  # At value − bid.
    overstated: float  # At bid − value.
    rivals: float  # The rivals' amounts, at their bids.
    realized: float  # At own values, in a single run rather than an estimate.


class PaymentRanges(Protocol):
    """What a way of charging can do to one agent."""

    def payment_range(self, agent: int) -> Range:
        """The range of its payment in any run."""

    def smoothed_payment_range(self, worths: Worths, agent: int) -> Range:
        """The range of a smoothed estimate of its payment."""

    def gain_range(self, worths: Worths, agent: int) -> Range:
        """The range of a smoothed estimate of its utility at a lie, less that at the truth."""


@dataclass(frozen=True, eq=False)
class Bounds:
    """Bounds on amounts and payments.

    Attributes:
        amounts: (items,) the most that each item gets in any run.
        smoothed_amounts: (items,) the most in a smoothed estimate, which may have averaged some chance away.
        places: None, or the (places,) falling factors of the only places that the items share. At any time an item
            holds at most one, and its smoothed amount is then that factor times its bound.
        queries: (items,) the query of each item. Each query has such places of its own.
        within_bids: whether an agent never pays more than its amounts are worth at its bids.
        is_opaque: whether the payment is a user's, of which nothing is known but its range.
        accounts: the most accounts or auctions, each with such places, that one agent has.
    """

    ownership: Ownership
    amounts: Floats
    smoothed_amounts: Floats
    places: Floats | None
    queries: Ints
    payments: PaymentRanges
    within_bids: bool
    is_opaque: bool
    accounts: int = 1

    def worth(self, prices: Floats, items: Ints) -> Floats:
        """For each row of (..., those items) prices, the most that their smoothed amounts can be worth."""
        return self._total(np.maximum(prices, 0) * self.smoothed_amounts[items], items, self.places)

    def realized_worth(self, prices: Floats, items: Ints) -> Floats:
        """The most that the items' amounts can be worth in a single run, where luck can make any place the best."""
        places = None if self.places is None else np.ones_like(self.places)
        return self._total(np.maximum(prices, 0) * self.amounts[items], items, places)

    def gain(self, agent: int, values: Floats | None, bids: Floats, utility: Utility = QUASI_LINEAR) -> Range:
        """The range of every paired sample of the agent's gain over the truth.

        Args:
            values, bids: own values and everyone's bids, a row for each case that can occur. With `values` None,
                own values and bids may be anything up to the own entries of `bids`.
        """
        if utility.linear:
            return self.payments.gain_range(self._worths(agent, values, bids), agent)
        truthful_bids = np.array(bids, ndmin=2)
        if values is not None:
            truthful_bids[:, self.ownership.items[agent]] = values
        least_lying, most_lying = self.utility(agent, values, bids, utility)
        least_truthful, most_truthful = self.utility(agent, values, truthful_bids, utility)
        return least_lying - most_truthful, most_lying - least_truthful

    def utility(self, agent: int, values: Floats | None, bids: Floats, utility: Utility) -> Range:
        """The range of every smoothed estimate of the agent's utility. The arguments are those of `gain`."""
        worths = self._worths(agent, values, bids)
        own = self.ownership.items[agent]
        if utility.linear:
            least, most = self.payments.smoothed_payment_range(worths, agent)
            return -most, worths.realized - least
        least, most = self.payments.payment_range(agent)
        if self.within_bids:
            overstated = bids[..., own] - (0 if values is None else values)
            most = float(self.realized_worth(overstated, own).max())  # The most that it can lose, net.
        return of_money(utility, -most), of_money(utility, worths.realized - least)

    def smoothed_payment(self, agent: int, bids: Floats) -> Range:
        """The range of every smoothed estimate of the agent's payment, given everyone's highest bids."""
        return self.payments.smoothed_payment_range(self._worths(agent, None, bids), agent)

    def _total(self, worths: Floats, items: Ints, places: Floats | None) -> Floats:
        """The most that the items, with those (..., items) worths, are worth together if they share the places."""
        if places is None or not len(items):
            return np.asarray(worths.sum(axis=-1))
        queries = self.queries[items]
        total = np.zeros(worths.shape[:-1])
        for query in np.unique(queries):
            theirs = worths[..., queries == query]
            total += np.minimum(theirs.sum(axis=-1), self.accounts * best_placement(theirs, places))
        return total

    def _worths(self, agent: int, values: Floats | None, bids: Floats) -> Worths:
        own = self.ownership.items[agent]
        others = np.flatnonzero(self.ownership.owners != agent)
        own_bids = bids[..., own]
        if values is None:
            values = understated = overstated = own_bids
        else:
            understated, overstated = values - own_bids, own_bids - values

        def most(prices: Floats, items: Ints) -> float:
            return float(self.worth(prices, items).max())

        return Worths(
            value=most(values, own),
            bid=most(own_bids, own),
            understated=most(understated, own),
            overstated=most(overstated, own),
            rivals=most(bids[..., others], others),
            realized=float(self.realized_worth(values, own).max()),
        )


def likely_most(mean: float, unit: float) -> float:
    """What a sum of chances, each at a prize of up to `unit`, exceeds with a chance below 10⁻²⁰.

    No interval could tell that from never. `mean` bounds the sum of their means, and Freedman's inequality applies.
    """
    return mean + math.sqrt(2 * _LOG_RISK * unit * mean) + _LOG_RISK * unit


def best_placement(worths: Floats, places: Floats) -> Floats:
    """For each row of (..., items) worths in the first place, their total when the items are placed in that order."""
    if len(places) == 1:
        return np.asarray(worths.max(axis=-1, initial=0))
    ranked = -np.sort(-worths, axis=-1)[..., : len(places)]
    return np.asarray(ranked @ places[: ranked.shape[-1]])


def bounded_payment_gain(worths: Worths, payments: Range) -> Range:
    """The range of a gain, where nothing is known of the payment but its range."""
    span = worths.realized + payments[1] - payments[0]
    return -span, span
