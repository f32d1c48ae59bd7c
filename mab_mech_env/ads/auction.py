"""A mechanism on a market, as a Domain. The items are ads, and the amounts are clicks."""

import contextlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Array, Bools, Floats, Ints, Rows, split_rows, take_rows
from .._base.errors import InputError, NotExactError
from ..core import budgets
from ..core.domain import AuctionResult, Branch, Domain, Hints, IntegratedShare, Means, OwnMeans, State, varying
from ..core.m_delta import branch_coins, mean_share
from ..core.priors import Prior
from .click_tables import telling_tables
from .clicks import ClickRates, ClickSource, click_source
from .drivers.base import Allocation, Driver, Replayable, RuleNoise
from .drivers.blocks import ScoreBlockDriver
from .drivers.choice import driver_for
from .drivers.shortlisting import ShortlistDriver
from .drivers.subsampling import SubSampleDriver
from .drivers.two_phase import ThinningDriver, TwoPhaseDriver
from .everyone import everyones_shares, has_one_pass
from .exact.enumeration import ACCURACY
from .exact.score_sums import ScoreSums
from .exact.sums import CHEAP_TERMS, MAX_TERMS, SEARCH_TERMS, exact_means
from .market import Market
from .mechanism import Mechanism
from .outcome import Outcome
from .payments.myerson import Myerson
from .payments.pricing import Pricing
from .rebates import rebated_clicks
from .repeatability import RepeatCheck
from .replay import AuctionReplay, shrinks_in_closed_form
from .rules.index import CompiledRule, IndexRule
from .rules.score import ScoreRule
from .specs import auction_spec

_SUM_COST = 1.5e6  # Nominal nanoseconds for a small sum.


