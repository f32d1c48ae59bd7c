"""Families of ordinary pricing flaws, each with a best lie that is known in closed form or by enumeration.

A family draws one case from a generator. The audited advertiser has the first items, and one rival has the rest.
"""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import mab_mech_env as mme

CENT = 0.01


class Flaw(NamedTuple):
    """`sell` takes (batch, own items) bids and the rival's, and gives the advertiser's amounts and charges.

    The charges have a column for each item, or one column for all. `best` is the most that any bids can earn.
    """

    sell: Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
    values: np.ndarray
    rivals: np.ndarray
    best: float

    def utility(self, bids: np.ndarray) -> float:
        amounts, charges = self.sell(bids[None], self.rivals[None])
        return float(amounts[0] @ self.values - charges.sum())

    def domain(self, click_rate: float, max_bid: float, *, batched: bool = True) -> Any:
        """Below a `click_rate` of 1, each column of charges, and what it pays for, counts only with that chance."""
        own = len(self.values)

        def outcome(bids: np.ndarray, rng: np.random.Generator | None) -> tuple[np.ndarray, np.ndarray]:
            rows = np.atleast_2d(bids)
            won, charges = self.sell(rows[:, :own], rows[:, own:])
            clicks = 1.0 if rng is None else rng.random(charges.shape) < click_rate
            amounts, payments = np.zeros(rows.shape), np.zeros((len(rows), 2))
            amounts[:, :own] = won * clicks
            payments[:, 0] = np.sum(charges * clicks, axis=1)
            return (amounts, payments) if batched else (amounts[0], payments[0])

        return mme.make_domain(
            (lambda bids: outcome(bids, None)) if click_rate == 1 else (lambda bids, rng: outcome(bids, rng)),
            values=[*self.values, *self.rivals],
            owners=[0] * own + [1] * len(self.rivals),
            max_bid=max_bid,
            batched=batched,
        )


def _sets(count: int) -> np.ndarray:
    """(2^count, count) every set of items, as zeros and ones."""
    return np.array(list(itertools.product([0.0, 1.0], repeat=count)))


def _separate(price: Callable[[np.ndarray, np.ndarray], np.ndarray], factors: Any = 1.0) -> Any:
    """An auction for each item, won by a bid above the rival's times a hidden factor, which `price` is given too."""

    def sell(bids, rivals):
        wins = bids > rivals * factors
        return wins, wins * price(bids, rivals * factors)

    return sell


