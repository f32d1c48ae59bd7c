"""A campaign as one Domain: a fixed schedule of bids for a series of auctions. Its items are (auction, item) pairs."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats, Rows, frozen
from .bounds import PaymentRanges, Range, Worths
from .domain import AuctionResult, Domain, Hints, State, Wrapper
from .ownership import Ownership


class SeriesNoise(NamedTuple):
    auctions: list[Any]

    def take(self, rows: Rows) -> "SeriesNoise":
        return SeriesNoise([noise.take(rows) for noise in self.auctions])

    def split(self, pieces: int) -> list["SeriesNoise"]:
        return [SeriesNoise(list(piece)) for piece in zip(*(one.split(pieces) for one in self.auctions), strict=True)]


class Series(Wrapper):
    """The first auction's items come first. Payments are the campaign's totals.

    It has no branches: an agent's cases would double with every auction, so they are sampled.
    """

    def __init__(self, domain: Domain, auctions: int) -> None:
        super().__init__(domain)
        self.auctions, spec = auctions, domain.spec
        ownership, bounds, cost = Ownership(frozen(np.tile(spec.owners, auctions))), spec.bounds, spec.cost
        self.spec = replace(
            spec,
            values=frozen(np.tile(spec.values, auctions)),
            ownership=ownership,
            item_names=tuple(f"{name} in auction {at + 1}" for at in range(auctions) for name in spec.item_names),
            bounds=replace(
                bounds,
                ownership=ownership,
                amounts=np.tile(bounds.amounts, auctions),
                smoothed_amounts=np.tile(bounds.smoothed_amounts, auctions),
                queries=np.tile(bounds.queries, auctions),
                payments=_Repeated(bounds.payments, auctions),
                accounts=auctions,
            ),
            cost=cost._replace(estimate=cost.estimate + cost.paired_run).times(auctions),
            is_m_delta=False,
            coins=auctions * spec.coins,
            auctions=auctions,
            advice=None,
        )

    def draw(self, batch: int, rng: np.random.Generator, state: State, coins: Floats | None = None) -> SeriesNoise:
        each = [None] * self.auctions if coins is None else np.split(coins, self.auctions, axis=1)
        return SeriesNoise([self.domain.draw(batch, rng, state, own_coins) for own_coins in each])

    def run(
        self, bids: Floats, noise: SeriesNoise, state: State, rng: np.random.Generator | None = None
    ) -> tuple[AuctionResult, State]:
        results = []
        for own_bids, own_noise in zip(np.split(bids, self.auctions, axis=1), noise.auctions, strict=True):
            result, state = self.domain.run(own_bids, own_noise, state, rng)
            results.append(result)
        amounts, payments, resampled, modified, impressions, _ = zip(*results, strict=True)
        totals = (np.sum(payments, axis=0), np.any(resampled, axis=0))
        return AuctionResult(np.hstack(amounts), *totals, np.hstack(modified), np.hstack(impressions)), state

    def resampling_chances(self, agent: int) -> Floats:
        return np.tile(self.domain.resampling_chances(agent), self.auctions)

    def mean_share(self, bids: Floats, noise: SeriesNoise, state: State, agent: int) -> tuple[Floats, Floats]:
        shares = [self.domain.mean_share(*auction, agent) for auction in self._each(bids, noise, state)]
        amounts, payments = zip(*shares, strict=True)
        return np.hstack(amounts), np.sum(payments, axis=0)

    def mean_amounts(self, bids: Floats, noise: SeriesNoise, state: State) -> Floats:
        return np.hstack([self.domain.mean_amounts(*auction) for auction in self._each(bids, noise, state)])

    def estimates_over_time(self, bids: Floats, noise: SeriesNoise, state: State) -> Floats:
        """(batch, items) the mechanism's estimate for each item as its auction begins."""
        return np.hstack([self.domain.estimates(before) for *_, before in self._each(bids, noise, state)])

    def hints(self) -> Hints:
        each = self.domain.hints()
        weightings = [np.tile(one, self.auctions) for one in each.weightings]
        return Hints(np.tile(each.sizes, self.auctions), weightings, each.reserve, each.winners)

    def _each(self, bids: Floats, noise: SeriesNoise, state: State) -> Iterator[tuple[Floats, Any, State]]:
        """Each auction, in the state that the realised ones before it have left."""
        for at, own_bids in enumerate(np.split(bids, self.auctions, axis=1)):
            yield own_bids, noise.auctions[at], state
            if at + 1 < self.auctions:
                state = self.domain.run(own_bids, noise.auctions[at], state)[1]


@dataclass(frozen=True)
class _Repeated:
    """An auction's ranges are linear in its worths, so the mean auction stands for each."""

    payments: PaymentRanges
    auctions: int

    def payment_range(self, agent: int) -> Range:
        return self._total(self.payments.payment_range(agent))

    def smoothed_payment_range(self, worths: Worths, agent: int) -> Range:
        return self._total(self.payments.smoothed_payment_range(self._mean(worths), agent))

    def gain_range(self, worths: Worths, agent: int) -> Range:
        return self._total(self.payments.gain_range(self._mean(worths), agent))

    def _mean(self, worths: Worths) -> Worths:
        return Worths(*(worth / self.auctions for worth in worths))

    def _total(self, each: Range) -> Range:
        return self.auctions * each[0], self.auctions * each[1]
