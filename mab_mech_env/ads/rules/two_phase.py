"""Rules that explore without regard to the bids, and then show ads with fixed probabilities."""

from abc import abstractmethod
from typing import ClassVar

from ..._base import checks
from ..._base.arrays import Floats, Ints
from ..._base.errors import InputError
from ..setting import Setting
from .base import Rule


class TwoPhaseRule(Rule):
    """Explore for `explore` rounds (default: a tenth of the horizon), then show ads with fixed probabilities.

    Subclasses define `probabilities`. An auction takes the same time at any horizon.
    """

    exploration: ClassVar[str] = "uniform"
    """Either "uniform", or "round-robin": each ad ⌊explore/ads⌋ times, the remainder joining the second phase."""

    smooth: ClassVar[bool] = False
    """True declares that `probabilities` has no jumps or kinks in the bids, which lets `expected` integrate it."""

    dummy_ads: ClassVar[int] = 0
    """Ads that do not exist, yet take their share of a uniform exploration. Their rounds are skipped."""

    explore: int | None = None

    def __init__(self, *, explore: int | None = None) -> None:
        if explore is not None:
            self.explore = checks.integer("explore", explore)

    @abstractmethod
    def probabilities(self, bids: Floats, clicks: Ints, impressions: Ints, setting: Setting) -> Floats:
        """The chance that each later round shows each ad, without randomness.

        Args:
            bids: (batch, ads) in [0, 1]. Rows are independent auctions.
            clicks: (batch, ads) the exploration's clicks in the top slot.
            impressions: (batch, ads) the exploration's impressions in the top slot.
            setting: the public facts of the auction.

        Returns:
            (batch, ads) for the top slot, each row summing to at most 1; the rest is skipped. Or (batch, ads, slots),
            summing to at most 1 for each ad and for each slot.
        """

    def _default_explore(self, horizon: int, ads: int) -> int:
        return -(-horizon // 10)

    def rounds_of_exploration(self, horizon: int, ads: int) -> int:
        checks.choice("exploration", self.exploration, ("uniform", "round-robin"))
        rounds = self._default_explore(horizon, ads) if self.explore is None else self.explore
        if checks.integer("explore", rounds) > horizon:
            raise InputError(f"rule {self}: explore must be at most the horizon, {horizon}, got {rounds}")
        return int(rounds if self.exploration == "uniform" else rounds - rounds % ads)
