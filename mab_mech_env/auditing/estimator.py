"""What one agent would get at any bids: the expectations that searches and verifiers ask for.

They are computed where the domain can do so cheaply, and otherwise estimated from drawn auctions. A search may use any
trick that lowers the noise, since its estimates are never reported. A verifier gets plain independent samples, from
`gains`.

From the least noise to the most, a number here is one of these:

- exact: an expectation that the domain computes. If that is quick enough for a search, the estimator `is_noiseless`.
  A deterministic mechanism against fixed rivals always is, since one run is its mean.
- integrated: an estimate from one auction, in which the factor χ by which M_δ shrinks own bids is averaged out, by the
  domain itself or by bisection to a `precision`.
- smoothed: an estimate from one auction, with clicks replaced by their means and both of M_δ's cases weighed.

An episode is one such number for one candidate, or in `gains` one pair of them. Budgets count episodes.
"""

import copy
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from .._base.arrays import Floats, Ints, rows_per_chunk, take_rows
from .._base.errors import NotExactError
from .._base.quasi_random import space_filling
from ..core import m_delta
from ..core.bid_grid import BidGrid
from ..core.bounds import Range
from ..core.domain import Domain, take_state
from ..core.estimates import SmoothedEstimates
from ..core.rays import MOST_POINTS, mean_along_ray
from ..core.utility import QUASI_LINEAR, Utility, value_of
from .auctions import Auctions, Block, RivalDistribution, tilted
from .exact_means import ExactMeans
from .lines import BidSpace
from .verifier import SampleStream

Answer = TypeVar("Answer")

HELD_CELLS = 2_000_000
"""The most (auction, item) cells of noise that are kept in memory at once."""

_RARE = 0.05  # A search's sample would seldom meet a resampling with a lower chance.
_CALLS_WORTH = 10  # A batch this many times the least makes the fixed cost of a call negligible.
_FEWEST_SHARE = 5  # Where all rows must run together, bisecting stops once under one row in this many needs it.


@dataclass
class _Spent:
    episodes: int = 0


