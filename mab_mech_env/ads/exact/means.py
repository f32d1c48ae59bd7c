"""An ad auction's exact means, by the quickest method that its rule and payment allow."""

import contextlib
from collections.abc import Sequence

import numpy as np

from ..._base.arrays import Floats
from ..._base.errors import NotExactError
from ...core.domain import Means, OwnMeans, varying
from .. import smoothing
from ..auctioneer import Auctioneer, AuctionNoise
from ..clicks import ClickSource
from ..drivers.blocks import ScoreBlockDriver
from ..drivers.two_phase import TwoPhaseDriver
from ..enumeration import ACCURACY
from .score_sums import ScoreSums
from .sums import CHEAP_TERMS, MAX_TERMS, SEARCH_TERMS, exact_means

_SUM_COST = 1.5e6  # Nominal nanoseconds for a small sum.
_CANDIDATE_TERMS = 4 * SEARCH_TERMS  # Some of a search's bids need a finer grid than the truth did.


class ExactMeans:
    """`estimate_cost` is the nominal nanoseconds for one row of a smoothed estimate."""

    def __init__(self, auctioneer: Auctioneer, source: ClickSource, estimate_cost: float) -> None:
        self._auctioneer = auctioneer
        self._driver = auctioneer.driver
        self._pricing = auctioneer.pricing
        self._setting = auctioneer.setting
        self._source = source
        self._estimate_cost = estimate_cost

    def means(self, bids: Floats, *, cheaply: bool) -> Means:
        return self._summed(bids, CHEAP_TERMS if cheaply else MAX_TERMS)

    def own_means(self, bids: Floats, advertisers: Sequence[int]) -> OwnMeans:
        noise = self.mean_noise()
        if noise is not None:
            return self._own_means_on(noise, bids, advertisers)
        if len(advertisers) == 1:
            with contextlib.suppress(NotExactError):
                return ScoreSums(self._driver, self._pricing, self._source, bids).own_means(advertisers[0], MAX_TERMS)
        return self._own_means_by_sums(bids, advertisers)

    def mean_noise(self) -> AuctionNoise | None:
        """One row on which smoothed estimates are exact, if there is one.

        For an affine rule, mean factors and a mean exploration stand in for random ones. Fixed weights need neither.
        """
        driver = self._driver
        payment = self._pricing.analysed
        perturbation = payment.mean_perturbation() if payment else None
        if perturbation is None:
            return None
        if isinstance(driver, TwoPhaseDriver) and driver.is_affine:
            explored = driver.support(self._source, 1).noise
        elif isinstance(driver, ScoreBlockDriver) and self._has_fixed_ranking(driver):
            explored = driver.draw(self._source, 1, np.random.default_rng(0))
        else:
            return None
        coin, factor = perturbation
        coins = np.full((1, self._setting.n_advertisers), coin)
        factors = np.full((1, self._setting.n_ads), factor)
        return AuctionNoise(explored, coins, factors, resampled=np.zeros(coins.shape, dtype=bool))

    def _has_fixed_ranking(self, driver: ScoreBlockDriver) -> bool:
        """Whether nothing random moves the ads, in an auction or in the payment's estimate."""
        is_replayed = self._setting.holdout and not smoothing.shrinks_in_closed_form(driver)
        return not (driver.learns or driver.weigh.is_random or self._pricing.resampling_chance or is_replayed)

    def _own_means_on(self, mean_noise: AuctionNoise, bids: Floats, advertisers: Sequence[int]) -> OwnMeans:
        own = np.flatnonzero(np.isin(self._setting.owners, advertisers))

        def share(rows: Floats) -> tuple[Floats, Floats]:
            noise = mean_noise.take(np.zeros(len(rows), dtype=int))
            clicks = np.zeros_like(rows)
            payments = np.zeros(len(rows))
            for advertiser in advertisers:
                its_clicks, its_payment = smoothing.mean_share(self._auctioneer, rows, noise, {}, advertiser)
                clicks[:, self._auctioneer.ads_of[advertiser]] = its_clicks
                payments += its_payment
            return clicks[:, own], payments

        return OwnMeans(varying(share, bids, own), len(advertisers) * self._estimate_cost, ACCURACY)

    def _own_means_by_sums(self, bids: Floats, advertisers: Sequence[int]) -> OwnMeans:
        self._summed(bids[None], SEARCH_TERMS)  # Raises if a sum is too slow for a search.
        own = np.flatnonzero(np.isin(self._setting.owners, advertisers))

        def share(rows: Floats) -> tuple[Floats, Floats]:
            means = self._summed(rows, _CANDIDATE_TERMS)
            return means.amounts[:, own], means.payments[:, advertisers].sum(axis=1)

        return OwnMeans(varying(share, bids, own), _SUM_COST, ACCURACY)

    def _summed(self, bids: Floats, limit: float) -> Means:
        rows = [exact_means(self._driver, self._pricing, self._source, row, limit) for row in bids]
        clicks, impressions, payments = map(np.array, zip(*rows, strict=True))
        return Means(clicks, impressions, payments, ACCURACY)