class AuctionNoise(NamedTuple):
    rule: RuleNoise
    coins: Floats  # (batch, advertisers)
    factors: Floats  # (batch, ads)
    resampled: Bools  # (batch, advertisers)

    def take(self, rows: Rows) -> "AuctionNoise":
        return AuctionNoise(self.rule.take(rows), *(take_rows(array, rows) for array in self[1:]))

    def split(self, pieces: int) -> list["AuctionNoise"]:
        return list(map(AuctionNoise, self.rule.split(pieces), *(split_rows(array, pieces) for array in self[1:])))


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
        self.mechanism, self.market, self.ctr_prior = mechanism, market, ctr_prior
        if click_table is not None and isinstance(mechanism.payment, Myerson):
            raise InputError("payment myerson estimates click rates that stay constant, so it takes no click table")
        self.setting = mechanism.setting_for(market, remembers=self._remembers)
        self.pricing = Pricing(mechanism.payment, self.setting)
        self.driver = self._make_driver()
        self._source = click_source(market, click_table)
        highest_ctrs = market.ctrs if ctr_prior is None else ctr_prior.highest
        if click_table is not None:
            highest_ctrs = np.ones(market.n_ads)
        self.spec = auction_spec(mechanism, market, self.driver, self.pricing, highest_ctrs)
        self._repeats = RepeatCheck(mechanism, self._trial)

    def start(self, batch: int, rng: np.random.Generator) -> State:
        return (
            {"ctrs": np.ascontiguousarray(self.ctr_prior.draw(rng, batch, np.arange(self.market.n_ads)))}
            if self.ctr_prior
            else {}
        )

    def draw(self, batch: int, rng: np.random.Generator, state: State, coins: Floats | None = None) -> AuctionNoise:
        if coins is None:
            coins = rng.random((self.market.n_advertisers, batch)).T
        return self._with_coins(self.driver.draw(self._clicks(state), batch, rng), coins)

    def run(
        self, bids: Floats, noise: AuctionNoise, state: State, rng: np.random.Generator | None = None
    ) -> tuple[AuctionResult, State]:
        outcome = self.allocate(bids, self._in_state(noise, state), rng)
        payments, by_slot = self.pricing.charge(outcome), outcome.sales and outcome.sales.impressions
        counts = (outcome.impressions, by_slot if self.setting.n_slots > 1 else None)
        return AuctionResult(outcome.clicks, payments, noise.resampled, outcome.modified_bids, *counts), state

    def allocate(self, bids: Floats, noise: AuctionNoise, rng: np.random.Generator | None) -> Outcome:
        """Run the rule once, on the bids as the payment has perturbed them."""
        modified, driver = bids * noise.factors, self.driver
        fractions = modified / self.setting.max_bid
        if not self.setting.holdout:
            return self.outcome(bids, modified, noise.resampled, driver.run(fractions, noise.rule, rng))
        assert isinstance(driver, Replayable)
        settled = driver.settled(fractions, noise.rule, rng)
        allocation = driver.run(fractions, settled, rng)
        rebated = rebated_clicks(driver, fractions, settled, allocation)
        return self.outcome(bids, modified, noise.resampled, allocation, rebated)

    def outcome(
        self, bids: Floats, modified: Floats, resampled: Bools, allocation: Allocation, rebated: Floats | None = None
    ) -> Outcome:
        """A user's payment always finds `sales` in it."""
        sales = allocation.sales
        if sales is None and not self.pricing.analysed:
            sales = self.driver.sales_of_one_slot(modified, allocation)
        return Outcome(bids, modified, resampled, *allocation[:5], sales=sales, rebated_clicks=rebated)

    def branches(self, noise: AuctionNoise, agent: int) -> Sequence[Branch]:
        chance = self.pricing.resampling_chance
        if abs(chance) in (0, 1):
            return [Branch(1.0, noise)]
        if not self.pricing.analysed and self.spec.label.uses_delta and chance > 0:
            chance = self.spec.label.delta
        cases = branch_coins(noise.coins, agent, chance % 1)
        return [Branch(weight, self._with_coins(noise.rule, coins)) for weight, coins in cases]

    def resampling_chances(self, agent: int) -> Floats:
        chances = np.full(self.spec.coins, self.pricing.resampling_chance)
        if self.pricing.analysed:
            chances[agent] = 0
        return chances

    def mean_share(self, bids: Floats, noise: AuctionNoise, state: State, agent: int) -> tuple[Floats, Floats]:
        def replay_of(rows: Ints) -> AuctionReplay:
            taken = {name: part[rows] for name, part in state.items()}
            return AuctionReplay(self, bids[rows], self._in_state(noise.take(rows), taken), agent)

        # Where the rule's luck depends on the batch, so does a sound payment's estimate.
        if not self.pricing.analysed and not self.driver.rows_share_noise:
            self.pricing.check_smoothed_rows(len(bids), replay_of)
        return self.pricing.smoothed(AuctionReplay(self, bids, self._in_state(noise, state), agent))

    def integrated_share(self, agent: int) -> IntegratedShare | None:
        driver, payment = self.driver, self.pricing.analysed
        if not (isinstance(driver, ShortlistDriver) and payment and payment.is_m_delta):
            return None
        own, delta = self.spec.ownership.items[agent], payment.perturbation().chance

        def share(bids: Floats, noise: AuctionNoise) -> tuple[Floats, Floats]:
            modified = bids * noise.factors
            modified[:, own] = bids[:, own]
            gammas = 1 - noise.coins[:, agent]
            kept, shrunk = driver.clicks_along_ray(modified / self.setting.max_bid, noise.rule, agent, delta, gammas)
            return mean_share(bids[:, own], kept, shrunk, delta)

        return IntegratedShare(share, driver.ray_cost(agent))

    def mean_shares(self, bids: Floats, own_bids: Floats, noise: AuctionNoise) -> tuple[Floats, Floats] | None:
        return everyones_shares(self, bids, own_bids, noise) if has_one_pass(self) else None

    def mean_amounts(self, bids: Floats, noise: AuctionNoise, state: State) -> Floats:
        averaged = self.driver.average(bids * noise.factors / self.setting.max_bid, self._in_state(noise, state).rule)
        return averaged.clicks

    def means(self, bids: Floats, *, cheaply: bool) -> Means:
        """On the market's click rates, or the table."""
        self._require_fixed_rates()
        limit = CHEAP_TERMS if cheaply else MAX_TERMS
        if isinstance(self.driver, Replayable | SubSampleDriver):  # Others are refused, and slow to try.
            self._require_repeats()
        means = self._summed(bids, limit)
        self._require_repeats()
        return means

    def own_means(self, bids: Floats, agents: Sequence[int]) -> OwnMeans:
        self._require_fixed_rates()
        means = self._own_means(bids, agents)
        self._require_repeats()
        return means

    def unrepeatable_part(self) -> str | None:
        is_ours = isinstance(self.mechanism.rule, CompiledRule) and self.pricing.analysed
        return None if is_ours else self._repeats.culprit()

    def with_clones(self, agents: Sequence[int], accounts: int) -> "AdAuction":
        if self.ctr_prior:
            raise InputError("clones cannot be combined with drawn click rates; leave out ctrs")
        return AdAuction(self.mechanism, self.market.with_clones(agents, accounts))

    def with_memory(self) -> Domain:
        from .memory import RememberingAuction

        return RememberingAuction(self.mechanism, self.market, ctr_prior=self.ctr_prior)

    def mean_noise(self) -> AuctionNoise | None:
        """One row on which smoothed estimates are exact, if there is one.

        For an affine rule, mean factors and a mean exploration stand in for random ones. Fixed weights need neither.
        """
        payment, driver = self.pricing.analysed, self.driver
        if payment is None or (perturbation := payment.mean_perturbation()) is None:
            return None
        if isinstance(driver, TwoPhaseDriver) and driver.is_affine:
            explored = driver.support(self._source, 1).noise
        elif isinstance(driver, ScoreBlockDriver) and self._has_fixed_ranking(driver):
            explored = driver.draw(self._source, 1, np.random.default_rng(0))
        else:
            return None
        coin, factor = perturbation
        agents, ads = (1, self.market.n_advertisers), (1, self.market.n_ads)
        return AuctionNoise(explored, np.full(agents, coin), np.full(ads, factor), np.zeros(agents, dtype=bool))

    def hints(self) -> Hints:
        market, rule = self.market, self.mechanism.rule
        reserve = rule.reserve if isinstance(rule, ScoreRule | IndexRule) else 0.0
        weightings = [np.ones(market.n_ads), market.ctrs, market.quality]
        return Hints(market.ctrs, weightings, reserve, winners=self.setting.n_slots + 1)

    def tables(self, agent: int, rng: np.random.Generator) -> Sequence[Array]:
        return telling_tables(self.market, agent, rng)

    def on_table(self, table: ArrayLike) -> "AdAuction":
        return AdAuction(self.mechanism, self.market, click_table=table)

    def fact(self, name: str, state: State) -> Floats:
        return self._clicks(state).rates

    def _make_driver(self) -> Driver:
        return driver_for(self.mechanism.rule, self.setting, priced=self.pricing.may_read_prices)

    def _in_state(self, noise: AuctionNoise, state: State) -> AuctionNoise:
        """The noise, with whatever the driver needs of the state."""
        return noise

    def _summed(self, bids: Floats, limit: float) -> Means:
        rows = [exact_means(self.driver, self.pricing, self._source, row, limit) for row in bids]
        clicks, impressions, payments = map(np.array, zip(*rows, strict=True))
        return Means(clicks, impressions, payments, ACCURACY)

    def _own_means(self, bids: Floats, agents: Sequence[int]) -> OwnMeans:
        own = np.flatnonzero(np.isin(self.market.owners, agents))
        if (noise := self.mean_noise()) is not None:

            def on_mean_noise(rows: Floats) -> tuple[Floats, Floats]:
                repeated = noise.take(np.zeros(len(rows), dtype=int))
                clicks, payments = np.zeros_like(rows), np.zeros(len(rows))
                for agent in agents:
                    clicks[:, self.spec.ownership.items[agent]], paid = self.mean_share(rows, repeated, {}, agent)
                    payments += paid
                return clicks[:, own], payments

            return OwnMeans(varying(on_mean_noise, bids, own), len(agents) * self.spec.cost.estimate, ACCURACY)
        if len(agents) == 1:
            with contextlib.suppress(NotExactError):
                return ScoreSums(self.driver, self.pricing, self._source, bids).own_means(agents[0], MAX_TERMS)

        def summed(rows: Floats) -> tuple[Floats, Floats]:
            means = self._summed(rows, 4 * SEARCH_TERMS)  # Some bids need a finer grid than the truth did.
            return means.amounts[:, own], means.payments[:, agents].sum(axis=1)

        self._summed(bids[None], SEARCH_TERMS)
        return OwnMeans(varying(summed, bids, own), _SUM_COST, ACCURACY)

    def _has_fixed_ranking(self, driver: ScoreBlockDriver) -> bool:
        """Whether nothing random moves the ads, in an auction or in the payment's estimate."""
        is_replayed = self.setting.holdout and not shrinks_in_closed_form(driver)
        return not (driver.learns or driver.weigh.is_random or self.pricing.resampling_chance or is_replayed)

    def _require_fixed_rates(self) -> None:
        if self.ctr_prior:
            raise NotExactError("click rates that are drawn have no exact sum; use simulate")

    def _require_repeats(self) -> None:
        if part := self.unrepeatable_part():
            raise NotExactError(
                f"{part} does not repeat itself: it draws its own random numbers, or remembers earlier calls. "
                "So it has no exact sum; use simulate"
            )

    def _trial(self) -> list[tuple[str, Any]]:
        rng, rows = np.random.default_rng(0), budgets.REPEAT_TRIAL.episodes(self.spec.cost.run)
        bids = rng.random((rows, self.market.n_ads)) * min(2 * self.market.values.max(), self.market.max_bid)
        noise = self.draw(rows, rng, state := self.start(rows, rng))
        outcome = self.allocate(bids, self._in_state(noise, state), rng)
        results: list[tuple[str, Any]] = [("payment", noise.factors), ("rule", outcome.weights)]
        results.append(("rule", outcome.impressions))
        if isinstance(self.driver, TwoPhaseDriver) and not isinstance(self.driver, ThinningDriver):
            results.append(("rule", self.mean_amounts(bids, noise, state)))  # Counts may miss a slight change.
        if not self.pricing.analysed:
            charges = [self.pricing.charge(outcome), self.pricing.payment_range(0), noise.resampled]
            results += [("payment", one) for one in (*charges, *self.mean_share(bids, noise, state, 0))]
        return results

    def _clicks(self, state: State) -> ClickSource:
        return ClickRates(state["ctrs"]) if self.ctr_prior else self._source

    def _with_coins(self, rule_noise: RuleNoise, coins: Floats) -> AuctionNoise:
        factors, resampled = self.pricing.perturb(coins)
        return AuctionNoise(rule_noise, coins, factors[:, self.market.owners], resampled)
