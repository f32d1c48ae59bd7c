"""The ready bidder that keeps to a budget, or to a target for its return on spend."""

import copy
from typing import NamedTuple

import numpy as np

from .._base import checks
from .._base.arrays import Floats
from .._base.errors import InputError
from .bidders import Bidder

_STEP = 0.3  # Of a correction, in logs. It shrinks each time the corrections change direction, as in Kesten's rule.
_MOST_EXCESS = 4
_SLACK = 0.05  # Of the budget.
_LEAST_MULTIPLIER, _MOST_MULTIPLIER = 1e-4, 1e2
# What follows the history when a campaign begins: the payment, the time left, and perhaps a budget and a target.
_OPENINGS = ([0.5, 1], [0.5, 1, 0.5], [0.5, 1, 0, 0, np.nan], [0.5, 1, 0.5, 0, 0, np.nan])


class _Account(NamedTuple):
    """Each campaign as the bidder last saw it."""

    multiplier: Floats
    time: Floats  # The shares of the auctions and of the budget that were left.
    money: Floats
    won: Floats
    spent: Floats
    direction: Floats  # Of the last correction.
    turns: Floats


class Pacing(Bidder):
    """Bids a multiple of its values, which it lowers after spending too fast and raises after spending too slowly.

    It aims to spread what is left of its budget evenly over the auctions left, and never bids above its values. With a
    target for the return on spend, its own or the campaign's, it bids as high as that target and the budget allow.
    """

    def __init__(self, target_roas: float | None = None) -> None:
        self.target_roas = None if target_roas is None else checks.number("target_roas", target_roas, above=True)
        self._account: _Account | None = None
        self._tail = 0  # How many fields of an observation follow the history.

    def restarted(self) -> Bidder:
        fresh = copy.copy(self)
        fresh.forget()
        return fresh

    def forget(self) -> None:
        self._account = None

    def act(self, observations: Floats, ads: int, rng: np.random.Generator) -> Floats:
        if self._account is None or len(self._account.time) != len(observations):
            self._tail, self._account = _tail_length(observations, ads), _Account(*np.zeros((7, len(observations))))
        last, tail = self._account, observations[:, -self._tail :].T.astype(float)
        has_budget = self._tail in (3, 6)
        target = self.target_roas or (tail[-1] / (1 - tail[-1]) if self._tail > 3 else None)
        now = last._replace(time=tail[1], money=tail[2] / (1 - tail[2]) if has_budget else last.money)
        is_new, has_moved = now.time == 1, now.time < last.time  # It may be asked twice about one auction.

        excess = _over_budget(last, now) if has_budget else np.full(len(observations), -1.0)
        if target is not None:
            value, payment = self._last_auction(observations, ads)
            won, spent = np.where(is_new, 0, [last.won + has_moved * value, last.spent + has_moved * payment])
            now = now._replace(won=won, spent=spent)
            excess = np.maximum(excess, _over_target(last, now, target))
        excess = has_moved * np.clip(excess, -1, _MOST_EXCESS)

        turns = np.where(is_new, 0, last.turns + (excess * last.direction < 0))
        direction = np.where(is_new, 0, np.where(excess, excess, last.direction))
        corrected = last.multiplier * np.exp(-_STEP * excess / (1 + turns))
        corrected = np.clip(corrected, _LEAST_MULTIPLIER, 1 if target is None else _MOST_MULTIPLIER)
        multiplier = np.where(is_new, 1 if target is None else 1 / target, corrected)
        self._account = now._replace(multiplier=multiplier, direction=direction, turns=turns)
        return np.asarray(np.minimum(observations[:, :ads] * multiplier[:, None], 1))

    def _last_auction(self, observations: Floats, ads: int) -> tuple[Floats, Floats]:
        """Its value and its payment, in one unit."""
        amounts = observations[:, -self._tail - 2 * ads : -self._tail - ads]
        squashed = 2 * observations[:, -self._tail].astype(float) - 1
        return np.sum(observations[:, :ads] * amounts, axis=1), squashed / np.maximum(1 - abs(squashed), 1e-7)


def _over_budget(last: _Account, now: _Account) -> Floats:
    """How far the last auction's spend was above an even share of what was left, relatively.

    While the campaign as a whole is ahead of an even pace, spending little is no reason to bid more.
    """
    even_share = last.money * _ratio(last.time - now.time, last.time)
    excess = _ratio(last.money - now.money, even_share) - 1
    return np.where(now.money < now.time - _SLACK, np.maximum(excess, 0), excess)


def _over_target(last: _Account, now: _Account, target: Floats | float) -> Floats:
    """The same against what the target allows, with what is owed so far spread over the auctions left."""
    step, value = last.time - now.time, now.won - last.won
    owed = target * now.spent - now.won
    allowed = value - owed * _ratio(step, np.maximum(now.time, step))
    mean_value = now.won * _ratio(step, 1 - now.time)
    excess = _ratio(target * (now.spent - last.spent) - allowed, np.maximum(mean_value, value))
    return np.where(now.won > 0, excess, -1)


def _tail_length(observations: Floats, ads: int) -> int:
    for opening in _OPENINGS:
        expected = [0] * (3 * ads) + opening
        if observations.shape[1] < ads + len(expected):
            continue
        if np.all((observations[:, -len(expected) :] == expected) | np.isnan(expected)):
            return len(opening)
    raise InputError(
        "the bidder pacing needs a campaign, and must see it from its first auction; to call it yourself, "
        "give make_bidder the number of own ads as ads="
    )


def _ratio(above: Floats, below: Floats) -> Floats:
    """Something over nothing is far too much, and nothing over nothing is 0."""
    return np.asarray(np.divide(above, below, out=np.where(above > 0, 1e6, 0.0), where=below > 0))
