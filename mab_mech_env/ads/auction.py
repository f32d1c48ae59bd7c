"""A mechanism on a market, as a Domain. The items are ads, and the amounts are clicks."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Array, Bools, Floats, Ints, Rows, split_rows, take_rows
from ..core.bounds import Bounds
from ..core.domain import Branch, Hints, Means, Result, State
from ..core.m_delta import branch_coins
from ..core.ownership import Ownership
from ..core.spec import Cost, Label, Spec
from .click_tables import telling_tables
from .clicks import ClickRates, ClickSource, click_source
from .drivers.base import RuleNoise
from .drivers.choice import driver_for
from .drivers.two_phase import TwoPhaseDriver
from .exact.sums import ACCURACY, CHEAP_TERMS, MAX_TERMS, exact_means
from .market import AD_WORDS, Market
from .mechanism import Mechanism
from .outcome import Outcome
from .payments.pricing import Pricing
from .rules.score import ScoreRule
from .setting import Setting

_DRAW_COST = 130  # Nominal nanoseconds for each ad's share of a multinomial.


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
        if not self.pricing.may_resample():
            return [Branch(1.0, noise)]
        cases = branch_coins(noise.coins, agent, self.spec.label.delta)
        return [Branch(weight, self._with_coins(noise.rule, coins)) for weight, coins in cases]

    def mean_share(self, bids: Floats, noise: AuctionNoise, state: State, agent: int) -> tuple[Floats, Floats]:
        return self.pricing.smoothed(_Replay(self, bids, noise, agent))

    def mean_amounts(self, bids: Floats, noise: AuctionNoise, state: State) -> Floats:
        return self.driver.average(bids * noise.factors / self.setting.max_bid, noise.rule).clicks

    def means(self, bids: Floats, *, cheaply: bool) -> Means:
        """On the market's click rates, or the table."""
        limit = CHEAP_TERMS if cheaply else MAX_TERMS
        rows = [exact_means(self.driver, self.pricing, self._source, row, limit) for row in bids]
        clicks, impressions, payments = map(np.array, zip(*rows, strict=True))
        return Means(clicks, impressions, payments, ACCURACY)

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

    def _clicks(self, state: State) -> ClickSource:
        return ClickRates(state["ctrs"]) if self._draw_ctrs else self._source

    def _with_coins(self, rule_noise: RuleNoise, coins: Floats) -> AuctionNoise:
        factors, resampled = self.pricing.perturb(coins)
        return AuctionNoise(rule_noise, coins, factors[:, self.market.owners], resampled)

    def _spec(self, highest_ctrs: Floats) -> Spec:
        market, mechanism, pricing = self.market, self.mechanism, self.pricing
        ownership, rounds = Ownership(market.owners), np.full(market.n_ads, float(market.horizon))
        draw_cost, rule_cost = _DRAW_COST * market.n_ads, self.driver.row_cost()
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
            bounds=Bounds(ownership, rounds, rounds * highest_ctrs, exclusive=True, payments=pricing),
            cost=Cost(draw_cost, rule_cost + draw_cost, pricing.estimate_cost(rule_cost), 2 * self.driver.call_cost()),
            amount_type=np.int64,
            deterministic=False,
            truthful_if_monotone=pricing.analysed is not None and pricing.analysed.truthful_if_monotone,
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

    def realized(self) -> Outcome:
        return self._auction.allocate(self._bids, self._noise, None)
