"""What a payment reads."""

from typing import NamedTuple, Protocol

from .._base.arrays import Array, Bools, Floats, Ints
from .setting import Setting


class Outcome(NamedTuple):
    """The record of a batch of auctions. Bids are money per click; arrays are (batch, ads) unless said.

    Attributes:
        bids: as submitted.
        modified_bids: what the rule saw.
        resampled: (batch, advertisers) the flags from `Payment.perturb`.
        clicks, impressions: over the whole horizon.
        explore_clicks: the part of `clicks` that came from exploration.
        weights: a score rule's weights, else None.
        winner: (batch,) the ad that a score rule chose, or -1 if none competed; else None.
    """

    bids: Floats
    modified_bids: Floats
    resampled: Bools
    clicks: Array
    impressions: Array
    explore_clicks: Array
    weights: Floats | None
    winner: Ints | None


class Replay(Protocol):
    """A batch of auctions that can be run again on the same randomness, as seen by one advertiser."""

    setting: Setting
    advertiser: int
    ads: Ints  # The advertiser's own.
    uniforms: Floats  # (batch,) the advertiser's own number from `Payment.perturb`.

    def expected(self, factor: Floats | float | None = None) -> Outcome:
        """The outcome with expected counts. `factor`, a number or (batch, 1), replaces the advertiser's own."""

    def shrunk_clicks(self, kept: Outcome, delta: float) -> Floats:
        """An unbiased estimate of the (batch, own ads) clicks when M_δ resamples. `kept` is `expected(1.0)`."""

    def realized(self) -> Outcome:
        """The outcome with realised counts."""
