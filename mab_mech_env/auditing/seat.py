"""One advertiser facing its rivals: the expectations that searches and verifiers ask for, and their cost."""

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats, rows_per_chunk
from .._base.errors import NotExactError
from ..markets.market import Market
from ..mechanisms.mechanism import Mechanism
from ..rules.base import take_rows
from ..rules.clicks import ClickSource, click_source
from ..simulation.auction import Auction, Draw
from ..simulation.exact import CHEAP_TERMS, Expectation, expected_within
from .verifier import Source

_HELD_CELLS = 2_000_000


class Field(NamedTuple):
    """The rivals and the clicks. `draw(batch, rng)` gives (batch, ads) values and bids, and the clicks' source."""

    draw: Callable[[int, np.random.Generator], tuple[Floats, Floats, ClickSource]]
    top_bids: Floats  # (ads,)
    top_ctrs: Floats  # (ads,)
    fixed: ClickSource | None  # The source, if only the auction itself is random.


def truthful_field(market: Market, *, drawn: bool = False, click_table: Floats | None = None) -> Field:
    source = click_source(market, click_table)

    def draw(batch: int, rng: np.random.Generator) -> tuple[Floats, Floats, ClickSource]:
        shape = (market.n_ads, batch)
        values = (rng.random(shape) * market.max_bid if drawn else np.tile(market.values[:, None], batch)).T
        return values, values.copy("F"), source

    top_bids = np.full(market.n_ads, market.max_bid) if drawn else market.values
    return Field(
        draw, top_bids, market.ctrs if click_table is None else np.ones(market.n_ads), None if drawn else source
    )


@dataclass
class Block:
    """Auctions on which any number of own bids can be tried."""

    values: Floats
    bids: Floats
    draw: Draw
    _repeats: dict[int, tuple[Floats, Draw]] = field(default_factory=dict)

    def repeated(self, times: int) -> tuple[Floats, Draw]:
        if times == 1:
            return self.bids, self.draw
        if times not in self._repeats:
            rows = np.tile(np.arange(len(self.bids)), times)
            self._repeats[times] = take_rows(self.bids, rows), self.draw.take(rows)
        return self._repeats[times]


