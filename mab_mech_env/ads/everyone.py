"""Every advertiser's smoothed estimate in one pass. One at a time, their cost would grow as advertisers × ads."""

from typing import TYPE_CHECKING

import numpy as np

from .._base.arrays import Floats
from ..core import m_delta
from .drivers.base import Allocation
from .drivers.two_phase import TwoPhaseDriver
from .payments.explicit import FirstPrice, NoPayment
from .payments.implicit import Implicit

if TYPE_CHECKING:
    from .auction import AdAuction, AuctionNoise


def has_one_pass(auction: "AdAuction") -> bool:
    is_separable = isinstance(auction.driver, TwoPhaseDriver) and auction.driver.is_separable
    return is_separable and isinstance(auction.pricing.analysed, Implicit | FirstPrice | NoPayment)


def everyones_shares(
    auction: "AdAuction", bids: Floats, own_bids: Floats, noise: "AuctionNoise"
) -> tuple[Floats, Floats]:
    """(batch, ads) clicks and (batch, advertisers) payments, each as if that advertiser alone bid `own_bids`."""
    driver, payment, setting = auction.driver, auction.pricing.analysed, auction.setting
    assert isinstance(driver, TwoPhaseDriver)

    def alone(modified: Floats) -> Allocation:
        return driver.average_alone(bids * noise.factors / setting.max_bid, modified / setting.max_bid, noise.rule)

    kept = alone(own_bids)
    if not isinstance(payment, Implicit):
        return kept.clicks, auction.pricing.charge(auction.outcome(own_bids, own_bids, noise.resampled, kept))
    shrunk = alone(own_bids * m_delta.shrink_factor(1 - noise.coins, payment.delta)[:, setting.owners])
    each_bid, if_kept, if_shrunk = (np.reshape(part, (-1, 1)) for part in (own_bids, kept.clicks, shrunk.clicks))
    clicks, paid = m_delta.mean_share(each_bid, if_kept, if_shrunk, payment.delta)
    return clicks.reshape(bids.shape), setting.per_advertiser(paid.reshape(bids.shape))
