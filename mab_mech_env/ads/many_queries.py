"""A mechanism on a market with several queries: an `AdAuction` for each, which share the advertisers' luck."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, NoReturn

import numpy as np

from .._base.arrays import Array, Bools, Floats, Ints, Rows, split_rows, take_rows
from .._base.errors import InputError
from .._base.text import count
from ..core.bounds import Range, Worths, bounded_payment_gain
from ..core.domain import AuctionResult, Branch, IntegratedShare, Means, OwnMeans, State
from ..core.ownership import Ownership
from ..core.priors import Own
from ..core.spec import Cost, Spec
from . import smoothing
from .auction import AdAuction
from .auctioneer import AuctionNoise
from .drivers.base import RuleNoise
from .market import Market
from .market_auction import MarketAuction, Query
from .mechanism import Mechanism
from .payments.pricing import Pricing
from .setting import Setting


def auction_on(mechanism: Mechanism, market: Market) -> MarketAuction:
    return (AdAuction if market.n_queries == 1 else ManyQueries)(mechanism, market)


class _Part(NamedTuple):
    """One query as a market of its own, and the numbers that its ads and advertisers have in the whole."""

    number: int
    auction: AdAuction
    ads: Ints
    advertisers: Ints

    def state(self, whole: State) -> State:
        columns: dict[str, Any] = {"is_later": slice(None), "traffic": [self.number]}
        return {name: whole[name][:, columns.get(name, self.ads)] for name in _PER_QUERY if name in whole}

    def agent(self, advertiser: int) -> int:
        return int(np.searchsorted(self.advertisers, advertiser))


_PER_QUERY = ("ctrs", "clicks", "exposure", "is_later", "traffic")


class QueriesNoise(NamedTuple):
    """The rule's noise for each query. The others are (batch, advertisers), and hold for all queries."""

    rules: list[RuleNoise]
    coins: Floats
    factors: Floats
    resampled: Bools

    def take(self, rows: Rows) -> "QueriesNoise":
        return QueriesNoise([rule.take(rows) for rule in self.rules], *(take_rows(array, rows) for array in self[1:]))

    def split(self, pieces: int) -> list["QueriesNoise"]:
        rules = map(list, zip(*(rule.split(pieces) for rule in self.rules), strict=True))
        return list(map(QueriesNoise, rules, *(split_rows(array, pieces) for array in self[1:])))

    def of(self, part: _Part) -> AuctionNoise:
        factors = self.factors[:, part.advertisers[part.auction.market.owners]]
        coins, resampled = self.coins[:, part.advertisers], self.resampled[:, part.advertisers]
        return AuctionNoise(self.rules[part.number], coins, factors, resampled)


