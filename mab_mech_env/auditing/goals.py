"""What a search must tell, and what it tells."""

from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats
from .climbing import STANDARD_ERRORS

CLOSE_ENOUGH = 0.03
"""Once a lie is beyond doubt, a better one by this share may be missed."""

_FINEST_GATE = 1 / 50  # A gain near max_gain is resolved to this share of it, and no finer.


class Found(NamedTuple):
    """The best bids of a search, with an estimate of their gain from fresh auctions, and its standard error.

    Attributes:
        ceiling: the most that any bids tried might gain, for all that the search's noise can tell.
    """

    bids: Floats
    gain: float
    error: float
    ceiling: float

    @property
    def sure_gain(self) -> float:
        return self.gain - STANDARD_ERRORS * self.error

    @property
    def possible_gain(self) -> float:
        return self.gain + STANDARD_ERRORS * self.error

    @property
    def resolution(self) -> float:
        """What a better lie might add, unseen in the noise. With a gain of 2 and a ceiling of 5, it is 3."""
        return max(0.0, self.ceiling - max(0.0, self.gain), self.error)


class Goal(NamedTuple):
    """The verifier's `Question`, with what a search needs to know besides. All are in the units of utility.

    Attributes:
        tolerance: a gain that need not be ruled out to clear the agent.
        max_gain: the user's gate, if there is one.
        rare_effect: about what one auction can add to a sample's sum. A sample of n may have missed an event as
            likely as 1/n, so this much divided by n may be hidden in its mean.
        head_start: what the agent has gained already when it bids its values, as it may with clones.
    """

    tolerance: float
    max_gain: float | None
    rare_effect: float
    head_start: float = 0.0

    @property
    def target(self) -> float:
        """The least gain that must not be missed: the tolerance, or the gate if that is lower."""
        return self.tolerance if self.max_gain is None else min(self.tolerance, self.max_gain)

    def is_beyond_doubt(self, found: Found) -> bool:
        """Whether the lie surely gains more than the tolerance."""
        return self.head_start + max(0.0, found.sure_gain) > self.tolerance

    def may_pass_gate(self, found: Found) -> bool:
        return self.max_gain is not None and self.head_start + max(0.0, found.sure_gain) <= self.max_gain

    def shortfall(self, found: Found, *, any_lie_will_do: bool = False) -> float:
        """The resolution, as a multiple of the one that is needed. At 1 or less, the search is fine enough."""
        gain = self.head_start + max(0.0, found.gain)
        if not self.is_beyond_doubt(found):
            # What is hidden must not lift the gain past the tolerance. A gain of more than half of that is the
            # verifier's to prove, and no resolution would clear it.
            needed = self.tolerance - float(np.clip(gain, 0, self.tolerance / 2))
        elif any_lie_will_do:
            needed = np.inf
        else:
            needed = max(CLOSE_ENOUGH * gain, self.tolerance)
        if self.max_gain is not None and self.may_pass_gate(found):
            needed = min(needed, max(self.max_gain - gain, _FINEST_GATE * self.max_gain))
        if not needed:
            return np.inf if found.resolution else 0.0
        return found.resolution / needed
