"""Smoothed estimates of an ad auction: unbiased, with the clicks and an advertiser's own resampling averaged away."""

from collections.abc import Sequence

import numpy as np

from .._base.arrays import Floats, Ints
from ..core import m_delta
from ..core.domain import IntegratedShare, State, take_state
from ..core.spec import Label
from .auctioneer import Auctioneer, AuctionNoise
from .drivers.base import Allocation, Driver
from .drivers.blocks import ScoreBlockDriver
from .drivers.shortlisting import ShortlistDriver
from .drivers.two_phase import TwoPhaseDriver
from .outcome import Outcome
from .payments.explicit import FirstPrice, NoPayment
from .payments.implicit import Implicit
from .payments.pricing import Pricing


def cases(pricing: Pricing, label: Label, coins: Floats, advertiser: int) -> Sequence[tuple[float, Floats]]:
    """The chance and the coins of the advertiser kept and of the advertiser resampled; none if one is certain."""
    chance = pricing.resampling_chance
    if abs(chance) in (0, 1):
        return []
    if not pricing.analysed and label.uses_delta and chance > 0:
        chance = label.delta  # A user's payment has its chance measured only roughly.
    # A negative chance says that the highest coins resample, so the cases then meet that far below 1.
    boundary = chance if chance > 0 else 1 + chance
    return m_delta.branch_coins(coins, advertiser, boundary)


def resampling_chances(pricing: Pricing, advertisers: int, advertiser: int) -> Floats:
    """A built-in payment's estimates weigh the advertiser's own cases, so its own chance counts as 0."""
    chances = np.full(advertisers, pricing.resampling_chance)
    if pricing.analysed:
        chances[advertiser] = 0
    return chances


def mean_share(
    auctioneer: Auctioneer, bids: Floats, noise: AuctionNoise, state: State, advertiser: int
) -> tuple[Floats, Floats]:
    """One advertiser's (batch, own ads) clicks and (batch,) payment, as the payment estimates them."""
    pricing = auctioneer.pricing

    def replay_of(rows: Ints) -> AuctionReplay:
        their_noise = auctioneer.with_past(noise.take(rows), take_state(state, rows))
        return AuctionReplay(auctioneer, bids[rows], their_noise, advertiser)

    # Where the rule's luck depends on the batch, so does a sound payment's estimate.
    if not pricing.analysed and not auctioneer.driver.rows_share_noise:
        pricing.check_smoothed_rows(len(bids), replay_of)
    return pricing.smoothed(AuctionReplay(auctioneer, bids, auctioneer.with_past(noise, state), advertiser))


def mean_clicks(auctioneer: Auctioneer, bids: Floats, noise: AuctionNoise, state: State) -> Floats:
    """Everyone's (batch, ads) clicks."""
    fractions = bids * noise.factors / auctioneer.setting.max_bid
    return auctioneer.driver.average(fractions, auctioneer.with_past(noise, state).rule).clicks


def mean_shares(
    auctioneer: Auctioneer, bids: Floats, own_bids: Floats, noise: AuctionNoise
) -> tuple[Floats, Floats] | None:
    """(batch, ads) clicks and (batch, advertisers) payments, each as if that advertiser alone bid `own_bids`.

    It is None unless one pass finds them all. One at a time, their cost would grow as advertisers × ads.
    """
    driver = auctioneer.driver
    payment = auctioneer.pricing.analysed
    setting = auctioneer.setting
    is_per_click = isinstance(payment, Implicit | FirstPrice | NoPayment)
    if not (isinstance(driver, TwoPhaseDriver) and driver.is_separable and is_per_click):
        return None

    def alone(modified: Floats) -> Allocation:
        return driver.average_alone(bids * noise.factors / setting.max_bid, modified / setting.max_bid, noise.rule)

    kept = alone(own_bids)
    if not isinstance(payment, Implicit):
        outcome = auctioneer.outcome(own_bids, own_bids, noise.resampled, kept)
        return kept.clicks, auctioneer.pricing.charge(outcome)
    factors = m_delta.shrink_factor(1 - noise.coins, payment.delta)
    shrunk = alone(own_bids * factors[:, setting.owners])
    # Each ad gets a row of its own, so that the payments come out by ad.
    each_bid, if_kept, if_shrunk = (np.reshape(part, (-1, 1)) for part in (own_bids, kept.clicks, shrunk.clicks))
    clicks, paid = m_delta.mean_share(each_bid, if_kept, if_shrunk, payment.delta)
    return clicks.reshape(bids.shape), setting.per_advertiser(paid.reshape(bids.shape))