class ManyQueries(MarketAuction):
    """The payment perturbs the bids once, and then the rule and the charge see one query at a time."""

    def _set_up(self) -> None:
        market = self.market
        if self.click_table is not None:
            self._refuse_tables()
        self._ads_of = Ownership(market.owners).items
        rounds = market.query_rounds
        self._parts = [
            self._part(query, ads, int(rounds[query])) for query, ads in enumerate(Ownership(market.queries).items)
        ]
        self._parts_of = [[self._parts[query] for query in np.unique(market.queries[ads])] for ads in self._ads_of]
        whole = Setting(market.horizon, market.owners, 0, market.max_bid, market.quality)
        self._pricing = Pricing(self.mechanism.payment, whole)  # It only perturbs.
        self.spec = self._spec()

    def _part(self, query: int, ads: Ints, rounds: int) -> _Part:
        market = self.market
        advertisers, owners = np.unique(market.owners[ads], return_inverse=True)
        try:
            if not rounds:
                raise InputError("it needs at least one; raise the horizon or its share")
            listed = {name: getattr(market, name)[ads] for name in ("values", "ctrs", "quality")}
            alone = Market(**listed, owners=owners, horizon=rounds, max_bid=market.max_bid, positions=market.positions)
            auction = AdAuction(
                self.mechanism,
                alone,
                ctr_prior=self.ctr_prior and Own(self.ctr_prior.highest[ads], 1.0),  # It only bounds the drawn rates.
                remembers=self.remembers,
                peak_traffic=None if self.peak_traffic is None else self.peak_traffic[[query]],
            )
        except InputError as error:
            raise InputError(f"the query {market.query_names[query]!r} has {count(rounds, 'round')}: {error}") from None
        return _Part(query, auction, ads, advertisers)

    def _spec(self) -> Spec:
        market = self.market
        specs = [part.auction.spec for part in self._parts]
        ownership = Ownership(market.owners)
        bounds = replace(
            specs[0].bounds,
            ownership=ownership,
            amounts=self._by_ad([spec.bounds.amounts for spec in specs]),
            smoothed_amounts=self._by_ad([spec.bounds.smoothed_amounts for spec in specs]),
            places=market.positions[: max(spec.n_items for spec in specs)],
            queries=market.queries,
            payments=_Ranges(self._pricing, self._parts_of),
        )
        return replace(
            specs[0],
            values=market.values,
            ownership=ownership,
            money_scale=market.horizon * market.max_bid,
            item_names=market.ad_names,
            agent_names=market.advertiser_names,
            query_names=market.query_names,
            bounds=bounds,
            cost=Cost(*np.sum([spec.cost for spec in specs], axis=0).tolist()),
            coins=market.n_advertisers,
            rows_share_noise=any(spec.rows_share_noise for spec in specs),
            advice=max(self._parts, key=lambda part: part.auction.market.horizon).auction.spec.advice,
        )

    def _by_ad(self, each_query: Sequence[Array]) -> Array:
        """From (..., its ads) for each query to (..., ads)."""
        rows = np.broadcast_shapes(*(one.shape[:-1] for one in each_query))
        whole = np.zeros((self.market.n_ads, *rows), dtype=np.result_type(*each_query)).T
        for part, one in zip(self._parts, each_query, strict=True):
            whole[..., part.ads] = one
        return whole

    def _by_advertiser(self, each_query: Sequence[Floats]) -> Floats:
        """The sums of (batch, its advertisers) for each query."""
        total = np.zeros((len(each_query[0]), self.market.n_advertisers))
        for part, one in zip(self._parts, each_query, strict=True):
            total[:, part.advertisers] += one
        return total

    def _each(
        self, bids: Floats, noise: QueriesNoise, state: State
    ) -> Iterator[tuple[AdAuction, tuple[Floats, AuctionNoise, State]]]:
        """Each query's auction, with its bids, noise and state."""
        return ((part.auction, (bids[:, part.ads], noise.of(part), part.state(state))) for part in self._parts)

    # Playing.

    @property
    def queries(self) -> Sequence[Query]:
        return [Query(part.auction.auctioneer, part.ads) for part in self._parts]

    def rule_noises(self, noise: QueriesNoise) -> Sequence[RuleNoise]:
        return noise.rules

    def draw(self, batch: int, rng: np.random.Generator, state: State, coins: Floats | None = None) -> QueriesNoise:
        if coins is None:
            coins = rng.random((self.market.n_advertisers, batch)).T
        without_counts = {name: one for name, one in state.items() if name not in ("clicks", "exposure")}
        rules = [part.auction.rule_noise(batch, rng, part.state(without_counts)) for part in self._parts]
        return QueriesNoise(rules, coins, *self._pricing.perturb(coins))

    def run(
        self, bids: Floats, noise: QueriesNoise, state: State, rng: np.random.Generator | None = None
    ) -> tuple[AuctionResult, State]:
        results = [auction.run(*given, rng)[0] for auction, given in self._each(bids, noise, state)]
        result = AuctionResult(
            amounts=self._by_ad([one.amounts for one in results]),
            payments=self._by_advertiser([one.payments for one in results]),
            resampled=noise.resampled,
            modified_bids=self._by_ad([one.modified_bids for one in results]),
            impressions=self._by_ad([one.impressions for one in results]),
            by_place=self._by_slot(results),
        )
        return result, self.after(result, state)

    def _by_slot(self, results: Sequence[AuctionResult]) -> Ints | None:
        """A query with fewer ads than slots leaves the lower ones empty."""
        assert self.spec.bounds.places is not None
        slots = len(self.spec.bounds.places)
        if slots == 1:
            return None
        by_slot = np.zeros((len(results[0].amounts), self.market.n_ads, slots), dtype=np.int64)
        for part, result in zip(self._parts, results, strict=True):
            own = result.impressions[:, :, None] if result.by_place is None else result.by_place
            by_slot[:, part.ads, : own.shape[2]] = own
        return by_slot

    def estimates(self, state: State) -> Floats:
        return self._by_ad([part.auction.estimates(part.state(state)) for part in self._parts])

    # Smoothing. An advertiser's share needs only the queries in which it has ads.

    def branches(self, noise: QueriesNoise, agent: int) -> Sequence[Branch]:
        cases = smoothing.cases(self._pricing, self.mechanism.label, noise.coins, agent)
        branches = [
            Branch(weight, QueriesNoise(noise.rules, coins, *self._pricing.perturb(coins))) for weight, coins in cases
        ]
        return branches or [Branch(1.0, noise)]

    def resampling_chances(self, agent: int) -> Floats:
        return smoothing.resampling_chances(self._pricing, self.spec.coins, agent)

    def mean_share(self, bids: Floats, noise: QueriesNoise, state: State, agent: int) -> tuple[Floats, Floats]:
        shares = [
            part.auction.mean_share(bids[:, part.ads], noise.of(part), part.state(state), part.agent(agent))
            for part in self._parts_of[agent]
        ]
        return self._joined(self._ads_of[agent], self._parts_of[agent], shares)

    def mean_amounts(self, bids: Floats, noise: QueriesNoise, state: State) -> Floats:
        return self._by_ad([auction.mean_amounts(*given) for auction, given in self._each(bids, noise, state)])

    def integrated_share(self, agent: int) -> IntegratedShare | None:
        parts = self._parts_of[agent]
        each = [one for part in parts if (one := part.auction.integrated_share(part.agent(agent)))]
        if len(each) < len(parts):
            return None

        def share(bids: Floats, noise: QueriesNoise) -> tuple[Floats, Floats]:
            shares = [one.share(bids[:, part.ads], noise.of(part)) for part, one in zip(parts, each, strict=True)]
            return self._joined(self._ads_of[agent], parts, shares)

        return IntegratedShare(share, sum(one.cost for one in each))

    def _joined(
        self, own: Ints, parts: Sequence[_Part], shares: Sequence[tuple[Floats, Floats]]
    ) -> tuple[Floats, Floats]:
        """The clicks of the `own` ads and their payment, from those in each of their queries."""
        payments = np.sum([payment for _, payment in shares], axis=0)
        clicks = np.zeros((len(own), len(payments))).T
        for part, (its_clicks, _) in zip(parts, shares, strict=True):
            clicks[:, self.market.queries[own] == part.number] = its_clicks
        return clicks, payments

    # Computing expectations. They add up over the queries, although the queries share the advertisers' coins.

    def means(self, bids: Floats, *, cheaply: bool) -> Means:
        clicks, impressions, payments, errors = zip(
            *(part.auction.means(bids[:, part.ads], cheaply=cheaply) for part in self._parts), strict=True
        )
        return Means(self._by_ad(clicks), self._by_ad(impressions), self._by_advertiser(payments), max(errors))

    def own_means(self, bids: Floats, agents: Sequence[int]) -> OwnMeans:
        own = np.flatnonzero(np.isin(self.market.owners, agents))
        queries = self.market.queries[own]
        parts = [self._parts[query] for query in np.unique(queries)]
        each = [
            part.auction.own_means(bids[part.ads], np.flatnonzero(np.isin(part.advertisers, agents)).tolist())
            for part in parts
        ]

        def compute(own_bids: Floats) -> tuple[Floats, Floats]:
            shares = []
            for part, means in zip(parts, each, strict=True):  # Most rows of a search differ in only one query.
                different, rows = np.unique(own_bids[:, queries == part.number], axis=0, return_inverse=True)
                clicks, payments = means.compute(different)
                shares.append((clicks[rows.ravel()], payments[rows.ravel()]))
            return self._joined(own, parts, shares)

        return OwnMeans(compute, sum(one.cost for one in each), max(one.error for one in each))

    # What an audit should know.

    def unrepeatable_part(self) -> str | None:
        return max(self._parts, key=lambda part: len(part.ads)).auction.unrepeatable_part()

    def tables(self, agent: int, rng: np.random.Generator) -> Sequence[Array]:
        self._refuse_tables()

    def _refuse_tables(self) -> NoReturn:
        raise InputError(f"ex_post and click_table need one query, and this market has {self.market.n_queries}")


@dataclass(frozen=True)
class _Ranges:
    """A built-in payment's ranges are linear in the worths, so they hold for a sum over queries as they are."""

    pricing: Pricing
    parts_of: Sequence[Sequence[_Part]]

    def payment_range(self, agent: int) -> Range:
        ranges = [part.auction.pricing.payment_range(part.agent(agent)) for part in self.parts_of[agent]]
        lows, highs = zip(*ranges, strict=True)
        return sum(lows), sum(highs)

    def smoothed_payment_range(self, worths: Worths, agent: int) -> Range:
        analysed = self.pricing.analysed
        return analysed.smoothed_range(worths) if analysed else self.payment_range(agent)

    def gain_range(self, worths: Worths, agent: int) -> Range:
        analysed = self.pricing.analysed
        return analysed.gain_range(worths) if analysed else bounded_payment_gain(worths, self.payment_range(agent))
