"""What an outcome is worth to an agent. It is apart from the mechanism, which never knows it."""

from typing import Protocol

import numpy as np

from .._base.arrays import Array, Floats


class Utility(Protocol):
    linear: bool
    """Whether the utility of a mean outcome is the mean utility, so that averaged outcomes may stand in for runs."""

    def __call__(self, value: Floats, payment: Floats) -> Floats:
        """From the value of what the agent got, and what it paid."""


class QuasiLinear:
    """The paper's utility: value less payment."""

    linear = True

    def __call__(self, value: Floats, payment: Floats) -> Floats:
        return value - payment


QUASI_LINEAR = QuasiLinear()


def value_of(values: Floats, amounts: Array) -> Floats:
    """The dot product along the last axis."""
    return np.asarray(np.sum(values * amounts, axis=-1))