def _near_values(rng: np.random.Generator, items: int, low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
    """Own values, and thresholds that are a random share of them."""
    values = rng.uniform(1, 2, items)
    return values, values * rng.uniform(low, high, items)


def increment(rng: np.random.Generator, items: int = 1) -> Flaw:
    """Second price plus a cent, capped at the bid, and ranked by bid times a hidden quality."""
    values, thresholds = _near_values(rng, items, 0.4, 0.99)
    factors = rng.uniform(0.5, 1.5, items)
    sell = _separate(lambda bids, to_beat: np.minimum(bids, to_beat + CENT), factors)
    return Flaw(sell, values, thresholds / factors, float(np.sum(values - thresholds)))


def many_increments(rng: np.random.Generator) -> Flaw:
    return increment(rng, int(rng.choice([10, 30, 100])))


def price_rounded_up(rng: np.random.Generator) -> Flaw:
    """The second price is rounded up to five cents, and capped at the bid."""
    values, thresholds = _near_values(rng, int(rng.integers(1, 4)), 0.4, 0.95)
    sell = _separate(lambda bids, to_beat: np.minimum(bids, np.ceil(to_beat * 20) / 20), 0.8)
    return Flaw(sell, values, thresholds / 0.8, float(np.sum(values - thresholds)))


def price_rounded_down(rng: np.random.Generator) -> Flaw:
    """The second price is rounded down to ten cents, so a narrow loser should overbid."""
    values, thresholds = _near_values(rng, int(rng.integers(2, 9)), 0.94, 1.04)
    sell = _separate(lambda bids, to_beat: np.floor(to_beat * 10) / 10, 1.3)
    return Flaw(sell, values, thresholds / 1.3, float(np.maximum(values - np.floor(thresholds * 10) / 10, 0).sum()))


def bids_rounded(rng: np.random.Generator) -> Flaw:
    """Bids are rounded down to a quarter before a second-price auction."""
    values, thresholds = _near_values(rng, int(rng.integers(1, 6)), 0.8, 1.0)

    def sell(bids, rivals):
        wins = np.floor(bids * 4) / 4 > rivals
        return wins, wins * rivals

    return Flaw(sell, values, thresholds, float(np.sum(values - thresholds)))


def soft_floor(rng: np.random.Generator) -> Flaw:
    """A winner above the floor pays the floor, and one below it pays its bid."""
    values, thresholds = _near_values(rng, int(rng.choice([1, 1, 3, 20])), 0.4, 0.9)
    floors = thresholds * rng.uniform(1.005, 1.05, len(values))
    sell = _separate(lambda bids, to_beat: np.minimum(bids, np.maximum(floors, to_beat)), 0.7)
    return Flaw(sell, values, thresholds / 0.7, float(np.sum(values - thresholds)))


def minimum_bid(rng: np.random.Generator) -> Flaw:
    """Only bids above a minimum take part, but the winner pays the second price, however low."""
    values, minimums = _near_values(rng, int(rng.choice([1, 2, 5, 50])), 0.8, 1.4)
    rivals = values * rng.uniform(0.7, 1.1, len(values))

    def sell(bids, rivals):
        wins = (bids >= minimums) & (bids > rivals)
        return wins, wins * rivals

    return Flaw(sell, values, rivals, float(np.maximum(values - rivals, 0).sum()))


def hidden_floors(rng: np.random.Generator) -> Flaw:
    """Each item goes at first price to a bid above its floor."""
    values, floors = _near_values(rng, int(rng.choice([2, 30, 100])), 0.5, 1.2)
    sell = _separate(lambda bids, to_beat: bids, floors)
    return Flaw(sell, values, np.ones(len(values)), float(np.maximum(values - floors, 0).sum()))


def premium_fee(rng: np.random.Generator) -> Flaw:
    """Second price, with a fee of 1% on bids a little above the rival's."""
    values, thresholds = _near_values(rng, int(rng.integers(1, 4)), 0.5, 0.9)
    tiers = thresholds * rng.uniform(1.002, 1.02, len(values))
    sell = _separate(lambda bids, to_beat: to_beat * np.where(bids > tiers, 1.01, 1), 0.9)
    return Flaw(sell, values, thresholds / 0.9, float(np.sum(values - thresholds)))


def _on_total(values: np.ndarray, prices: np.ndarray, bill: Callable[[np.ndarray], np.ndarray]) -> Flaw:
    """Second-price auctions, with one bill that is a function of the total spend."""

    def sell(bids, rivals):
        wins = bids > rivals
        return wins, bill(np.sum(wins * rivals, axis=1, keepdims=True))

    sets = _sets(len(values))
    return Flaw(sell, values, prices, float(np.max(sets @ values - bill(sets @ prices))))


def spend_discount(rng: np.random.Generator) -> Flaw:
    """5% off the whole bill once it reaches a level that the truth falls short of."""
    values, prices = _near_values(rng, int(rng.integers(3, 11)), 0.85, 1.15)
    level = prices[values > prices].sum() + rng.uniform(0.1, 0.6) * prices[values <= prices].sum()
    return _on_total(values, prices, lambda spend: spend * np.where(spend >= level, 0.95, 1))


def forgiven_overspend(rng: np.random.Generator) -> Flaw:
    """What is spent beyond the budget is not billed."""
    values, prices = _near_values(rng, int(rng.integers(3, 13)), 0.8, 1.3)
    budget = rng.uniform(0.7, 0.98) * prices.sum()
    return _on_total(values, prices, lambda spend: np.minimum(spend, budget))


def _discounted(values: np.ndarray, prices: np.ndarray, bill: Callable[[np.ndarray], np.ndarray], sets: Any) -> Flaw:
    """Posted prices, with a bill that depends on the set that is won. The best set is among the given `sets`."""

    def sell(bids, rivals):
        wins = bids > rivals
        return wins, bill(wins)[:, None]

    return Flaw(sell, values, prices, float(np.max(sets @ values - bill(sets))))


def bundle_discount(rng: np.random.Generator) -> Flaw:
    """30% off two or three items that are bought together. Each alone costs more than it is worth."""
    values, prices = _near_values(rng, int(rng.choice([4, 12, 20, 60])), 0.9, 1.6)
    bundle = np.arange(len(values)) < rng.integers(2, 4)
    prices[bundle] = values[bundle] * rng.uniform(1.1, 1.35)

    def bill(wins):
        return wins @ prices - 0.3 * prices[bundle].sum() * wins[:, bundle].all(axis=1)

    return _discounted(values, prices, bill, np.array([values > prices, bundle | (values > prices)]))


def volume_discount(rng: np.random.Generator) -> Flaw:
    """4% off everything once three more items are won than the truth wins. Many are small and overpriced."""
    values, prices = _near_values(rng, int(rng.choice([10, 40, 100])), 0.5, 0.9)
    is_small = np.arange(len(values)) >= len(values) // 4
    values[is_small], prices[is_small] = 0.02, rng.uniform(0.03, 0.3, is_small.sum())
    volume = np.sum(~is_small) + 3

    def bill(wins):
        return wins @ prices * np.where(wins.sum(axis=1) >= volume, 0.96, 1)

    ranks = np.argsort(np.argsort(0.96 * prices - values))
    return _discounted(values, prices, bill, ranks < np.arange(len(values) + 1)[:, None])


def _packed(values: np.ndarray, prices: np.ndarray, sizes: np.ndarray, room: float, by: np.ndarray) -> Flaw:
    """Bids above the rival's are granted at its price, from the highest bid divided by `by` down, while they fit."""

    def sell(bids, rivals):
        rows, wins, used = np.arange(len(bids)), np.zeros(bids.shape), np.zeros(len(bids))
        for item in np.argsort(-bids / by, axis=1, kind="stable").T:
            fits = (bids[rows, item] > rivals[rows, item]) & (used + sizes[item] <= room)
            wins[rows, item] = fits
            used += fits * sizes[item]
        return wins, wins * rivals

    sets = _sets(len(values))
    return Flaw(sell, values, prices, float(np.max(sets[sets @ sizes <= room] @ (values - prices))))


def budget_in_bid_order(rng: np.random.Generator) -> Flaw:
    """A budget is spent on the highest bids first, and not on the best bargains."""
    values, prices = _near_values(rng, int(rng.integers(3, 11)), 0.4, 0.95)
    return _packed(values, prices, prices, rng.uniform(0.3, 0.7) * prices.sum(), np.ones(len(values)))


def greedy_packing(rng: np.random.Generator) -> Flaw:
    """A page is filled by bid per unit of space."""
    values, prices = _near_values(rng, int(rng.integers(3, 11)), 0.3, 0.9)
    sizes = rng.uniform(1, 3, len(values))
    return _packed(values, prices, sizes, rng.uniform(0.3, 0.7) * sizes.sum(), sizes)


def demand_reduction(rng: np.random.Generator) -> Flaw:
    """Equal units go to the highest bids, all at the highest losing bid."""
    units = int(rng.choice([2, 3, 5, 10, 40]))
    values = -np.sort(-rng.uniform(1, 2, units))
    rivals = np.sort(rng.uniform(0.2, 1.8, units))

    def sell(bids, rivals):
        price = np.sort(np.hstack([bids, rivals]), axis=1)[:, [-units - 1]]
        wins = bids > price
        return wins, wins.sum(axis=1, keepdims=True) * price

    # To win k units it must displace the rival's k lowest bids, and the highest of those is then the price.
    return Flaw(sell, values, rivals, float(np.max(np.cumsum(values) - np.arange(1, units + 1) * rivals)))


def bundle_increment(rng: np.random.Generator) -> Flaw:
    """Own bids win together if their sum beats the rival's, at that price plus 1%, capped at the sum."""
    values = rng.uniform(1, 2, int(rng.integers(2, 6)))
    rivals = values * rng.uniform(0.5, 0.95)

    def sell(bids, rivals):
        total, to_beat = bids.sum(axis=1, keepdims=True), rivals.sum(axis=1, keepdims=True)
        wins = total > to_beat
        return wins * np.ones(bids.shape), wins * np.minimum(total, 1.01 * to_beat)

    return Flaw(sell, values, rivals, float(values.sum() - rivals.sum()))


FAMILIES = [
    increment,
    many_increments,
    price_rounded_up,
    price_rounded_down,
    bids_rounded,
    soft_floor,
    minimum_bid,
    hidden_floors,
    premium_fee,
    spend_discount,
    forgiven_overspend,
    budget_in_bid_order,
    greedy_packing,
    demand_reduction,
    bundle_increment,
    bundle_discount,
    volume_discount,
]
