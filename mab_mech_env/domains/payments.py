"""What agents pay around a function: its own prices, M_δ's, their bids, or nothing."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._base.arrays import Floats
from ..core import m_delta
from ..core.bounds import Range, Worths, bounded_payment_gain
from ..core.domain import AuctionResult
from ..core.ownership import Ownership
from ..core.payments import AmountPayment, FirstPrice, Implicit, NoPayment
from .user_function import Outputs

PAYMENTS: dict[str, Callable[[float], AmountPayment]] = {
    "implicit": Implicit,
    "first-price": lambda delta: FirstPrice(),
    "none": lambda delta: NoPayment(),
}


@dataclass(frozen=True, eq=False)
class FunctionPricing:
    """A payment at work around a function, or with `payment` None the function's own prices."""

    payment: AmountPayment | None
    ownership: Ownership
    low: Floats  # (agents,) the least of the function's own prices, or 0.
    high: Floats  # (agents,) the most of the function's own prices, or the most that can be bid.

    def settle(self, call: Callable[[Floats], Outputs], bids: Floats, coins: Floats) -> AuctionResult:
        """One auction in each row."""
        modified: Floats
        if isinstance(self.payment, Implicit):
            factors, resampled = m_delta.resample(coins, self.payment.delta)
            modified = bids * factors[:, self.ownership.owners]
        else:
            resampled = np.zeros(coins.shape, dtype=bool)
            modified = bids
        amounts, payments = call(modified)
        if self.payment is not None:
            payments = self.payment.owed(bids, amounts, resampled, self.ownership.per_agent)
        return AuctionResult(amounts, payments, resampled, modified, impressions=amounts.copy())

    def payment_range(self, agent: int) -> Range:
        if self.payment is None:
            return float(self.low[agent]), float(self.high[agent])
        return self.payment.owed_range(float(self.high[agent]))

    def smoothed_payment_range(self, worths: Worths, agent: int) -> Range:
        if isinstance(self.payment, Implicit):
            return m_delta.smoothed_payment_range(worths)
        return self.payment_range(agent)

    def gain_range(self, worths: Worths, agent: int) -> Range:
        if self.payment is None:
            return bounded_payment_gain(worths, self.payment_range(agent))
        return self.payment.gain_range(worths)
