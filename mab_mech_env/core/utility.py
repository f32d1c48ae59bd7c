"""What an outcome is worth to an agent. It is apart from the mechanism, which never knows it."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .._base import checks
from .._base.arrays import Array, Floats

_RUIN = 200  # Larger losses count as this exponent, so that sums of squares stay finite.


class Utility(Protocol):
    @property
    def linear(self) -> bool:
        """Whether the utility of a mean outcome is the mean utility, so that averaged outcomes can stand for runs."""

    def __call__(self, value: Floats, payment: Floats) -> Floats:
        """From the value of what the agent got, and what it paid."""


class QuasiLinear:
    """The paper's utility: value less payment."""

    linear = True

    def __call__(self, value: Floats, payment: Floats) -> Floats:
        return value - payment


QUASI_LINEAR = QuasiLinear()


@dataclass(frozen=True)
class RiskAverse:
    """Constant absolute risk aversion: (1 − exp(−a·money)) / a, which is close to the money while that is small."""

    aversion: float
    linear = False

    def __call__(self, value: Floats, payment: Floats) -> Floats:
        exponent = np.minimum(-self.aversion * (value - payment), _RUIN)
        return np.asarray(-np.expm1(exponent) / self.aversion)


def value_within_target(value: Floats, spend: Floats, target: Floats) -> Floats:
    """A value maximiser's objective: value × min(1, ROAS ÷ target)², where ROAS is value over spend."""
    owed = target * spend
    return np.asarray(value * np.divide(value, owed, out=np.ones_like(value), where=owed > value) ** 2)


def utility_for(risk_aversion: float) -> Utility:
    """From the keyword of that name."""
    aversion = checks.number("risk_aversion", risk_aversion, high=1e15)
    return RiskAverse(aversion) if aversion else QUASI_LINEAR


def of_money(utility: Utility, money: float) -> float:
    return float(utility(np.array(money), np.zeros(())))


def value_of(values: Floats, amounts: Array) -> Floats:
    """The dot product along the last axis."""
    return np.asarray(np.sum(values * amounts, axis=-1))
