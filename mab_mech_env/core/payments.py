"""The payments that need only bids and amounts, and so serve ad auctions and functions alike."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from .._base.arrays import Array, Bools, Floats
from . import m_delta
from .bounds import Range, Worths

PerAgent: TypeAlias = Callable[[Floats], Floats]  # Sums (batch, items) into (batch, agents).


class AmountPayment(ABC):
    @abstractmethod
    def owed(self, bids: Floats, amounts: Array, resampled: Bools, per_agent: PerAgent) -> Floats:
        """(batch, agents) money, for the (batch, items) bids as they were submitted."""

    def owed_range(self, most_declared: float) -> Range:
        """The least and the most that an agent owes, if its amounts are worth at most that much at its bids."""
        return 0.0, most_declared

    @abstractmethod
    def gain_range(self, worths: Worths) -> Range:
        """The range of one sample of smoothed utility at a lie, less that at the truth."""


class Implicit(AmountPayment):
    """M_δ's payment. The allocation must have seen the bids as `m_delta.resample` shrinks them."""

    def __init__(self, delta: float) -> None:
        self.delta = delta

    def owed(self, bids: Floats, amounts: Array, resampled: Bools, per_agent: PerAgent) -> Floats:
        return m_delta.implicit_payment(per_agent(bids * amounts), resampled, self.delta)

    def owed_range(self, most_declared: float) -> Range:
        return m_delta.payment_range(most_declared, self.delta)

    def gain_range(self, worths: Worths) -> Range:
        return m_delta.gain_range(worths, self.delta)


class FirstPrice(AmountPayment):
    def owed(self, bids: Floats, amounts: Array, resampled: Bools, per_agent: PerAgent) -> Floats:
        return per_agent(bids * amounts)

    def gain_range(self, worths: Worths) -> Range:
        """The truth earns nothing, and a lie (value − bid) on each unit."""
        return -worths.overstated, worths.understated


class NoPayment(AmountPayment):
    def owed(self, bids: Floats, amounts: Array, resampled: Bools, per_agent: PerAgent) -> Floats:
        return np.zeros(resampled.shape)

    def gain_range(self, worths: Worths) -> Range:
        return -worths.value, worths.value
