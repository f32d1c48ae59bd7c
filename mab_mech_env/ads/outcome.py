"""What a payment reads."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._base.arrays import Array, Bools, Floats, Ints, Rows
from .setting import Setting


class Sales(NamedTuple):
    """What each slot sold. Arrays are (batch, ads, slots) totals over the horizon, unless said.

    Attributes:
        free_clicks: the part of `clicks` from rounds that ignored the bids, which GSP and VCG do not charge for.
        gsp, vcg: of a ranking rule, the money that the other clicks cost at those prices; else None.
        placed: of a ranking rule, (batch, slots) the ads of its last block, with -1 for an empty slot; else None.
    """

    impressions: Array
    clicks: Array
    free_clicks: Array
    gsp: Floats | None = None
    vcg: Floats | None = None
    placed: Ints | None = None


@dataclass(eq=False)
class Outcome:
    """The record of a batch of auctions. Bids are money per click; arrays are (batch, ads) unless said.

    It unpacks into the first eight attributes.

    Attributes:
        bids: as submitted.
        modified_bids: what the rule saw.
        resampled: (batch, advertisers) the flags from `Payment.perturb`.
        clicks: over the whole horizon, in any slot.
        impressions: over the whole horizon, in any slot.
        explore_clicks: the part of `clicks` that came from a two-phase rule's exploration, or from a holdout.
        weights: a score rule's last weights, else None.
        winner: (batch,) the ad that a score rule last put in the top slot, or -1 if none competed; else None.
        sales: the clicks and impressions by slot, with their prices.
        rebated_clicks: under `myerson`, those for which it gives the bid back.
    """

    bids: Floats
    modified_bids: Floats
    resampled: Bools
    clicks: Array
    impressions: Array
    explore_clicks: Array
    weights: Floats | None
    winner: Ints | None
    sales: Sales | None = None
    rebated_clicks: Floats | None = None

    def __iter__(self) -> Iterator[Any]:
        counts = (self.clicks, self.impressions, self.explore_clicks)
        return iter((self.bids, self.modified_bids, self.resampled, *counts, self.weights, self.winner))

    def copy_of(self, rows: Rows) -> "Outcome":
        """Some of the auctions, in new arrays. An array with one row holds for all auctions, and is repeated."""

        def copied(array: Array | None) -> Any:
            if array is None:
                return None
            return np.array(np.broadcast_to(array, (len(self.bids), *array.shape[1:]))[rows])

        arrays = {name: copied(array) for name, array in vars(self).items() if name != "sales"}
        return Outcome(**arrays, sales=self.sales and Sales(*map(copied, self.sales)))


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