class Estimator:
    """Candidates are (candidates, own items) bids in money.

    The methods named `with_…` give variants, which share this one's count of episodes and its exact means.

    Attributes:
        precision: None, or the money to which a search locates the jumps in the agent's amounts as M_δ shrinks its
            bids, at a few times the cost. That removes most of the noise of the shrinking factor.
        grid: the bids that a search may try.
        batch: the most auctions to run at once.
        rare_below: a resampling with a lower chance is drawn more often in a search's sample, and weighed down.
    """

    def __init__(
        self,
        domain: Domain,
        agent: int,
        rivals: RivalDistribution,
        *,
        exact: bool,
        utility: Utility = QUASI_LINEAR,
        bid_step: float | None = None,
    ) -> None:
        spec = domain.spec
        self.domain, self.spec, self.rivals, self.utility = domain, spec, rivals, utility
        self.agent = spec.checked_agent(agent)
        self.items = spec.items_of(agent)
        self.hints = domain.hints()
        self.grid = BidGrid(spec.max_bid, bid_step)
        self.smoothed = SmoothedEstimates(domain, utility)
        may_compute = exact and rivals.is_fixed and (utility.linear or spec.deterministic)
        self.exact = ExactMeans(domain, self.agent, rivals.top_bids if may_compute else None)
        self.precision: float | None = None
        worth_a_call = min(_CALLS_WORTH * spec.cost.least_batch, HELD_CELLS // spec.n_items)
        self.batch = max(rows_per_chunk(spec.n_items), worth_a_call)
        self._integrated = domain.integrated_share(self.agent) if utility.linear else None
        self.rare_below = _RARE
        self._spent = _Spent()

    def with_precision(self, precision: float | None) -> "Estimator":
        variant = copy.copy(self)
        variant.precision = precision
        return variant

    def with_frequent_resampling(self) -> "Estimator":
        """For an agent that wins only when a rival is resampled: every resampling is drawn often, and weighed down."""
        variant = copy.copy(self)
        variant.rare_below = 1.0
        return variant

    # What it costs.

    @property
    def episodes(self) -> int:
        return self._spent.episodes

    def spend(self, episodes: int) -> None:
        self._spent.episodes += episodes

    @property
    def cost(self) -> float:
        """Nominal nanoseconds for an episode of a search."""
        shortcut = self.exact.for_search or self._integrated
        return shortcut.cost if shortcut else self.sample_cost

    @property
    def sample_cost(self) -> float:
        """Nominal nanoseconds for one smoothed estimate of utility."""
        cost = self.spec.cost
        return cost.estimate if self.utility.linear else max(cost.estimate, 2 * cost.paired_run)

    @property
    def most_episodes_each(self) -> int:
        """The most that one candidate on one auction can count as, in a search."""
        return 1 if self.precision is None else MOST_POINTS // 2

    # What it can do.

    @property
    def is_noiseless(self) -> bool:
        """Whether a search can compute each candidate's exact means."""
        return self.exact.for_search is not None

    @property
    def can_locate_jumps(self) -> bool:
        """Whether it may be given a `precision`."""
        return self.spec.is_m_delta and self.utility.linear and self.domain.follows_noise() and not self._integrated

    @property
    def heaviest_weight(self) -> float:
        """The largest weight that any auction in a block can have."""
        _, weights = self._tilted(np.ones((1, self.spec.coins)))
        return float(weights[0])

    def bid_space(self, values: Floats) -> BidSpace:
        """Where to seek the lies of own values like those."""
        usual = max(values.max(), self.rivals.usual_bids.max())
        scale = min(self.spec.max_bid, 2 * usual) or self.spec.max_bid
        return BidSpace(self.grid, float(scale), self.hints.sizes[self.items])

    def computing_if_possible(self, work: Callable[[], Answer]) -> Answer:
        """`work()`; and if an exact sum fails on the way, `work()` again by sampling."""
        try:
            return work()
        except NotExactError:
            self.exact.give_up()
            return work()

    # Drawing auctions.

    def block(self, count: int, rng: np.random.Generator, coins: Floats | None = None) -> Block:
        """Up to `count` independent auctions; but given `coins`, as many, with rare resamplings made common."""
        count = min(count, self.batch)
        weights: Floats = np.ones(count)
        if coins is not None:
            coins, weights = self._tilted(coins)
        values, bids, state = self.rivals.draw(count, rng)
        noise = self.domain.draw(count, rng, state, coins)
        spots = None if self.precision is None else rng.random(count)
        return Block(values, Auctions(bids, noise, state), weights, spots)

    def sample(self, count: int, rng: np.random.Generator) -> Iterator[Block]:
        """That many auctions with evenly spread coins. They are not independent, so they are for searching only."""
        held = self.batch * max(1, HELD_CELLS // self.spec.n_items // self.batch)
        for done in range(0, count, held):
            coins = np.asfortranarray(space_filling(min(held, count - done), self.spec.coins, rng))
            for start in range(0, len(coins), self.batch):
                yield self.block(len(coins) - start, rng, coins[start : start + self.batch])

    # Estimates for a search.

    def table(self, candidates: Floats, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Mean (candidates, own items) amounts and (candidates,) payments, exact or from `count` auctions.

        They price the candidates at any values, for a linear utility.
        """
        if self.exact.for_search:
            self.spend(len(candidates))
            return self.exact.for_search.compute(candidates)
        return self.table_on(self.sample(count, rng), candidates)

    def table_on(
        self, sample: Iterable[Block], candidates: Floats, everyones_bids: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """`table`, on given auctions. With (candidates, items) `everyones_bids`, each meets its own row's rivals."""
        amounts, payments, count = np.zeros(candidates.shape), np.zeros(len(candidates)), 0
        for block in sample:
            count += len(block)
            for group, auctions in self._tried(candidates, block, everyones_bids):
                own_amounts, paid = self._share(auctions, block)
                by_item = own_amounts.T.reshape(len(self.items), -1, len(block))
                amounts[group] += (by_item @ block.weights).T
                payments[group] += paid.reshape(-1, len(block)) @ block.weights
        return amounts / count, payments / count

    def mean_amounts(self, candidates: Floats, count: int, rng: np.random.Generator) -> Floats:
        """The amounts of `table`, which are quicker to estimate without the payments."""
        if self.is_noiseless:
            return self.table(candidates, count, rng)[0]
        total = np.zeros(candidates.shape)
        for block in self.sample(count, rng):
            for group, amounts in self.amounts(candidates, block):
                total[group] += (amounts @ block.weights).T
        return total / count

    def exact_utilities(self, values: Floats, candidates: Floats) -> Floats:
        """(candidates,), for an estimator that `is_noiseless`."""
        assert self.exact.for_search is not None
        self.spend(len(candidates))
        amounts, payments = self.exact.for_search.compute(candidates)
        return self.utility(amounts @ values, payments)

    def utilities(self, values: Floats, candidates: Floats, block: Block) -> Iterator[tuple[slice, Floats]]:
        """Each group of candidates, with its (candidates, auctions) weighted estimates of utility."""
        for group, auctions in self._tried(candidates, block):
            yield group, self._utilities(values, auctions, block).reshape(-1, len(block)) * block.weights

    def utilities_by_row(self, values: Floats, bids: Floats, block: Block) -> Floats:
        """(auctions,) weighted estimates of utility, each with its own row of `bids`, and of 2-D `values`."""
        block.auctions.bids[:, self.items] = bids
        self.spend(len(block))
        return self._utilities(values, block.auctions, block) * block.weights

    def amounts(self, candidates: Floats, block: Block) -> Iterator[tuple[slice, Floats]]:
        """Each group of candidates, with estimates of its (own items, candidates, auctions) amounts."""
        for group, auctions in self._tried(candidates, block):
            own_amounts = self.domain.mean_amounts(*auctions).T[self.items]
            yield group, own_amounts.reshape(len(self.items), -1, len(block))

    # Samples for a verifier.

    def gains(self, values: Floats, lies: Floats, baselines: Floats, rng: np.random.Generator) -> SampleStream:
        """Fresh paired samples of the gain from `lies` over `baselines`, for a row of `values` drawn uniformly."""

        def draw(count: int) -> Floats:
            auctions = self.block(count, rng).auctions
            rows = rng.integers(len(values), size=len(auctions.bids))
            own_values = take_rows(values, rows)
            utilities = []
            for own_bids in (lies, baselines):
                auctions.bids[:, self.items] = take_rows(own_bids, rows)
                utilities.append(self.smoothed.utility(own_values, *auctions, self.agent))
            self.spend(len(rows))
            return np.asarray(utilities[0] - utilities[1])

        low, high = self.gain_range(values, lies)
        if not np.array_equal(baselines, values):
            baseline_low, baseline_high = self.gain_range(values, baselines)
            low, high = low - baseline_high, high - baseline_low
        cost = self.spec.cost
        return SampleStream(draw, low, high, 2 * self.sample_cost + cost.draw, cost.least_batch)

    def gain_range(self, values: Floats, bids: Floats) -> Range:
        """What every sample of the gain of those bids over the truth lies within."""
        return self.spec.bounds.gain(self.agent, values, self.with_own(bids, self.rivals.top_bids), self.utility)

    def with_own(self, own: Floats, everyone: Floats) -> Floats:
        """`everyone`'s (..., items) numbers, with the agent's replaced by each row of `own`."""
        joined = np.array(np.broadcast_to(everyone, (*own.shape[:-1], self.spec.n_items)))
        joined[..., self.items] = own
        return joined

    def _tilted(self, coins: Floats) -> tuple[Floats, Floats]:
        return tilted(coins, self.domain.resampling_chances(self.agent), self.rare_below)

    def _utilities(self, values: Floats, auctions: Auctions, block: Block) -> Floats:
        if self.precision is None and not self._integrated:
            return self.smoothed.utility(values, *auctions, self.agent)
        amounts, payments = self._share(auctions, block)
        return self.utility(value_of(values, amounts), payments)

    def _tried(
        self, candidates: Floats, block: Block, everyones_bids: Floats | None = None
    ) -> Iterator[tuple[slice, Auctions]]:
        """Each group of candidates that fits in a batch, with its (candidates × auctions) rows."""
        group = max(1, self.batch // len(block))
        for start in range(0, len(candidates), group):
            own = candidates[start : start + group]
            auctions = block.repeated(len(own))
            if everyones_bids is not None:
                auctions.bids[:] = np.repeat(everyones_bids[start : start + group].T, len(block), axis=1).T
            auctions.bids[:, self.items] = np.repeat(own.T, len(block), axis=1).T
            self.spend(len(auctions.bids))
            yield slice(start, start + len(own)), auctions

    def _share(self, auctions: Auctions, block: Block) -> tuple[Floats, Floats]:
        """The agent's (rows, own items) amounts and (rows,) payment, by the least noisy estimate that it may use."""
        if self._integrated:
            return self._integrated.share(auctions.bids, auctions.noise)
        if self.precision is None:
            return self.domain.mean_share(*auctions, self.agent)
        return self._share_by_locating_jumps(auctions, block, self.precision)

    def _share_by_locating_jumps(self, auctions: Auctions, block: Block, precision: float) -> tuple[Floats, Floats]:
        assert block.spots is not None
        bids, noise, state = auctions
        own_bids = bids[:, self.items]
        delta = self.spec.label.delta_if_used or 0.0
        noise_if_kept = self.domain.branches(noise, self.agent)[0].noise
        runs_all_rows = self.spec.rows_share_noise  # Leaving rows out would change the others' luck.
        runs = 0

        def amounts_at(rows: Ints, gamma: Floats) -> Floats:
            """The agent's amounts in those rows, with its bids shrunk by the factor that each γ gives."""
            nonlocal runs
            factors = np.ones(len(bids))
            factors[rows] = m_delta.shrink_factor(gamma, delta)
            played = np.arange(len(bids)) if runs_all_rows else rows
            runs += len(played)
            shrunk = take_rows(bids, played)
            shrunk[:, self.items] *= factors[played, None]
            amounts = self.domain.mean_amounts(shrunk, noise_if_kept.take(played), take_state(state, played))
            return amounts[rows][:, self.items] if runs_all_rows else amounts[:, self.items]

        prices = np.maximum(own_bids, block.values[0, self.items])
        spots = np.resize(block.spots, len(bids))
        fewest_rows = 1 + len(bids) // _FEWEST_SHARE if runs_all_rows else 1
        kept, resampled = mean_along_ray(amounts_at, prices, spots, precision, fewest_rows)
        self.spend(runs // 2 - len(bids))  # A plain episode runs M_δ's two cases, and one is counted already.
        return m_delta.mean_share(own_bids, kept, resampled, delta)
