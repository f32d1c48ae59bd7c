"""What a campaign carries from one auction to the next."""

import numpy as np

from .._base.arrays import Bools, Floats, Ints
from ..mechanisms.outcome import Outcome
from .config import Config


class Ledger:
    """The last auction's outcome, the auctions left and the budgets, for a batch of campaigns."""

    def __init__(self, config: Config, batch: int) -> None:
        assert config.auctions is not None
        self._market, self._auctions, self._budgets = config.market, config.auctions, config.budgets
        self._last = np.zeros((3, batch, config.market.n_ads))  # Bids, clicks and impressions, as fractions.
        self._payments = np.zeros((batch, config.market.n_advertisers))
        self._spent = np.zeros_like(self._payments)
        self._left = np.zeros(batch, dtype=np.int64)

    def reset(self, rows: Bools | slice) -> None:
        self._last[:, rows] = self._payments[rows] = self._spent[rows] = 0
        self._left[rows] = self._auctions

    def record(self, outcome: Outcome, payments: Floats, playing: Bools) -> Bools:
        """Book an auction for the (batch, advertisers) who were `playing`. Returns who is now finished."""
        horizon = self._market.horizon
        self._last[:] = outcome.bids / self._market.max_bid, outcome.clicks / horizon, outcome.impressions / horizon
        self._payments[:] = payments
        self._spent += payments * playing
        self._left = np.maximum(self._left - 1, 0)
        finished: Bools = ~playing | (self._left == 0)[:, None]
        return finished if self._budgets is None else finished | (self._spent >= self._budgets)

    def fields(self, advertiser: int, ads: Ints | slice) -> list[Floats]:
        """The advertiser's own view, in [0, 1]. Payments and budgets have no tight bound, so they are squashed."""
        payment = self._payments[:, [advertiser]] / (self._market.horizon * self._market.max_bid)
        fields = [*self._last[:, :, ads], (1 + payment / (1 + abs(payment))) / 2, self._left[:, None] / self._auctions]
        if self._budgets is not None and np.isfinite(budget := self._budgets[advertiser]):
            remaining = np.maximum(budget - self._spent[:, [advertiser]], 0)
            fields.append(remaining / (remaining + budget))
        return fields
