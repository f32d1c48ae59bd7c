"""What a campaign's bidder reads in its own account, and the bidders that need nothing else."""

import copy
from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats
from .._base.errors import InputError
from .bidders import Bidder


class Accounts(NamedTuple):
    """Arrays are (batch, bidders). Bidders without a budget or a target have None for what goes with it."""

    last_value: Floats  # What the last auction was worth, in the unit of `last_payment`.
    last_payment: Floats
    time: Floats  # The share of the auctions that is left.
    traffic: Floats  # The share of a usual campaign's traffic that is left.
    money: Floats | None  # The share of the budget that is left.
    wealth: Floats | None  # The budget, over the most that the bidder's clicks could be worth.
    target: Floats | None


class _Layout(NamedTuple):
    """Which fields end a campaign's observation."""

    has_budget: bool
    has_target: bool

    @property
    def first_fields(self) -> list[float]:
        """In the first observation: payment, time, any budget, and any target's three. The target itself is NaN."""
        return [0.5, 1, *[0.5] * self.has_budget, *[0, 0, np.nan] * self.has_target]


class AccountBidder(Bidder):
    """Bids one multiple of all its values. A game hands it its account, and a user who calls it an observation."""

    name: str
    _layout: _Layout | None = None
    _batch = 0

    @abstractmethod
    def multipliers(self, accounts: Accounts) -> Floats:
        """(batch, bidders) for the coming auction. It may be asked twice about one."""

    def restarted(self) -> Bidder:
        """A subclass keeps what it remembers of a campaign in `_memory`."""
        fresh = copy.copy(self)
        vars(fresh).update(_memory=None, _layout=None)
        return fresh

    def act(self, observations: Floats, ads: int, rng: np.random.Generator) -> Floats:
        if self._layout is None or len(observations) != self._batch:
            self._layout, self._batch = self._layout_at_the_start(observations, ads), len(observations)
        return np.asarray(
            np.minimum(observations[:, :ads] * self.multipliers(_read(observations, ads, self._layout)), 1)
        )

    def _layout_at_the_start(self, observations: Floats, ads: int) -> _Layout:
        for has_target in (False, True):
            for has_budget in (False, True):
                layout = _Layout(has_budget, has_target)
                expected = [0] * (3 * ads) + layout.first_fields
                if observations.shape[1] < ads + len(expected):
                    continue
                if np.all((observations[:, -len(expected) :] == expected) | np.isnan(expected)):
                    return layout
        raise InputError(
            f"the bidder {self.name} needs a campaign, and must see it from its first auction; to call it yourself, "
            "give make_bidder the number of own ads as ads="
        )


def _read(observations: Floats, ads: int, layout: _Layout) -> Accounts:
    """An observation tells neither the usual traffic nor the bidder's wealth, so those count as steady and as ample."""
    start = observations.shape[1] - len(layout.first_fields)
    payment, time, *others = observations[:, start:].T.astype(float)[:, :, None]
    amounts = observations[:, start - 2 * ads : start - ads]
    signed_payment = 2 * payment - 1
    return Accounts(
        last_value=np.sum(observations[:, :ads] * amounts, axis=1, keepdims=True),
        last_payment=signed_payment / np.maximum(1 - abs(signed_payment), np.finfo(np.float32).eps),
        time=time,
        traffic=time,
        money=others[0] / (1 - others[0]) if layout.has_budget else None,
        wealth=np.ones_like(time) if layout.has_budget else None,
        target=others[-1] / (1 - others[-1]) if layout.has_target else None,
    )
