"""Two-phase rules that fill the slots in order of bid × weight."""

from abc import abstractmethod
from typing import ClassVar, final

from ..._base import checks
from ..._base.arrays import Floats, Ints
from ..ranking import rank
from ..setting import Setting
from .two_phase import TwoPhaseRule


class ScoreRule(TwoPhaseRule):
    """After exploring, fill the slots in order of bid × weight; ties go to the lowest index.

    Subclasses define `weights`. Ads that bid less than `reserve`, in money per click, do not compete. The later rounds
    form `updates` equal blocks, and the weights are computed anew before each.
    """

    needs_click_rates: ClassVar[bool] = False
    """True gives `weights` the true rates, as `setting.click_rates`. Such a rule is a yardstick, not a mechanism."""

    reserve: float = 0.0
    updates: int = 1

    def __init__(self, *, explore: int | None = None, reserve: float | None = None, updates: int | None = None) -> None:
        super().__init__(explore=explore)
        if reserve is not None:
            self.reserve = checks.number("reserve", reserve)
        if updates is not None:
            self.updates = checks.integer("updates", updates, 1)

    @abstractmethod
    def weights(self, clicks: Ints, impressions: Ints, setting: Setting) -> Floats:
        """(batch, ads) non-negative weights, from the (batch, ads) counts so far.

        On several slots, `impressions` is the exposure: the sum of their positions, which the clicks can exceed.
        To draw random numbers, add a last argument `rng`.
        """

    def count_updates(self, rounds: int, ads: int) -> int:
        return max(1, min(checks.integer("updates", self.updates or 1, 1), rounds))

    @final
    def probabilities(self, bids: Floats, clicks: Ints, impressions: Ints, setting: Setting) -> Floats:
        return rank(bids, self.weights(clicks, impressions, setting), self.reserve / setting.max_bid)
