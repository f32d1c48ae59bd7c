"""What agents pay around a function: its own prices, M_δ's, their bids, or nothing."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, TypeAlias

import numpy as np

from .._base.arrays import Floats
from ..core import m_delta
from ..core.bounds import Range, Worths, bounded_payment_gain, first_price_gain, unpaid_gain
from ..core.domain import AuctionResult
from ..core.ownership import Ownership
from .user_function import Outputs

Call: TypeAlias = Callable[[Floats], Outputs]


class FunctionPayment(ABC):
    """`low` and `high` are (agents,): the bounds of the function's own prices, or 0 and the most that can be bid."""

    name: ClassVar[str]

    def __init__(self, ownership: Ownership, low: Floats, high: Floats, delta: float) -> None:
        self.ownership, self.low, self.high, self.delta = ownership, low, high, delta

    @abstractmethod
    def settle(self, call: Call, bids: Floats, coins: Floats) -> AuctionResult:
        """One auction in each row."""

    @abstractmethod
    def gain_range(self, worths: Worths, agent: int) -> Range: ...

    def payment_range(self, agent: int) -> Range:
        return float(self.low[agent]), float(self.high[agent])

    def smoothed_payment_range(self, worths: Worths, agent: int) -> Range:
        return self.payment_range(agent)


class OwnPrices(FunctionPayment):
    name = "own"

    def settle(self, call: Call, bids: Floats, coins: Floats) -> AuctionResult:
        return _unperturbed(bids, *call(bids))

    def gain_range(self, worths: Worths, agent: int) -> Range:
        return bounded_payment_gain(worths, self.payment_range(agent))


class FirstPrice(FunctionPayment):
    name = "first-price"

    def settle(self, call: Call, bids: Floats, coins: Floats) -> AuctionResult:
        amounts = call(bids).amounts
        return _unperturbed(bids, amounts, self.ownership.per_agent(bids * amounts))

    def gain_range(self, worths: Worths, agent: int) -> Range:
        return first_price_gain(worths)


class NoPayment(FunctionPayment):
    name = "none"

    def settle(self, call: Call, bids: Floats, coins: Floats) -> AuctionResult:
        return _unperturbed(bids, call(bids).amounts, np.zeros(coins.shape))

    def gain_range(self, worths: Worths, agent: int) -> Range:
        return unpaid_gain(worths)


class Implicit(FunctionPayment):
    name = "implicit"

    def settle(self, call: Call, bids: Floats, coins: Floats) -> AuctionResult:
        run = m_delta.run(
            bids,
            coins,
            self.delta,
            scale=self._scaled,
            allocate=lambda modified: call(modified).amounts,
            worth=lambda bids, amounts: self.ownership.per_agent(bids * amounts),
        )
        return AuctionResult(
            run.outcome, run.payments, run.resampled, self._scaled(bids, run.factors), run.outcome.copy()
        )

    def gain_range(self, worths: Worths, agent: int) -> Range:
        return m_delta.gain_range(worths, self.delta)

    def payment_range(self, agent: int) -> Range:
        return m_delta.payment_range(float(self.high[agent]), self.delta)

    def smoothed_payment_range(self, worths: Worths, agent: int) -> Range:
        return m_delta.smoothed_payment_range(worths)

    def _scaled(self, bids: Floats, factors: Floats) -> Floats:
        return bids * factors[:, self.ownership.owners]


PAYMENTS = {payment.name: payment for payment in (Implicit, FirstPrice, NoPayment)}


def _unperturbed(bids: Floats, amounts: Floats, payments: Floats) -> AuctionResult:
    return AuctionResult(amounts, payments, np.zeros(payments.shape, dtype=bool), bids, amounts.copy())
