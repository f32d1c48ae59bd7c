"""What a game reports of an auction."""

from typing import NamedTuple

from .._base.arrays import Array, Bools, Floats
from ..core.domain import Result


class Step(NamedTuple):
    """One player's share of an auction, with a row per game. The last five fields are the `info`."""

    reward: Floats
    finished: Bools
    clicks: Array  # The amounts.
    impressions: Array
    value: Floats
    payment: Floats
    resampled: Bools


INFO_KEYS = Step._fields[2:]


class Record(NamedTuple):
    """An auction that has been played."""

    bids: Floats
    result: Result