def integrated_share(auctioneer: Auctioneer, advertiser: int) -> IntegratedShare | None:
    """A `mean_share` with the advertiser's own χ all but integrated out. Only `shortlist` under M_δ has one."""
    driver = auctioneer.driver
    payment = auctioneer.pricing.analysed
    if not (isinstance(driver, ShortlistDriver) and payment and payment.is_m_delta):
        return None
    own = auctioneer.ads_of[advertiser]
    delta = payment.perturbation().chance

    def share(bids: Floats, noise: AuctionNoise) -> tuple[Floats, Floats]:
        modified = bids * noise.factors
        modified[:, own] = bids[:, own]
        fractions = modified / auctioneer.setting.max_bid
        gammas = 1 - noise.coins[:, advertiser]
        kept, shrunk = driver.clicks_along_ray(fractions, noise.rule, advertiser, delta, gammas)
        return m_delta.mean_share(bids[:, own], kept, shrunk, delta)

    return IntegratedShare(share, driver.ray_cost(advertiser))


def shrinks_in_closed_form(driver: Driver) -> bool:
    """Whether the weights ignore the bids, and shrinking an advertiser's bids never changes which of them compete."""
    return isinstance(driver, ScoreBlockDriver) and driver.setting.updates == 1 and not driver.rule.reserve


class AuctionReplay:
    """The `Replay` that `Payment.smoothed` is given: a batch of auctions that can be run again on the same noise."""

    def __init__(self, auctioneer: Auctioneer, bids: Floats, noise: AuctionNoise, advertiser: int) -> None:
        self._auctioneer = auctioneer
        self._bids = bids
        self._noise = noise
        self.setting = auctioneer.setting
        self.advertiser = advertiser
        self.ads: Ints = auctioneer.ads_of[advertiser]
        self.uniforms: Floats = noise.coins[:, advertiser]

    def expected(self, factor: Floats | float | None = None) -> Outcome:
        modified = self._bids * self._noise.factors
        if factor is not None:
            modified[:, self.ads] = self._bids[:, self.ads] * factor
        allocation = self._auctioneer.driver.average(modified / self.setting.max_bid, self._noise.rule)
        return self._auctioneer.outcome(self._bids, modified, self._noise.resampled, allocation)

    def shrunk_clicks(self, kept: Outcome, delta: float) -> Floats:
        if shrinks_in_closed_form(self._auctioneer.driver):
            return np.asarray(kept.clicks[:, self.ads] - self._lost_clicks(kept, delta)[:, self.ads])
        factor = m_delta.shrink_factor(1 - self.uniforms[:, None], delta)
        return self.expected(factor).clicks[:, self.ads]

    def realized(self) -> Outcome:
        return self._auctioneer.allocate(self._bids, self._noise, None)

    def _lost_clicks(self, kept: Outcome, delta: float) -> Floats:
        """(batch, ads) the mean clicks that shrinking costs. Only the advertiser's own columns mean anything.

        Each rival that an ad falls behind moves it down a slot.
        """
        assert kept.weights is not None
        assert kept.sales is not None
        assert kept.sales.placed is not None
        positions = self.setting.positions
        drops = -np.diff(positions, append=0)  # From each slot to the next.
        is_rival = self.setting.owners != self.advertiser
        scores = kept.modified_bids * kept.weights
        best_rivals = -np.sort(-(scores * is_rival), axis=1)
        later_clicks = kept.clicks - kept.explore_clicks

        rows = np.arange(len(scores))
        lost = np.zeros(scores.shape)
        rivals_above = np.zeros(len(scores), dtype=int)
        for slot, ads in enumerate(kept.sales.placed.T):
            below = best_rivals[rows[:, None], rivals_above[:, None] + np.arange(len(positions) - slot)]
            share = _chance_behind(below, scores[rows, ads, None], delta) @ drops[slot:] / positions[slot]
            lost[rows, ads] = share * later_clicks[rows, ads]
            rivals_above += is_rival[ads]
        return lost


def _chance_behind(theirs: Floats, ours: Floats, delta: float) -> Floats:
    """With χ integrated out, an ad falls behind a rival with probability (the rival's score ÷ its own)^(1−δ)."""
    ratios = np.divide(theirs, ours, out=np.zeros_like(theirs), where=ours > 0)
    return np.asarray(np.minimum(ratios, 1) ** (1 - delta))
