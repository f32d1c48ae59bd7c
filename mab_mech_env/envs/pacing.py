"""The ready bidder that keeps to a budget, or to a target for its return on spend."""

import copy
from typing import NamedTuple

import numpy as np

from .._base import checks
from .._base.arrays import Floats
from .._base.errors import InputError
from .bidders import Bidder

_STEP = 0.4  # Of the first correction, in logs. The k-th is 1/√k of that.
_MOST_EXCESS = 3
_LEAST_MULTIPLIER, _MOST_MULTIPLIER = 1e-4, 1e2
# What follows the history when a campaign begins: the payment, the time left, and perhaps a budget and a target.
_OPENINGS = ([0.5, 1], [0.5, 1, 0.5], [0.5, 1, 0, 0], [0.5, 1, 0.5, 0, 0])


class _Account(NamedTuple):
    """Each campaign as the bidder last saw it."""

    multiplier: Floats
    time: Floats  # The shares of the auctions and of the budget that were left.
    money: Floats
    won: Floats
    spent: Floats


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
            self._tail, self._account = _tail_length(observations, ads), _Account(*np.zeros((5, len(observations))))
        last, tail = self._account, observations[:, -self._tail :].T.astype(float)
        has_budget, has_target = self._tail % 2 == 1, self.target_roas is not None or self._tail > 3
        now = last._replace(time=tail[1], money=tail[2] / (1 - tail[2]) if has_budget else last.money)
        is_new, has_moved = now.time == 1, now.time < last.time  # It may be asked twice about one auction.
        passed = np.where(has_moved, last.time - now.time, 1)

        # How far the last auction's spend was above what it should have been, as a share of that.
        excess = np.full(len(observations), -1.0)
        if has_budget:
            excess = _ratio(last.money - now.money, last.money * passed / np.maximum(last.time, passed)) - 1
        if has_target:
            value, payment = self._last_auction(observations, ads)
            won, spent = np.where(is_new, 0, [last.won + has_moved * value, last.spent + has_moved * payment])
            now = now._replace(won=won, spent=spent)
            # Target × spend ÷ value, which is 1 on target: of the campaign so far, and of the last auction.
            so_far = _ratio(self.target_roas * spent, won) if self.target_roas else _ratio(tail[-1], 1 - tail[-1])
            latest = so_far * _ratio(payment * won, value * spent)
            arrears = (so_far - 1) * (1 - now.time) / np.maximum(now.time, passed)  # Spread over the auctions left.
            excess = np.maximum(excess, latest - 1 + arrears)

        step = _STEP * np.sqrt(passed / np.maximum(1 - now.time, passed))
        corrected = last.multiplier * np.exp(-step * np.clip(excess, -1, _MOST_EXCESS))
        corrected = np.clip(corrected, _LEAST_MULTIPLIER, _MOST_MULTIPLIER if has_target else 1)
        multiplier = np.select([is_new, has_moved], [1 / (self.target_roas or 1), corrected], last.multiplier)
        self._account = now._replace(multiplier=multiplier)
        return np.asarray(np.minimum(observations[:, :ads] * multiplier[:, None], 1))

    def _last_auction(self, observations: Floats, ads: int) -> tuple[Floats, Floats]:
        """Its value and its payment, in one unit."""
        amounts = observations[:, -self._tail - 2 * ads : -self._tail - ads]
        squashed = 2 * observations[:, -self._tail].astype(float) - 1
        return np.sum(observations[:, :ads] * amounts, axis=1), squashed / np.maximum(1 - abs(squashed), 1e-7)


def _tail_length(observations: Floats, ads: int) -> int:
    for opening in _OPENINGS:
        expected = [0] * (3 * ads) + opening
        if observations.shape[1] >= ads + len(expected) and np.all(observations[:, -len(expected) :] == expected):
            return len(opening)
    raise InputError(
        "the bidder pacing needs a campaign, and must see it from its first auction; to call it yourself, "
        "give make_bidder the number of own ads as ads="
    )


def _ratio(above: Floats, below: Floats) -> Floats:
    """Something over nothing is far too much, and nothing over nothing is 0."""
    return np.asarray(np.divide(above, below, out=np.where(above > 0, 1e6, 0.0), where=below > 0))
