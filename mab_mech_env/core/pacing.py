"""The ready bidder that keeps to a budget, or to a target for its return on spend.

It bids a multiple of its values. After each auction it compares what it spent with what it should have, and corrects
the multiplier against that relative excess. Every array here has one entry for each campaign in the batch.
"""

import copy
from typing import NamedTuple

import numpy as np

from .._base import checks
from .._base.arrays import Floats
from .._base.errors import InputError
from .bidders import Bidder, Layout

_STEP = 0.3  # A correction's size, in logs. It shrinks each time they change direction, as in Kesten's rule.
_MOST_EXCESS = 4  # One freak auction should not end all bidding.
_SLACK = 0.05  # Being ahead of an even pace by this share of the budget still counts as on it.
_LEAST_MULTIPLIER, _MOST_MULTIPLIER = 1e-4, 1e2
_UNDERSPENT = -1.0  # The excess of spending nothing.
_FAR_TOO_MUCH = 1e6  # Stands for something over nothing.


class _Seen(NamedTuple):
    """The end of a campaign's observation, unsquashed. A campaign without a budget or a target has None for it."""

    last_value: Floats  # What the last auction was worth, in the unit of `last_payment`.
    last_payment: Floats
    time: Floats  # The share of the auctions that is left.
    money: Floats | None  # The share of the budget that is left.
    target: Floats | None


class _Account(NamedTuple):
    """Each campaign as the bidder last saw it."""

    multiplier: Floats
    time: Floats
    money: Floats
    won: Floats  # The value and the payments so far.
    spent: Floats
    direction: Floats  # The sign of the last correction.
    turns: Floats  # How often that sign has changed.


class Pacing(Bidder):
    """Bids a multiple of its values, which it lowers after spending too fast and raises after spending too slowly.

    It aims to spread what is left of its budget evenly over the auctions left, and never bids above its values. With a
    target for the return on spend, its own or the campaign's, it bids as high as that target and the budget allow.
    """

    def __init__(self, target_roas: float | None = None) -> None:
        self.target_roas = None if target_roas is None else checks.number("target_roas", target_roas, above=True)
        self._account: _Account | None = None
        self._layout: Layout | None = None

    def restarted(self) -> Bidder:
        fresh = copy.copy(self)
        vars(fresh).update(_account=None, _layout=None)
        return fresh

    def act(self, observations: Floats, ads: int, rng: np.random.Generator) -> Floats:
        """Outside a game nobody states the layout, but a campaign's first observation shows it."""
        if self._layout is None or self._is_new_batch(observations):
            self._layout = _layout_at_the_start(observations, ads)
        return self.act_in(observations, self._layout, rng)

    def act_in(self, observations: Floats, layout: Layout, rng: np.random.Generator) -> Floats:
        if not layout.is_campaign:
            raise InputError("the bidder pacing needs a campaign, in an environment or in evaluate_bidder")
        if self._account is None or self._is_new_batch(observations):
            self._account = _Account(*np.zeros((len(_Account._fields), len(observations))))
        self._account = self._updated(self._account, _read(observations, layout))
        return np.asarray(np.minimum(observations[:, : layout.ads] * self._account.multiplier[:, None], 1))

    def _is_new_batch(self, observations: Floats) -> bool:
        return self._account is None or len(self._account.time) != len(observations)

    def _updated(self, last: _Account, seen: _Seen) -> _Account:
        is_new = seen.time == 1
        has_moved = seen.time < last.time  # It may be asked twice about one auction.
        target = self.target_roas or seen.target
        now = last._replace(
            time=seen.time,
            money=last.money if seen.money is None else seen.money,
            won=np.where(is_new, 0, last.won + has_moved * seen.last_value),
            spent=np.where(is_new, 0, last.spent + has_moved * seen.last_payment),
        )

        excess = np.full(len(is_new), _UNDERSPENT) if seen.money is None else _over_budget(last, now)
        if target is not None:
            excess = np.maximum(excess, _over_target(last, now, target))
        excess = has_moved * np.clip(excess, _UNDERSPENT, _MOST_EXCESS)

        turns = np.where(is_new, 0, last.turns + (excess * last.direction < 0))
        direction = np.where(is_new, 0, np.where(excess, excess, last.direction))
        first_multiplier, most_multiplier = (1, 1) if target is None else (1 / target, _MOST_MULTIPLIER)
        corrected = last.multiplier * np.exp(-_STEP * excess / (1 + turns))
        multiplier = np.where(is_new, first_multiplier, np.clip(corrected, _LEAST_MULTIPLIER, most_multiplier))
        return now._replace(multiplier=multiplier, direction=direction, turns=turns)


def _over_budget(last: _Account, now: _Account) -> Floats:
    """How far the last auction's spend was above an even share of what was left, relatively.

    While the campaign as a whole is ahead of an even pace, spending little is no reason to bid more.
    """
    even_share = last.money * _ratio(last.time - now.time, last.time)
    excess = _ratio(last.money - now.money, even_share) - 1
    is_ahead = now.money < now.time - _SLACK
    return np.where(is_ahead, np.maximum(excess, 0), excess)


def _over_target(last: _Account, now: _Account, target: Floats | float) -> Floats:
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


def _account_fields(layout: Layout) -> list[float]:
    """The last fields of a campaign's first observation: payment, time, any budget, and any target's three.

    The target itself may be anything, and is NaN here.
    """
    return [0.5, 1, *[0.5] * layout.has_budget, *[0, 0, np.nan] * layout.has_target]


def _read(observations: Floats, layout: Layout) -> _Seen:
    """Before its account, an observation has the last auction's bids, amounts and impressions."""
    ads, start = layout.ads, observations.shape[1] - len(_account_fields(layout))
    account = observations[:, start:].T.astype(float)
    amounts = observations[:, start - 2 * ads : start - ads]
    signed_payment = 2 * account[0] - 1
    return _Seen(
        last_value=np.sum(observations[:, :ads] * amounts, axis=1),
        last_payment=signed_payment / np.maximum(1 - abs(signed_payment), np.finfo(np.float32).eps),
        time=account[1],
        money=account[2] / (1 - account[2]) if layout.has_budget else None,
        target=account[-1] / (1 - account[-1]) if layout.has_target else None,
    )


def _layout_at_the_start(observations: Floats, ads: int) -> Layout:
    for has_target in (False, True):
        for has_budget in (False, True):
            layout = Layout(ads, is_campaign=True, has_budget=has_budget, has_target=has_target)
            expected = [0] * (3 * ads) + _account_fields(layout)
            if observations.shape[1] < ads + len(expected):
                continue
            if np.all((observations[:, -len(expected) :] == expected) | np.isnan(expected)):
                return layout
    raise InputError(
        "the bidder pacing needs a campaign, and must see it from its first auction; to call it yourself, "
        "give make_bidder the number of own ads as ads="
    )
