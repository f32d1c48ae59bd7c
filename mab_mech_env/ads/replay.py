"""What `Payment.smoothed` is given: a batch of auctions that can be run again on the same noise."""

from typing import TYPE_CHECKING

import numpy as np

from .._base.arrays import Floats, Ints
from ..core.m_delta import shrink_factor
from .drivers.base import Driver
from .drivers.blocks import ScoreBlockDriver
from .outcome import Outcome

if TYPE_CHECKING:
    from .auction import AdAuction, AuctionNoise


def shrinks_in_closed_form(driver: Driver) -> bool:
    """Whether the weights ignore the bids, and shrinking an advertiser's bids never changes which of them compete."""
    return isinstance(driver, ScoreBlockDriver) and driver.setting.updates == 1 and not driver.rule.reserve


class AuctionReplay:
    def __init__(self, auction: "AdAuction", bids: Floats, noise: "AuctionNoise", advertiser: int) -> None:
        self._auction, self._bids, self._noise = auction, bids, noise
        self.setting = auction.setting
        self.advertiser = advertiser
        self.ads: Ints = auction.spec.ownership.items[advertiser]
        self.uniforms: Floats = noise.coins[:, advertiser]

    def expected(self, factor: Floats | float | None = None) -> Outcome:
        modified = self._bids * self._noise.factors
        if factor is not None:
            modified[:, self.ads] = self._bids[:, self.ads] * factor
        allocation = self._auction.driver.average(modified / self.setting.max_bid, self._noise.rule)
        return self._auction.outcome(self._bids, modified, self._noise.resampled, allocation)

    def shrunk_clicks(self, kept: Outcome, delta: float) -> Floats:
        driver = self._auction.driver
        if not shrinks_in_closed_form(driver):
            return self.expected(shrink_factor(1 - self.uniforms[:, None], delta)).clicks[:, self.ads]
        # χ is integrated out: an ad falls behind a rival with probability (the rival's score ÷ its own)^(1−δ).
        assert kept.weights is not None
        scores = kept.modified_bids * kept.weights
        rivals, clicks = scores * (self.setting.owners != self.advertiser), kept.clicks[:, self.ads]
        return np.asarray(clicks - self._lost_by_slot(kept, scores, rivals, delta)[:, self.ads])

    def realized(self) -> Outcome:
        return self._auction.allocate(self._bids, self._noise, None)

    def _lost_by_slot(self, kept: Outcome, scores: Floats, rivals: Floats, delta: float) -> Floats:
        """(batch, ads) of which the advertiser's count. Each rival that an ad falls behind moves it down a slot."""
        assert kept.sales is not None
        assert kept.sales.placed is not None
        positions, rows = self.setting.positions, np.arange(len(scores))
        drops, best_rivals = -np.diff(positions, append=0), -np.sort(-rivals, axis=1)
        later_clicks, lost = kept.clicks - kept.explore_clicks, np.zeros(scores.shape)
        rivals_above = np.zeros(len(scores), dtype=int)
        for slot, ads in enumerate(kept.sales.placed.T):
            below = best_rivals[rows[:, None], rivals_above[:, None] + np.arange(len(positions) - slot)]
            share = _chance_behind(below, scores[rows, ads, None], delta) @ drops[slot:] / positions[slot]
            lost[rows, ads] = share * later_clicks[rows, ads]
            rivals_above += self.setting.owners[ads] != self.advertiser
        return lost


def _chance_behind(theirs: Floats, ours: Floats, delta: float) -> Floats:
    ratios = np.divide(theirs, ours, out=np.zeros_like(theirs), where=ours > 0)
    return np.asarray(np.minimum(ratios, 1) ** (1 - delta))