class Seat:
    """Candidates are (candidates, own ads) bids in money. Each one tried on each auction counts as an episode."""

    def __init__(self, mechanism: Mechanism, market: Market, advertiser: int, rivals: Field, *, exact: bool) -> None:
        self.mechanism, self.market, self.rivals = mechanism, market, rivals
        self.ads = market.ads_of(advertiser)
        self.advertiser = int(advertiser)
        self.auction = auction = Auction(mechanism, market)
        self.cost = auction.cost()
        self.episodes = 0
        self._exact = exact and rivals.fixed is not None
        self._mean_draw = auction.mean_draw(rivals.fixed) if exact and rivals.fixed else None
        self.least_batch = math.ceil(auction.call_cost() / self.cost)
        self._batch = max(rows_per_chunk(market.n_ads), min(10 * self.least_batch, _HELD_CELLS // market.n_ads))

    @property
    def in_closed_form(self) -> bool:
        return self._mean_draw is not None

    def block(self, count: int, rng: np.random.Generator, uniforms: Floats | None = None) -> Block:
        """Up to `count` independent auctions."""
        count = min(count, self._batch)
        values, bids, source = self.rivals.draw(count, rng)
        return Block(values, bids, self.auction.draw(source, count, rng, uniforms))

    def sample(self, count: int, rng: np.random.Generator) -> list[Block]:
        """At most `count` auctions with stratified resampling. Quiet, but not independent: for searching only."""
        if self._mean_draw is not None:
            values, bids, _ = self.rivals.draw(1, rng)
            return [Block(values, bids, self._mean_draw)]
        count = min(count, max(1, _HELD_CELLS // self.market.n_ads))
        uniforms = np.asfortranarray(space_filling(count, self.market.n_advertisers, rng))
        starts = range(0, count, self._batch)
        return [self.block(count - start, rng, uniforms[start : start + self._batch]) for start in starts]

    def _tried(self, candidates: Floats, block: Block) -> Iterator[tuple[slice, Floats, Draw]]:
        """Each group of candidates, with the bids and the draw of its (candidates × auctions) rows."""
        size = len(block.bids)
        group = max(1, self._batch // size)
        self.episodes += len(candidates) * size
        for start in range(0, len(candidates), group):
            own = candidates[start : start + group]
            bids, draw = block.repeated(len(own))
            bids[:, self.ads] = np.repeat(own.T, size, axis=1).T
            yield slice(start, start + len(own)), bids, draw

    def table(self, candidates: Floats, sample: list[Block]) -> tuple[Floats, Floats]:
        """Mean (candidates, own ads) clicks and (candidates,) payments, which price the candidates for any values."""
        clicks, payments = np.zeros(candidates.shape), np.zeros(len(candidates))
        for block in sample:
            for group, bids, draw in self._tried(candidates, block):
                own_clicks, paid = self.auction.smoothed(bids, draw, self.advertiser)
                clicks[group] += own_clicks.T.reshape(len(self.ads), -1, len(block.bids)).sum(axis=2).T
                payments[group] += paid.reshape(-1, len(block.bids)).sum(axis=1)
        count = sum(len(block.bids) for block in sample)
        return clicks / count, payments / count

    def utilities(self, values: Floats, candidates: Floats, sample: list[Block]) -> Floats:
        """(candidates, auctions) smoothed utility."""

        def on(block: Block) -> Floats:
            tried = self._tried(candidates, block)
            parts = [self.auction.smoothed_utility(values, bids, draw, self.advertiser) for _, bids, draw in tried]
            return np.concatenate(parts).reshape(len(candidates), -1)

        return np.hstack([on(block) for block in sample])

    def clicks(self, candidates: Floats, block: Block) -> Iterator[tuple[slice, Floats]]:
        """Each group of candidates, with its (own ads, candidates, auctions) expected clicks."""
        for group, bids, draw in self._tried(candidates, block):
            yield (
                group,
                self.auction.expected_clicks(bids, draw).T[self.ads].reshape(len(self.ads), -1, len(block.bids)),
            )

    def with_own(self, own: Floats, everyone: Floats) -> Floats:
        joined = np.array(np.broadcast_to(everyone, (*own.shape[:-1], self.market.n_ads)))
        joined[..., self.ads] = own
        return joined

    def computed(self, own_bids: Floats) -> Expectation | None:
        """The exact expectation, while that is allowed and cheap."""
        if self._exact and self.rivals.fixed:
            bids = self.with_own(own_bids, self.rivals.top_bids)
            try:
                return expected_within(CHEAP_TERMS, self.mechanism, self.market, bids, self.rivals.fixed)
            except NotExactError:
                self._exact = False
        return None

    def gains(self, values: Floats, lies: Floats, baselines: Floats, rng: np.random.Generator) -> Source:
        """Fresh paired samples of the gain from `lies` over `baselines`, for a row of `values` drawn uniformly."""

        def draw(count: int) -> Floats:
            block = self.block(count, rng)
            rows = rng.integers(len(values), size=len(block.bids))
            own_values, utilities = take_rows(values, rows), []
            for own in (lies, baselines):
                block.bids[:, self.ads] = take_rows(own, rows)
                utilities.append(self.auction.smoothed_utility(own_values, block.bids, block.draw, self.advertiser))
            self.episodes += len(rows)
            return np.asarray(utilities[0] - utilities[1])

        def over_truth(own: Floats) -> tuple[float, float]:
            bids = self.with_own(own, self.rivals.top_bids)
            return self.auction.gain_range(self.advertiser, self.rivals.top_ctrs, values, bids)

        low, high = over_truth(lies)
        baseline_low, baseline_high = (0, 0) if np.array_equal(baselines, values) else over_truth(baselines)
        return Source(draw, low - baseline_high, high - baseline_low, self.auction.paired_cost(), self.least_batch)


def space_filling(count: int, dimensions: int, rng: np.random.Generator) -> Floats:
    """(count, dimensions) scrambled Sobol points in the unit cube."""
    from scipy.stats import qmc

    if dimensions > qmc.Sobol.MAXDIM:
        return rng.random((count, dimensions))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")  # Any prefix still fills the cube evenly enough.
        return np.asarray(qmc.Sobol(dimensions, rng=rng).random(count))
