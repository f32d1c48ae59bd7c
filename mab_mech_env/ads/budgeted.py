"""An ad auction that stops showing an advertiser's ads at the moment when its budget is spent."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Array, Bools, Floats, Ints, Rows
from .._base.compiling import short_spans
from .._base.paired_generator import keyed_generator_for
from .._base.streams import new_keys
from ..core.domain import AuctionResult, Domain, Hints, State, Wrapper
from ..core.ownership import Ownership
from .drivers.base import Driver, RuleNoise
from .drivers.block_kernel import Counts
from .drivers.blocks import BlockDriver, IndexBlockDriver
from .drivers.budget_kernel import FIRST_PRICE, GSP, VCG, Auctions, Bills, Book, budget_kernel
from .drivers.memory import MemoryDriver
from .market_auction import MarketAuction, remembered
from .payments.explicit import FirstPrice
from .payments.ranked import Gsp, Vcg
from .positions import over_slots
from .rules.index import IndexRule
from .rules.score import ScoreRule

_PRICES: dict[type, int] = {Gsp: GSP, Vcg: VCG, FirstPrice: FIRST_PRICE}


def with_budgets(domain: Domain, payers: Ints) -> Domain:
    """A `BudgetedAuction` under a ranking rule with a price for each click, and any other domain as it is."""
    if not isinstance(domain, MarketAuction):
        return domain
    rule, payment = domain.mechanism.rule, domain.mechanism.payment
    can_cut = isinstance(rule, ScoreRule | IndexRule) and type(payment) in _PRICES
    return BudgetedAuction(domain, payers) if can_cut else domain


class BudgetNoise(NamedTuple):
    keys: Array  # (batch, queries)
    explorations: Sequence[RuleNoise]  # A score rule's, for each query. An index rule needs only the keys.

    def take(self, rows: Rows) -> "BudgetNoise":
        return BudgetNoise(self.keys[rows], [one.take(rows) for one in self.explorations])

    def split(self, pieces: int) -> list["BudgetNoise"]:
        size = len(self.keys) // pieces
        return [self.take(slice(start, start + size)) for start in range(0, len(self.keys), size)]


class BudgetedAuction(Wrapper):
    """The state's "money" is what each payer has left, and `payers` gives the (ads,) payer of each ad.

    Its own arrays have the ads sorted by query.
    """

    domain: MarketAuction

    def __init__(self, domain: MarketAuction, payers: Ints) -> None:
        super().__init__(domain)
        market, spec = domain.market, domain.spec
        assert spec.bounds.places is not None
        self.fact_names = domain.fact_names
        self._order = _as_index(np.concatenate([query.ads for query in domain.queries]))
        self._back = _as_index(np.argsort(np.arange(market.n_ads)[self._order]))
        edges = np.cumsum([0, *(len(query.ads) for query in domain.queries)])
        self._spans = list(map(slice, edges, edges[1:]))
        self._firsts, self._laters = zip(
            *(_block_drivers(one.auctioneer.driver) for one in domain.queries), strict=True
        )
        terms = self._firsts[0].terms
        self._book = Book(
            edges=edges,
            owners=market.owners[self._order].astype(np.int64),
            payers=payers[self._order].astype(np.int64),
            positions=spec.bounds.places.copy(),
            reserve=terms.reserve,
            epsilon=terms.epsilon,
            price=_PRICES[type(domain.mechanism.payment)],
        )
        self._parameters = np.array([driver.terms.parameter for driver in self._firsts], dtype=float)
        self._payers = Ownership(self._book.payers)
        one_run = sum(driver.row_cost() for driver in self._laters)
        cost = spec.cost._replace(run=one_run, paired_run=one_run, estimate=one_run)
        self.spec = replace(spec, cost=cost)

    def start(self, batch: int, rng: np.random.Generator) -> State:
        return {**self.domain.start(batch, rng), "money": np.full((batch, self._payers.n_agents), np.inf)}

    def draw(self, batch: int, rng: np.random.Generator, state: State, coins: Floats | None = None) -> BudgetNoise:
        if self._firsts[0].index:
            if coins is None:  # They decide nothing. Drawing them keeps the luck of a seed the same as without budgets.
                rng.random((self.spec.coins, batch))
            return BudgetNoise(new_keys(rng, len(self._spans) * batch).reshape(-1, batch).T, [])
        noises = self.domain.rule_noises(self.domain.draw(batch, rng, state, coins))
        return BudgetNoise(np.column_stack([noise.keys for noise in noises]), noises)

    def run(
        self, bids: Floats, noise: BudgetNoise, state: State, rng: np.random.Generator | None = None
    ) -> tuple[AuctionResult, State]:
        bills, counts = self._played(bids, noise, state, averaged=False)
        by_slot = bills.impressions[:, self._back]
        result = AuctionResult(
            amounts=bills.clicks[:, self._back],
            payments=self._payments(bills),
            resampled=np.zeros((len(bids), self.spec.n_agents), dtype=bool),
            modified_bids=bids,
            impressions=over_slots(by_slot),
            by_place=by_slot if by_slot.shape[2] > 1 else None,
        )
        if self.domain.remembers:
            state = remembered(state, counts.clicks[:, self._back], counts.exposure[:, self._back])
        return result, state

    def mean_share(self, bids: Floats, noise: BudgetNoise, state: State, agent: int) -> tuple[Floats, Floats]:
        bills, _ = self._played(bids, noise, state, averaged=True)
        return bills.clicks[:, self._back][:, self.spec.ownership.items[agent]], self._payments(bills)[:, agent]

    def fact(self, name: str, state: State) -> Floats:
        return self.domain.fact(name, state)

    def estimates(self, state: State) -> Floats:
        rule = self.domain.mechanism.rule
        if isinstance(rule, IndexRule):  # Its estimates go ad by ad, so one call serves all queries.
            return rule.estimates(state["clicks"], state["exposure"])
        return self.domain.estimates(state)

    def hints(self) -> Hints:
        return self.domain.hints()

    def _payments(self, bills: Bills) -> Floats:
        return self.spec.ownership.per_agent(bills.spent[:, self._back]) * self.spec.max_bid

    def _played(self, bids: Floats, noise: BudgetNoise, state: State, *, averaged: bool) -> tuple[Bills, Counts]:
        noises = noise.explorations
        shape = bids.shape
        is_later = state["is_later"] if self.domain.remembers else np.zeros((len(bids), 1), dtype=bool)
        auctions = self._auctions(bids, noise.keys, state, is_later)
        counts = Counts(np.zeros(shape, np.int64), np.zeros(shape), np.zeros(shape, np.int64), np.zeros(shape))
        if self.domain.remembers:
            counts.clicks[:] = state["clicks"][:, self._order]
            counts.exposure[:] = state["exposure"][:, self._order]
        impressions = np.zeros((*shape, len(self._book.positions)), np.int64)
        bills = Bills(impressions, np.zeros(shape), np.zeros(shape), state["money"] / self.spec.max_bid)

        index = self._firsts[0].index
        kernel = budget_kernel(index)
        steps = (-int(auctions.openings.max()), int(auctions.blocks.max()))
        if index:
            for first, last in short_spans(*steps, len(bids) * self.spec.cost.run):
                kernel(self._book, auctions, self._parameters, first, last, averaged, counts, bills)
            return bills, counts

        if not is_later.all():
            self._explore(auctions.bids, noises, ~is_later[:, 0], counts, bills, averaged=averaged)
        rngs = [keyed_generator_for(one.keys) if self._firsts[0].weigh.is_random else None for one in noises]
        for step in range(*steps):
            for driver, span, one, rng in zip(self._laters, self._spans, noises, rngs, strict=True):
                counts.weights[:, span] = driver.weigh(
                    counts.clicks[:, span], counts.exposure[:, span], one.source, rng
                )
            kernel(self._book, auctions, self._parameters, step, step + 1, averaged, counts, bills)
        return bills, counts

    def _auctions(self, bids: Floats, keys: Array, state: State, is_later: Bools) -> Auctions:
        def by_query(field: str) -> Ints:
            first, later = ([getattr(one.terms, field) for one in each] for each in (self._firsts, self._laters))
            return np.where(is_later, later, first)

        rounds = by_query("rounds")
        if "traffic" in state:
            rounds = np.rint(rounds * state["traffic"]).astype(np.int64)
        blocks = by_query("blocks")
        return Auctions(
            bids=np.ascontiguousarray(bids[:, self._order] / self.spec.max_bid),
            rates=np.broadcast_to(self.domain.fact("ctrs", state)[:, self._order], bids.shape).copy(),
            keys=np.ascontiguousarray(keys),
            openings=by_query("start") * bool(self._firsts[0].index),  # A score rule's exploration is in its noise.
            rounds=rounds,
            blocks=np.where(blocks, blocks, rounds),
        )

    def _explore(
        self, bids: Floats, noises: Sequence[RuleNoise], rows: Bools, counts: Counts, bills: Bills, *, averaged: bool
    ) -> None:
        """Books a score rule's exploration in those rows. Only first prices charge for it, and it is settled whole."""
        is_shown = rows[:, None] & (bills.left[:, self._book.payers] > 0)
        means = np.zeros(bids.shape)
        for driver, span, noise in zip(self._firsts, self._spans, noises, strict=True):
            counts.clicks[rows, span] = noise.clicks[rows]
            counts.exposure[rows, span] = noise.impressions[rows]
            bills.impressions[:, span, : driver.setting.n_slots] = noise.free_impressions * is_shown[:, span, None]
            bills.clicks[:, span] = over_slots(noise.free_clicks) * is_shown[:, span]
            means[:, span] = over_slots(driver.exploration.mean_of_every_slot(noise.source)[0]) * is_shown[:, span]
        prices = bids * (self._book.price == FIRST_PRICE)
        owed = self._payers.per_agent(prices * bills.clicks)
        shares = np.divide(bills.left, owed, out=np.ones_like(owed), where=owed > bills.left)
        bills.clicks[:] = means if averaged else bills.clicks * shares[:, self._book.payers]
        bills.spent[:] = prices * bills.clicks
        bills.left[:] = np.maximum(bills.left - owed, 0)


def _block_drivers(driver: Driver) -> tuple[Any, Any]:
    """The drivers of a campaign's first auction and of its later ones."""
    if isinstance(driver, MemoryDriver):
        return driver.first, driver.later
    if not isinstance(driver, BlockDriver):  # The plainest index rules have a quicker driver, which cannot be cut.
        assert isinstance(driver.rule, IndexRule)
        driver = IndexBlockDriver(driver.rule, driver.setting, priced=False)
    return driver, driver


def _as_index(order: Ints) -> Array | slice:
    """A slice copies nothing, where the ads are in order already."""
    return slice(None) if np.all(np.diff(order) > 0) else order
