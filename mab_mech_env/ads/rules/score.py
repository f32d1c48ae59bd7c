"""Two-phase rules in which the highest bid × weight takes every later round."""

from abc import abstractmethod
from typing import ClassVar, final

from ..._base import checks
from ..._base.arrays import Floats, Ints
from ..ranking import rank
from ..setting import Setting
from .two_phase import TwoPhaseRule


class ScoreRule(TwoPhaseRule):
    """After exploring, always show the ad with the highest bid × weight; ties go to the lowest index.

    Subclasses define `weights`. Ads that bid less than `reserve`, in money per click, do not compete.
    """

    needs_click_rates: ClassVar[bool] = False
    """True gives `weights` the true rates, as `setting.click_rates`. Such a rule is a yardstick, not a mechanism."""

    reserve: float = 0.0

    def __init__(self, *, explore: int | None = None, reserve: float | None = None) -> None:
        super().__init__(explore=explore)
        if reserve is not None:
            self.reserve = checks.number("reserve", reserve)

    @abstractmethod
    def weights(self, clicks: Ints, impressions: Ints, setting: Setting) -> Floats:
        """(batch, ads) non-negative weights, from the exploration's (batch, ads) counts."""

    @final
    def probabilities(self, bids: Floats, clicks: Ints, impressions: Ints, setting: Setting) -> Floats:
        return rank(bids, self.weights(clicks, impressions, setting), self.reserve / setting.max_bid)[0]
