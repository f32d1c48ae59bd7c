"""A mechanism on a market, as a Domain. The items are ads, and the amounts are clicks.

The work is done elsewhere: `auctioneer` plays, `smoothing` estimates, `exact.means` sums, and `repeatability` checks
that a user's code repeats itself.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Array, Floats
from .._base.errors import InputError, NotExactError
from ..core.domain import AuctionResult, Branch, Domain, Hints, IntegratedShare, Means, OwnMeans, State
from ..core.priors import Prior
from . import smoothing
from .auctioneer import Auctioneer, AuctionNoise
from .click_tables import tables_to_try
from .clicks import ClickRates, ClickSource, click_source
from .drivers.base import Replayable
from .drivers.memory import MemoryDriver
from .drivers.subsampling import SubSampleDriver
from .exact.means import ExactMeans
from .market import Market
from .mechanism import Mechanism
from .payments.myerson import Myerson
from .repeatability import RepeatCheck
from .rules.index import IndexRule
from .rules.score import ScoreRule
from .specs import auction_spec


class AdAuction(Domain):
    """Clicks follow the market's rates, unless a `click_table` fixes them or a `ctr_prior` draws each episode's."""

    fact_names = ("ctrs",)
    has_cheap_means = True
    _remembers = False

    def __init__(
        self,
        mechanism: Mechanism,
        market: Market,
        *,
        click_table: ArrayLike | None = None,
        ctr_prior: Prior | None = None,
    ) -> None:
        if click_table is not None and isinstance(mechanism.payment, Myerson):
            raise InputError("payment myerson estimates click rates that stay constant, so it takes no click table")
        self.mechanism = mechanism
        self.market = market
        self.ctr_prior = ctr_prior
        self.setting = mechanism.setting_for(market, remembers=self._remembers)
        self._auctioneer = Auctioneer(mechanism, self.setting)
        self.driver = self._auctioneer.driver
        self.pricing = self._auctioneer.pricing
        self._source = click_source(market, click_table)

        highest_ctrs: Floats
        if click_table is not None:
            highest_ctrs = np.ones(market.n_ads)
        elif ctr_prior is not None:
            highest_ctrs = ctr_prior.highest
        else:
            highest_ctrs = market.ctrs
        self.spec = auction_spec(mechanism, market, self.driver, self.pricing, highest_ctrs)
        self._exact = ExactMeans(self._auctioneer, self._source, self.spec.cost.estimate)
        self._repeats = RepeatCheck(self, self._auctioneer)

    # Playing.

    def start(self, batch: int, rng: np.random.Generator) -> State:
        if not self.ctr_prior:
            return {}
        ctrs = self.ctr_prior.draw(rng, batch, np.arange(self.market.n_ads))
        return {"ctrs": np.ascontiguousarray(ctrs)}

    def draw(self, batch: int, rng: np.random.Generator, state: State, coins: Floats | None = None) -> AuctionNoise:
        if coins is None:
            coins = rng.random((self.market.n_advertisers, batch)).T
        rule_noise = self.driver.draw(self._click_source(state), batch, rng)
        return self._auctioneer.noise(rule_noise, coins)

    def run(
        self, bids: Floats, noise: AuctionNoise, state: State, rng: np.random.Generator | None = None
    ) -> tuple[AuctionResult, State]:
        outcome = self._auctioneer.allocate(bids, self._auctioneer.with_past(noise, state), rng)
        payments = self.pricing.charge(outcome)
        by_slot = outcome.sales.impressions if outcome.sales and self.setting.n_slots > 1 else None
        result = AuctionResult(
            outcome.clicks, payments, noise.resampled, outcome.modified_bids, outcome.impressions, by_slot
        )
        return result, state

    def fact(self, name: str, state: State) -> Floats:
        return self._click_source(state).rates

    def _click_source(self, state: State) -> ClickSource:
        return ClickRates(state["ctrs"]) if self.ctr_prior else self._source

    # Smoothing.

    def branches(self, noise: AuctionNoise, agent: int) -> Sequence[Branch]:
        return smoothing.branches(self._auctioneer, noise, agent)

    def resampling_chances(self, agent: int) -> Floats:
        chances = np.full(self.spec.coins, self.pricing.resampling_chance)
        if self.pricing.analysed:
            chances[agent] = 0
        return chances

    def mean_share(self, bids: Floats, noise: AuctionNoise, state: State, agent: int) -> tuple[Floats, Floats]:
        return smoothing.mean_share(self._auctioneer, bids, noise, state, agent)

    def mean_amounts(self, bids: Floats, noise: AuctionNoise, state: State) -> Floats:
        return smoothing.mean_clicks(self._auctioneer, bids, noise, state)

    def mean_shares(self, bids: Floats, own_bids: Floats, noise: AuctionNoise) -> tuple[Floats, Floats] | None:
        return smoothing.mean_shares(self._auctioneer, bids, own_bids, noise)

    def integrated_share(self, agent: int) -> IntegratedShare | None:
        return smoothing.integrated_share(self._auctioneer, agent)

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

    def hints(self) -> Hints:
        market = self.market
        rule = self.mechanism.rule
        reserve = rule.reserve if isinstance(rule, ScoreRule | IndexRule) else 0.0
        weightings = [np.ones(market.n_ads), market.ctrs, market.quality]
        return Hints(market.ctrs, weightings, reserve, winners=self.setting.n_slots + 1)

    def unrepeatable_part(self) -> str | None:
        return self._repeats.culprit()

    # Related domains.

    def with_clones(self, agents: Sequence[int], accounts: int) -> "AdAuction":
        if self.ctr_prior:
            raise InputError("clones cannot be combined with drawn click rates; leave out ctrs")
        return AdAuction(self.mechanism, self.market.with_clones(agents, accounts))

    def with_memory(self) -> "RememberingAuction":
        return RememberingAuction(self.mechanism, self.market, ctr_prior=self.ctr_prior)

    def on_table(self, table: ArrayLike) -> "AdAuction":
        return AdAuction(self.mechanism, self.market, click_table=table)

    def tables(self, agent: int, rng: np.random.Generator) -> Sequence[Array]:
        return tables_to_try(self.market, agent, rng)


class RememberingAuction(AdAuction):
    """Its state holds each ad's clicks and exposure in earlier auctions. It explores only in a campaign's first."""

    driver: MemoryDriver
    _remembers = True

    def start(self, batch: int, rng: np.random.Generator) -> State:
        shape = (batch, self.market.n_ads)
        return {
            **super().start(batch, rng),
            "clicks": np.zeros(shape, dtype=np.int64),
            "exposure": np.zeros(shape),
            "is_later": np.zeros((batch, 1), dtype=bool),
        }

    def draw(self, batch: int, rng: np.random.Generator, state: State, coins: Floats | None = None) -> AuctionNoise:
        if not state["is_later"].all():
            return super().draw(batch, rng, state, coins)
        if coins is None:
            coins = rng.random((batch, self.market.n_advertisers))
        rule_noise = self.driver.draw_later(self._click_source(state), batch, rng)
        return self._auctioneer.noise(rule_noise, coins)

    def run(
        self, bids: Floats, noise: AuctionNoise, state: State, rng: np.random.Generator | None = None
    ) -> tuple[AuctionResult, State]:
        result, _ = super().run(bids, noise, state, rng)
        exposure = result.impressions if result.by_place is None else result.by_place @ self.setting.positions
        return result, {
            **state,
            "clicks": state["clicks"] + result.amounts,
            "exposure": state["exposure"] + exposure,
            "is_later": np.ones_like(state["is_later"]),
        }

    def estimates(self, state: State) -> Floats:
        return self.driver.estimates(state["clicks"], state["exposure"], self._click_source(state))
