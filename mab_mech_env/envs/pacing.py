"""The ready bidder that keeps to a budget, or to a target for its return on spend."""

import numpy as np

from .._base import checks
from .._base.arrays import Floats
from .._base.errors import InputError
from .bidders import Bidder

_STEP = 0.4  # Of the first correction, in logs. The k-th is 1/√k of that.
_MOST_EXCESS = 3
_MULTIPLIERS = (1e-4, 1e2)
# What follows the history when a campaign begins: the payment, the time left, and perhaps a budget and a target.
_OPENINGS = ([0.5, 1], [0.5, 1, 0.5], [0.5, 1, 0, 0], [0.5, 1, 0.5, 0, 0])


class Pacing(Bidder):
    """Bids a multiple of its values, which it lowers after spending too fast and raises after spending too slowly.

    It aims to spread what is left of its budget evenly over the auctions left, and never bids above its values. With a
    target for the return on spend, its own or the campaign's, it bids as high as that target and the budget allow.
    """

    def __init__(self, target_roas: float | None = None) -> None:
        self.target_roas = None if target_roas is None else checks.number("target_roas", target_roas, above=True)
        self._account = np.zeros((5, 0))
        self._tail = 0

    def restarted(self) -> Bidder:
        fresh = Pacing(self.target_roas)
        vars(fresh).update({name: part for name, part in vars(self).items() if name in ("_ads", "_rng")})
        return fresh

    def act(self, observations: Floats, ads: int, rng: np.random.Generator) -> Floats:
        if self._account.shape[1] != len(observations):
            self._tail, self._account = _tail_length(observations, ads), np.zeros((5, len(observations)))
        values, tail = observations[:, :ads], observations[:, -self._tail :].T.astype(float)
        time, has_budget, sees_target = tail[1], self._tail % 2 == 1, self._tail > 3
        money = tail[2] / (1 - tail[2]) if has_budget else np.ones_like(time)  # As a share of the budget.
        multiplier, last_time, last_money, won, spent = self._account
        is_new, has_moved = time == 1, time < last_time  # It may be asked twice about one auction.

        excess = np.full(len(time), -1.0)  # Of the last auction's spend over what it should have been, relatively.
        passed = np.where(has_moved, last_time - time, 1)
        if has_budget:
            excess = _ratio((last_money - money) * last_time, last_money * passed) - 1
        if self.target_roas or sees_target:
            value, payment = self._last_auction(observations, ads)
            won, spent = np.where(is_new, 0, [won + has_moved * value, spent + has_moved * payment])
            # The share of its value that it has used up, were its return just on target.
            used = _ratio(self.target_roas * spent, won) if self.target_roas else _ratio(tail[-1], 1 - tail[-1])
            latest = _ratio(payment * won, value * spent) * used
            # What is owed so far is to be made good over the auctions left.
            excess = np.maximum(excess, latest - 1 + (used - 1) * (1 - time) / np.maximum(time, passed))
        step = _STEP * np.sqrt(passed / np.maximum(1 - time, passed))
        corrected = multiplier * np.exp(-step * np.clip(excess, -1, _MOST_EXCESS))
        corrected = np.clip(corrected, _MULTIPLIERS[0], _MULTIPLIERS[1] if self.target_roas or sees_target else 1)
        multiplier = np.where(is_new, 1 / (self.target_roas or 1), np.where(has_moved, corrected, multiplier))
        self._account = np.array([multiplier, time, money, won, spent])
        return np.asarray(np.minimum(values * multiplier[:, None], 1))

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
