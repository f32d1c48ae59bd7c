"""What a game reports of an auction."""

from typing import Any, NamedTuple

from .._base.arrays import Array, Bools, Floats
from ..core.domain import AuctionResult


class Step(NamedTuple):
    """One player's share of an auction, with a row per game."""

    reward: Floats
    finished: Bools
    clicks: Array  # The amounts.
    impressions: Array
    value: Floats
    payment: Floats
    resampled: Bools

    def info(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("clicks", "impressions", "value", "payment", "resampled")}


class Record(NamedTuple):
    """An auction that has been played."""

    bids: Floats
    result: AuctionResult
    gained: Floats  # (batch, agents) the value of their amounts.
