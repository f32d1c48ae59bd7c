"""The ready bidder that keeps to a budget, or to a target for its return on spend.

It bids a multiple of its values. After each auction it compares what it spent with what it should have, and corrects
the multiplier against that relative excess. Every array here has one entry for each bidder in each campaign.
"""

from typing import NamedTuple

import numpy as np

from .._base import checks
from .._base.arrays import Floats
from .accounts import AccountBidder, Accounts

# The first three were tuned on Marketplace-v0 and on `retail`.
_STEP = 0.3  # A correction's size, in logs. It shrinks each time they change direction, as in Kesten's rule.
_LEAST_STEP = 0.1  # It shrinks no further, so that the bidder can follow a market that changes.
_OPENING = 2.0  # Truthful bids are taken to cost the most that the clicks could be worth, over this.
_MOST_EXCESS = 4  # One freak auction should not end all bidding.
_SLACK = 0.2  # Being ahead of its pace by this share of the budget still counts as on it.
_LEAST_MULTIPLIER, _MOST_MULTIPLIER = 1e-4, 1e2
_UNDERSPENT = -1.0  # The excess of spending nothing.
_FAR_TOO_MUCH = 1e6  # Stands for something over nothing.


class _Memory(NamedTuple):
    """Each campaign as the bidder last saw it."""

    multiplier: Floats
    time: Floats
    traffic: Floats
    money: Floats
    won: Floats  # The value and the payments so far.
    spent: Floats
    direction: Floats  # The sign of the last correction.
    turns: Floats  # How often that sign has changed.


class Pacing(AccountBidder):
    """Bids a multiple of its values, which it lowers after spending too fast and raises after spending too slowly.

    It aims to spread what is left of its budget over the usual traffic that is left, and never bids above its values.
    With a target for the return on spend, its own or the campaign's, it bids as high as that and the budget allow.
    """

    name = "pacing"

    def __init__(self, target_roas: float | None = None) -> None:
        self.target_roas = None if target_roas is None else checks.number("target_roas", target_roas, above=True)
        self._memory: _Memory | None = None

    def multipliers(self, accounts: Accounts) -> Floats:
        if self._memory is None or self._memory.time.shape != accounts.time.shape:
            self._memory = _Memory(*np.zeros((len(_Memory._fields), *accounts.time.shape)))
        self._memory = self._updated(self._memory, accounts)
        return self._memory.multiplier

    def _updated(self, last: _Memory, seen: Accounts) -> _Memory:
        is_new = seen.time == 1
        has_moved = seen.time < last.time  # It may be asked twice about one auction.
        target = self.target_roas or seen.target
        now = last._replace(
            time=seen.time,
            traffic=seen.traffic,
            money=last.money if seen.money is None else seen.money,
            won=np.where(is_new, 0, last.won + has_moved * seen.last_value),
            spent=np.where(is_new, 0, last.spent + has_moved * seen.last_payment),
        )

        excess = np.full(is_new.shape, _UNDERSPENT) if seen.money is None else _over_budget(last, now)
        if target is not None:
            excess = np.maximum(excess, _over_target(last, now, target))
        excess = has_moved * np.clip(excess, _UNDERSPENT, _MOST_EXCESS)

        turns = np.where(is_new, 0, last.turns + (excess * last.direction < 0))
        direction = np.where(is_new, 0, np.where(excess, excess, last.direction))
        first_multiplier, most_multiplier = (
            (opening_multiplier(seen), 1) if target is None else (1 / target, _MOST_MULTIPLIER)
        )
        corrected = last.multiplier * np.exp(-np.maximum(_STEP / (1 + turns), _LEAST_STEP) * excess)
        multiplier = np.where(is_new, first_multiplier, np.clip(corrected, _LEAST_MULTIPLIER, most_multiplier))
        return now._replace(multiplier=multiplier, direction=direction, turns=turns)


def opening_multiplier(accounts: Accounts) -> Floats:
    """A first guess. Clicks and their price both rise with the bid, so spend is taken to rise with its square."""
    if accounts.wealth is None:
        return np.ones_like(accounts.time)
    return np.asarray(np.sqrt(_OPENING * accounts.wealth).clip(max=1))


def _over_budget(last: _Memory, now: _Memory) -> Floats:
    """How far the last auction's spend was above its share of what was left, by its usual traffic, relatively.

    While the campaign as a whole has spent far too much, spending little is no reason to bid more.
    """
    share = last.money * _ratio(last.traffic - now.traffic, last.traffic)
    excess = np.where(share > 0, _ratio(last.money - now.money, share) - 1, 0)
    is_ahead = now.money < now.traffic - _SLACK
    return np.where(is_ahead, np.maximum(excess, 0), excess)


def _over_target(last: _Memory, now: _Memory, target: Floats | float) -> Floats:
    """How far the last auction's spend was above what the target allows, relative to an auction's value.

    Whatever the earlier auctions fell short of the target is owed, and is spread over the auctions left.
    """
    step = last.time - now.time
    value = now.won - last.won
    owed = target * now.spent - now.won
    allowed = value - owed * _ratio(step, np.maximum(now.time, step))
    mean_value = now.won * _ratio(step, 1 - now.time)
    excess = _ratio(target * (now.spent - last.spent) - allowed, np.maximum(mean_value, value))
    return np.where(now.won > 0, excess, _UNDERSPENT)


def _ratio(above: Floats, below: Floats) -> Floats:
    """Nothing over nothing is 0."""
    return np.asarray(np.divide(above, below, out=np.where(above > 0, _FAR_TOO_MUCH, 0.0), where=below > 0))
