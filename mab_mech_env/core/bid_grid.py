"""The bids that may be made."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from .._base.arrays import Array, Floats


@dataclass(frozen=True)
class BidGrid:
    """Any number from 0 to `max_bid`; or with a `step`, only the multiples of that."""

    max_bid: float
    step: float | None = None

    @property
    def size(self) -> float:
        """How many bids there are for one item."""
        if self.step is None:
            return np.inf
        return _as_typed(self.max_bid) // _as_typed(self.step) + 1

    def nearest(self, bids: Floats) -> Floats:
        if self.step is None:
            return np.clip(bids, 0, self.max_bid)
        return self.multiples(np.clip(np.rint(bids / self.step), 0, self.size - 1))

    def multiples(self, counts: Array) -> Floats:
        """That many steps, as the floats that a user would type: 7 steps of 0.01 are 0.07, not 0.07000000000000001."""
        assert self.step is not None
        step = _as_typed(self.step)
        return np.minimum(counts * float(step.numerator) / float(step.denominator), self.max_bid)


def _as_typed(number: float) -> Fraction:
    return Fraction(repr(float(number)))
