"""A mechanism on a market, as a Domain. The items are ads, and the amounts are clicks."""

import contextlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Array, Bools, Floats, Ints, Rows, split_rows, take_rows
from .._base.errors import NotExactError
from ..core import budgets
from ..core.bounds import Bounds
from ..core.domain import Branch, Hints, Means, OwnMeans, Result, State, varying
from ..core.m_delta import branch_coins, shrink_factor
from ..core.ownership import Ownership
from ..core.spec import Cost, Label, Spec
from .click_tables import telling_tables
from .clicks import ClickRates, ClickSource, click_source
from .drivers.base import RuleNoise
from .drivers.choice import driver_for
from .drivers.kernels import KernelDriver
from .drivers.rounds import RoundDriver
from .drivers.two_phase import ScoreDriver, ThinningDriver, TwoPhaseDriver
from .exact.enumeration import ACCURACY
from .exact.score_sums import ScoreSums
from .exact.sums import CHEAP_TERMS, MAX_TERMS, SEARCH_TERMS, exact_means
from .market import AD_WORDS, Market
from .mechanism import Mechanism
from .outcome import Outcome
from .payments.pricing import KEYED_CLICKS_COST, Pricing
from .repeatability import RepeatCheck
from .rules.index import CompiledRule
from .rules.score import ScoreRule
from .setting import Setting

_DRAW_COST = 130  # Nominal nanoseconds for each ad's share of a multinomial.
_SUM_COST = 1.5e6  # The same for a small sum.


class AuctionNoise(NamedTuple):
    rule: RuleNoise
    coins: Floats  # (batch, advertisers)
    factors: Floats  # (batch, ads)
    resampled: Bools  # (batch, advertisers)

    def take(self, rows: Rows) -> "AuctionNoise":
        return AuctionNoise(self.rule.take(rows), *(take_rows(array, rows) for array in self[1:]))

    def split(self, pieces: int) -> list["AuctionNoise"]:
        return list(map(AuctionNoise, self.rule.split(pieces), *(split_rows(array, pieces) for array in self[1:])))


