"""What is the same for a mechanism on any market, whether that has one query or several."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Array, Floats, Ints
from .._base.errors import InputError
from ..core.domain import AuctionResult, Domain, Hints, State
from ..core.priors import Prior
from .auctioneer import Auctioneer
from .click_tables import tables_to_try
from .drivers.base import RuleNoise
from .market import Market
from .mechanism import Mechanism
from .rules.index import IndexRule
from .rules.score import ScoreRule


class Query(NamedTuple):
    """Who plays a query, and the numbers in the whole market of its ads."""

    auctioneer: Auctioneer
    ads: Ints


class MarketAuction(Domain):
    """The items are ads, and the amounts are clicks.

    Args:
        click_table: fixes the clicks, which otherwise follow the market's rates.
        ctr_prior: draws each episode's click rates, which the state then holds as "ctrs".
        remembers: whether the rule keeps its counts between auctions, and explores only in the first. The state then
            holds each ad's "clicks" and "exposure", and "is_later".
        peak_traffic: None, or (queries,) bounds on the factors that a campaign puts in the state as "traffic".
    """

    fact_names = ("ctrs",)
    has_cheap_means = True

    def __init__(
        self,
        mechanism: Mechanism,
        market: Market,
        *,
        click_table: ArrayLike | None = None,
        ctr_prior: Prior | None = None,
        remembers: bool = False,
        peak_traffic: Floats | None = None,
    ) -> None:
        self.mechanism = mechanism
        self.market = market
        self.click_table = click_table
        self.ctr_prior = ctr_prior
        self.remembers = remembers
        self.peak_traffic = peak_traffic
        self._set_up()

    @abstractmethod
    def _set_up(self) -> None:
        """Sets `spec`."""

    @property
    @abstractmethod
    def queries(self) -> Sequence[Query]: ...

    @abstractmethod
    def rule_noises(self, noise: Any) -> Sequence[RuleNoise]:
        """The rule's part of the noise, for each query."""

    def start(self, batch: int, rng: np.random.Generator) -> State:
        shape = (batch, self.market.n_ads)
        state: dict[str, Array] = {}
        if self.ctr_prior:
            state["ctrs"] = np.ascontiguousarray(self.ctr_prior.draw(rng, batch, np.arange(self.market.n_ads)))
        if self.remembers:
            state["clicks"] = np.zeros(shape, dtype=np.int64)
            state["exposure"] = np.zeros(shape)
            state["is_later"] = np.zeros((batch, 1), dtype=bool)
        if self.peak_traffic is not None:
            state["traffic"] = np.tile(np.minimum(self.peak_traffic, 1), (batch, 1))
        return state

    def after(self, result: AuctionResult, state: State) -> State:
        """The state that an auction leaves."""
        if not self.remembers:
            return state
        by_slot = result.by_place
        exposure = result.impressions if by_slot is None else by_slot @ self.market.positions[: by_slot.shape[2]]
        return remembered(state, state["clicks"] + result.amounts, state["exposure"] + exposure)

    def fact(self, name: str, state: State) -> Floats:
        return state["ctrs"] if self.ctr_prior else self.market.ctrs[None]

    def hints(self) -> Hints:
        market = self.market
        rule = self.mechanism.rule
        reserve = rule.reserve if isinstance(rule, ScoreRule | IndexRule) else 0.0
        sizes = market.ctrs * market.query_shares[market.queries]
        weightings = [np.ones(market.n_ads), market.ctrs, market.quality]
        winners = min(len(market.positions), market.n_ads) + 1
        return Hints(sizes, weightings, reserve, winners, market.queries)

    def changed(self, **changes: Any) -> Self:
        """This auction with some of the constructor's arguments changed. A new market must have as many queries."""
        names = ("mechanism", "market", "click_table", "ctr_prior", "remembers", "peak_traffic")
        return type(self)(**{name: getattr(self, name) for name in names} | changes)

    def with_clones(self, agents: Sequence[int], accounts: int) -> Self:
        if self.ctr_prior:
            raise InputError("clones cannot be combined with drawn click rates; leave out ctrs")
        return self.changed(market=self.market.with_clones(agents, accounts), click_table=None, remembers=False)

    def with_memory(self) -> Self:
        return self.changed(remembers=True)

    def on_table(self, table: ArrayLike) -> Self:
        return self.changed(click_table=table, ctr_prior=None, remembers=False)

    def tables(self, agent: int, rng: np.random.Generator) -> Sequence[Array]:
        return tables_to_try(self.market, agent, rng)


def remembered(state: State, clicks: Ints, exposure: Floats) -> State:
    """The state after an auction that has brought the rule's counts to these."""
    return {**state, "clicks": clicks, "exposure": exposure, "is_later": np.ones_like(state["is_later"])}
