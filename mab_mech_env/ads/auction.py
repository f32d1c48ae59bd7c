"""A mechanism on a market with one query, as a Domain.

The work is done elsewhere: `auctioneer` plays, `smoothing` estimates, `exact.means` sums, and `repeatability` checks
that a user's code repeats itself.
"""

from collections.abc import Sequence

import numpy as np

from .._base.arrays import Floats
from .._base.errors import InputError, NotExactError
from ..core.domain import AuctionResult, Branch, IntegratedShare, Means, OwnMeans, State
from . import smoothing
from .auctioneer import Auctioneer, AuctionNoise
from .clicks import ClickRates, ClickSource, click_source
from .drivers.base import Replayable, RuleNoise
from .drivers.memory import MemoryDriver
from .drivers.subsampling import SubSampleDriver
from .exact.means import ExactMeans
from .market_auction import MarketAuction, Query
from .payments.myerson import Myerson
from .repeatability import RepeatCheck
from .specs import auction_spec


class AdAuction(MarketAuction):
    """`many_queries.auction_on` gives the auction on any market."""

    def _set_up(self) -> None:
        mechanism, market, click_table, ctr_prior = self.mechanism, self.market, self.click_table, self.ctr_prior
        assert market.n_queries == 1
        if click_table is not None and isinstance(mechanism.payment, Myerson):
            raise InputError("payment myerson estimates click rates that stay constant, so it takes no click table")
        peak = None if self.peak_traffic is None else float(self.peak_traffic[0])
        self.setting = mechanism.setting_for(market, remembers=self.remembers, peak_traffic=peak)
        self.auctioneer = Auctioneer(mechanism, self.setting)
        self.driver = self.auctioneer.driver
        self.pricing = self.auctioneer.pricing
        self._source = click_source(market, click_table)

        highest_ctrs: Floats
        if click_table is not None:
            highest_ctrs = np.ones(market.n_ads)
        elif ctr_prior is not None:
            highest_ctrs = ctr_prior.highest
        else:
            highest_ctrs = market.ctrs
        self.spec = auction_spec(mechanism, market, self.driver, self.pricing, highest_ctrs)
        self._exact = ExactMeans(self.auctioneer, self._source, self.spec.cost.estimate)
        self._repeats = RepeatCheck(self, self.auctioneer)

    # Playing.

    @property
    def queries(self) -> Sequence[Query]:
        return [Query(self.auctioneer, np.arange(self.market.n_ads))]

    def rule_noises(self, noise: AuctionNoise) -> Sequence[RuleNoise]:
        return [noise.rule]

    def draw(self, batch: int, rng: np.random.Generator, state: State, coins: Floats | None = None) -> AuctionNoise:
        if coins is None:
            coins = rng.random((self.market.n_advertisers, batch)).T
        return self.auctioneer.noise(self.rule_noise(batch, rng, state), coins)

    def rule_noise(self, batch: int, rng: np.random.Generator, state: State) -> RuleNoise:
        if isinstance(self.driver, MemoryDriver) and state["is_later"].all():
            noise = self.driver.draw_later(self._click_source(state), batch, rng)
        else:
            noise = self.driver.draw(self._click_source(state), batch, rng)
        return noise if self.peak_traffic is None else noise.in_traffic(state["traffic"][:, 0])

    def run(
        self, bids: Floats, noise: AuctionNoise, state: State, rng: np.random.Generator | None = None
    ) -> tuple[AuctionResult, State]:
        outcome = self.auctioneer.allocate(bids, self.auctioneer.with_past(noise, state), rng)
        payments = self.pricing.charge(outcome)
        by_slot = outcome.sales.impressions if outcome.sales and self.setting.n_slots > 1 else None
        result = AuctionResult(
            outcome.clicks, payments, noise.resampled, outcome.modified_bids, outcome.impressions, by_slot
        )
        return result, self.after(result, state)

    def fact(self, name: str, state: State) -> Floats:
        return self._click_source(state).rates

    def estimates(self, state: State) -> Floats:
        assert isinstance(self.driver, MemoryDriver)
        return self.driver.estimates(state["clicks"], state["exposure"], self._click_source(state))

    def _click_source(self, state: State) -> ClickSource:
        return ClickRates(state["ctrs"]) if self.ctr_prior else self._source

    # Smoothing.

    def branches(self, noise: AuctionNoise, agent: int) -> Sequence[Branch]:
        cases = smoothing.cases(self.pricing, self.mechanism.label, noise.coins, agent)
        branches = [Branch(weight, self.auctioneer.noise(noise.rule, coins)) for weight, coins in cases]
        return branches or [Branch(1.0, noise)]

    def resampling_chances(self, agent: int) -> Floats:
        return smoothing.resampling_chances(self.pricing, self.spec.coins, agent)

    def mean_share(self, bids: Floats, noise: AuctionNoise, state: State, agent: int) -> tuple[Floats, Floats]:
        return smoothing.mean_share(self.auctioneer, bids, noise, state, agent)

    def mean_amounts(self, bids: Floats, noise: AuctionNoise, state: State) -> Floats:
        return smoothing.mean_clicks(self.auctioneer, bids, noise, state)

    def mean_shares(self, bids: Floats, own_bids: Floats, noise: AuctionNoise) -> tuple[Floats, Floats] | None:
        return smoothing.mean_shares(self.auctioneer, bids, own_bids, noise)

    def integrated_share(self, agent: int) -> IntegratedShare | None:
        return smoothing.integrated_share(self.auctioneer, agent)

    # Computing expectations, on the market's click rates or the table. A user's code is checked after each sum, since
    # one that remembers its calls may stop repeating itself during the sum.

    def means(self, bids: Floats, *, cheaply: bool) -> Means:
        self._require_fixed_rates()
        if isinstance(self.driver, Replayable | SubSampleDriver):  # Other drivers have no sum, and are slow to check.
            self._require_repeats()
        means = self._exact.means(bids, cheaply=cheaply)
        self._require_repeats()
        return means

    def own_means(self, bids: Floats, agents: Sequence[int]) -> OwnMeans:
        self._require_fixed_rates()
        means = self._exact.own_means(bids, agents)
        self._require_repeats()
        return means

    def mean_noise(self) -> AuctionNoise | None:
        """One row on which smoothed estimates are exact, if there is one."""
        return self._exact.mean_noise()

    def _require_fixed_rates(self) -> None:
        if self.ctr_prior:
            raise NotExactError("click rates that are drawn have no exact sum; use simulate")

    def _require_repeats(self) -> None:
        if part := self.unrepeatable_part():
            raise NotExactError(
                f"{part} does not repeat itself: it draws its own random numbers, or remembers earlier calls. "
                "So it has no exact sum; use simulate"
            )

    # What an audit should know.

    def unrepeatable_part(self) -> str | None:
        return self._repeats.culprit()