class AdAuction:
    """Clicks follow the market's rates, unless a `click_table` fixes them or `draw_ctrs` draws each episode's rates."""

    fact_names: tuple[str, ...] = ("ctrs",)

    def __init__(
        self, mechanism: Mechanism, market: Market, *, click_table: ArrayLike | None = None, draw_ctrs: bool = False
    ) -> None:
        self.mechanism, self.market, self._draw_ctrs = mechanism, market, draw_ctrs
        explore = mechanism.rule.rounds_of_exploration(market.horizon, market.n_ads)
        self.setting = Setting(market.horizon, market.owners, explore, market.max_bid, market.quality)
        self.driver = driver_for(mechanism.rule, self.setting)
        self.pricing = Pricing(mechanism.payment, self.setting)
        self._source = click_source(market, click_table)
        self.spec = self._spec(np.ones(market.n_ads) if draw_ctrs or click_table is not None else market.ctrs)
        self._repeats = RepeatCheck(mechanism, self._trial)

    def start(self, batch: int, rng: np.random.Generator) -> State:
        return {"ctrs": rng.random((batch, self.market.n_ads))} if self._draw_ctrs else {}

    def draw(self, batch: int, rng: np.random.Generator, state: State, coins: Floats | None = None) -> AuctionNoise:
        if coins is None:
            coins = rng.random((self.market.n_advertisers, batch)).T
        return self._with_coins(self.driver.draw(self._clicks(state), batch, rng), coins)

    def run(
        self, bids: Floats, noise: AuctionNoise, state: State, rng: np.random.Generator | None = None
    ) -> tuple[Result, State]:
        outcome = self.allocate(bids, noise, rng)
        payments = self.pricing.charge(outcome)
        return Result(outcome.clicks, payments, noise.resampled, outcome.modified_bids, outcome.impressions), state

    def allocate(self, bids: Floats, noise: AuctionNoise, rng: np.random.Generator | None) -> Outcome:
        """Run the rule once, on the bids as the payment has perturbed them."""
        modified = bids * noise.factors
        allocation = self.driver.run(modified / self.setting.max_bid, noise.rule, rng)
        return Outcome(bids, modified, noise.resampled, *allocation)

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
        return self.pricing.smoothed(_Replay(self, bids, noise, agent))

    def mean_amounts(self, bids: Floats, noise: AuctionNoise, state: State) -> Floats:
        return self.driver.average(bids * noise.factors / self.setting.max_bid, noise.rule).clicks

    def means(self, bids: Floats, *, cheaply: bool) -> Means:
        """On the market's click rates, or the table."""
        limit = CHEAP_TERMS if cheaply else MAX_TERMS
        if not isinstance(self.driver, RoundDriver):  # That is refused anyway, and slow to try.
            self._require_repeats()
        means = self._summed(bids, limit)
        self._require_repeats()
        return means

    def own_means(self, bids: Floats, agents: Sequence[int]) -> OwnMeans:
        means = self._own_means(bids, agents)
        self._require_repeats()
        return means

    def unrepeatable_part(self) -> str | None:
        is_ours = isinstance(self.mechanism.rule, CompiledRule) and self.pricing.analysed
        return None if is_ours else self._repeats.culprit()

    def with_clones(self, agents: Sequence[int], accounts: int) -> "AdAuction":
        return AdAuction(self.mechanism, self.market.with_clones(agents, accounts))

    def mean_noise(self) -> AuctionNoise | None:
        """For an affine rule, mean factors and a mean exploration stand in for random ones."""
        perturbation = self.pricing.analysed.mean_perturbation() if self.pricing.analysed else None
        if perturbation is None or not (isinstance(self.driver, TwoPhaseDriver) and self.driver.is_affine):
            return None
        coin, factor = perturbation
        agents, ads = (1, self.market.n_advertisers), (1, self.market.n_ads)
        explored = self.driver.support(self._source, 1).noise
        return AuctionNoise(explored, np.full(agents, coin), np.full(ads, factor), np.zeros(agents, dtype=bool))

    def hints(self) -> Hints:
        market, rule = self.market, self.mechanism.rule
        reserve = rule.reserve if isinstance(rule, ScoreRule) else 0.0
        return Hints(market.ctrs, [np.ones(market.n_ads), market.ctrs, market.quality], reserve, winners=2)

    def tables(self, agent: int, rng: np.random.Generator) -> Sequence[Array]:
        return telling_tables(self.market, agent, rng)

    def on_table(self, table: ArrayLike) -> "AdAuction":
        return AdAuction(self.mechanism, self.market, click_table=table)

    def fact(self, name: str, state: State) -> Floats:
        return self._clicks(state).rates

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
        outcome = self.allocate(bids, noise, rng)
        results: list[tuple[str, Any]] = [("payment", noise.factors), ("rule", outcome.weights)]
        results.append(("rule", outcome.impressions))
        if isinstance(self.driver, TwoPhaseDriver) and not isinstance(self.driver, ThinningDriver):
            results.append(("rule", self.mean_amounts(bids, noise, state)))  # Counts may miss a slight change.
        if not self.pricing.analysed:
            charges = [self.pricing.charge(outcome), self.pricing.payment_range(0), noise.resampled]
            results += [("payment", one) for one in (*charges, *self.mean_share(bids, noise, state, 0))]
        return results

    def _clicks(self, state: State) -> ClickSource:
        return ClickRates(state["ctrs"]) if self._draw_ctrs else self._source

    def _with_coins(self, rule_noise: RuleNoise, coins: Floats) -> AuctionNoise:
        factors, resampled = self.pricing.perturb(coins)
        return AuctionNoise(rule_noise, coins, factors[:, self.market.owners], resampled)

    def _spec(self, highest_ctrs: Floats) -> Spec:
        market, mechanism, pricing = self.market, self.mechanism, self.pricing
        ownership, rounds = Ownership(market.owners), np.full(market.n_ads, float(market.horizon))
        draw_cost, rule_cost = _DRAW_COST * market.n_ads, self.driver.row_cost()
        within_bids = pricing.analysed is not None and pricing.analysed.within_bids
        return Spec(
            values=market.values,
            ownership=ownership,
            max_bid=market.max_bid,
            item_names=market.ad_names,
            agent_names=market.advertiser_names,
            words=AD_WORDS,
            label=Label(
                str(mechanism.rule), str(mechanism.payment), mechanism.delta, hasattr(mechanism.payment, "delta")
            ),
            bounds=Bounds(ownership, rounds, rounds * highest_ctrs, True, pricing, within_bids, not pricing.analysed),
            cost=Cost(
                draw=draw_cost,
                run=rule_cost + draw_cost,
                paired_run=rule_cost + KEYED_CLICKS_COST * market.n_ads,
                estimate=pricing.estimate_cost(rule_cost),
                call=2 * self.driver.call_cost(),
            ),
            amount_type=np.int64,
            deterministic=False,
            is_m_delta=pricing.analysed is not None and pricing.analysed.is_m_delta,
            coins=market.n_advertisers,
            rows_share_noise=not isinstance(self.driver, TwoPhaseDriver | KernelDriver),
        )


class _Replay:
    """What `Payment.smoothed` is given."""

    def __init__(self, auction: AdAuction, bids: Floats, noise: AuctionNoise, advertiser: int) -> None:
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
        return Outcome(self._bids, modified, self._noise.resampled, *allocation)

    def shrunk_clicks(self, kept: Outcome, delta: float) -> Floats:
        driver = self._auction.driver
        if not isinstance(driver, ScoreDriver) or driver.rule.reserve:
            return self.expected(shrink_factor(1 - self.uniforms[:, None], delta)).clicks[:, self.ads]
        # The weights ignore the bids, so χ is integrated out: a winner stays one while χ·score beats the best rival's.
        assert kept.weights is not None
        scores = kept.modified_bids * kept.weights
        best, to_beat = scores.max(axis=1), (scores * (self.setting.owners != self.advertiser)).max(axis=1)
        falls_behind = np.divide(to_beat, best, out=np.zeros_like(best), where=best > 0) ** (1 - delta)
        clicks = kept.clicks[:, self.ads]
        return np.asarray(clicks - (clicks - kept.explore_clicks[:, self.ads]) * falls_behind[:, None])

    def realized(self) -> Outcome:
        return self._auction.allocate(self._bids, self._noise, None)
