"""What one agent would get at any bids: the expectations that searches and verifiers ask for."""

import contextlib
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from .._base.arrays import Floats, Ints, rows_per_chunk, take_rows
from .._base.errors import NotExactError
from ..core import m_delta
from ..core.bounds import Range
from ..core.domain import Branching, Computing, Domain, Integrating, Means, OwnMeans, hints_for, is_paired, take_state
from ..core.estimates import QuietEstimates
from ..core.rays import MOST_POINTS, mean_along_ray
from ..core.utility import QUASI_LINEAR, Utility
from .auctions import Auctions, Block, RivalDistribution, space_filling, tilted
from .verifier import Source

Answer = TypeVar("Answer")

HELD_CELLS = 2_000_000


class Share(NamedTuple):
    """An agent's exact (rows, own items) amounts and (rows,) payments, and their relative error."""

    amounts: Floats
    payments: Floats
    error: float


class Estimator:
    """Candidates are (candidates, own items) bids in money. Each one tried on each auction counts as an episode.

    Attributes:
        precision: None, or the money to which a search locates the jumps along M_δ's ray, at a few times the cost.
        rare_below: the chance of resampling below which samples make it more common, and weigh it down.
    """

    def __init__(
        self, domain: Domain, agent: int, rivals: RivalDistribution, *, exact: bool, utility: Utility = QUASI_LINEAR
    ) -> None:
        self.domain, self.spec, self.rivals, self.utility = domain, domain.spec, rivals, utility
        self.agent = self.spec.checked_agent(agent)
        self.items = self.spec.items_of(agent)
        self.hints, self.quiet = hints_for(domain), QuietEstimates(domain, utility)
        self.episodes, self.rare_below = 0, 0.05
        self.precision: float | None = None
        may_compute = exact and rivals.is_fixed and (utility.linear or self.spec.deterministic)
        self._computing = domain if may_compute and isinstance(domain, Computing) else None
        self._computes_everyones = True
        self._ray = domain.quiet_ray(self.agent) if utility.linear and isinstance(domain, Integrating) else None
        items, worth_a_call = self.spec.n_items, 10 * self.spec.cost.least_batch
        self.batch = max(rows_per_chunk(items), min(worth_a_call, HELD_CELLS // items))

    @property
    def cost(self) -> float:
        """Nominal nanoseconds for an episode of a search."""
        better = self._own_means or self._ray
        return better.cost if better else self.sample_cost

    @property
    def sample_cost(self) -> float:
        cost = self.spec.cost
        return cost.estimate if self.utility.linear else max(cost.estimate, 2 * cost.paired_run)

    @property
    def most_episodes_each(self) -> int:
        """The most that one candidate on one auction can count as, in a search."""
        return 1 if self.precision is None else MOST_POINTS // 2

    @property
    def can_follow_rays(self) -> bool:
        """Whether `precision` may be set."""
        return self.spec.is_m_delta and self.utility.linear and is_paired(self.domain) and not self._ray

    @property
    def heaviest_weight(self) -> float:
        """Of any auction in a block."""
        return float(self._tilted(np.ones((1, self.spec.coins)))[1][0])

    @property
    def is_noiseless(self) -> bool:
        """Whether a search can compute each candidate's exact means."""
        return self._own_means is not None

    def computing_if_possible(self, work: Callable[[], Answer]) -> Answer:
        """`work()`; and if an exact sum fails on the way, the same by sampling."""
        try:
            return work()
        except NotExactError:
            self._computing = None
            vars(self).pop("_own_means", None)
            return work()

    def block(self, count: int, rng: np.random.Generator, coins: Floats | None = None) -> Block:
        """Up to `count` independent auctions; but given `coins`, as many, with rare resamplings made common."""
        count = min(count, self.batch)
        coins, weights = (None, np.ones(count)) if coins is None else self._tilted(coins)
        values, bids, state = self.rivals.draw(count, rng)
        noise = self.domain.draw(count, rng, state, coins)
        spots = None if self.precision is None else rng.random(count)
        return Block(values, Auctions(bids, noise, state), weights, spots)

    def sample(self, count: int, rng: np.random.Generator) -> Iterator[Block]:
        """That many auctions with stratified resampling. Quiet, but not independent: for searching only."""
        held = self.batch * max(1, HELD_CELLS // self.spec.n_items // self.batch)
        for done in range(0, count, held):
            coins = np.asfortranarray(space_filling(min(held, count - done), self.spec.coins, rng))
            for start in range(0, len(coins), self.batch):
                yield self.block(len(coins) - start, rng, coins[start : start + self.batch])

    def table(self, candidates: Floats, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Mean (candidates, own items) amounts and (candidates,) payments, exact or from `count` auctions.

        They price the candidates at any values, for a linear utility.
        """
        if self._own_means:
            self.episodes += len(candidates)
            return self._own_means.compute(candidates)
        amounts, payments = np.zeros(candidates.shape), np.zeros(len(candidates))
        for block in self.sample(count, rng):
            for group, auctions in self._tried(candidates, block):
                own_amounts, paid = self._share(auctions, block)
                amounts[group] += (own_amounts.T.reshape(len(self.items), -1, len(block)) @ block.weights).T
                payments[group] += paid.reshape(-1, len(block)) @ block.weights
        return amounts / count, payments / count

    def mean_amounts(self, candidates: Floats, count: int, rng: np.random.Generator) -> Floats:
        """The same amounts alone, which is quicker."""
        if self._own_means:
            return self.table(candidates, count, rng)[0]
        total = np.zeros(candidates.shape)
        for block in self.sample(count, rng):
            for group, amounts in self.amounts(candidates, block):
                total[group] += (amounts @ block.weights).T
        return total / count

    def exact_utilities(self, values: Floats, candidates: Floats) -> Floats:
        assert self._own_means is not None
        self.episodes += len(candidates)
        amounts, payments = self._own_means.compute(candidates)
        return self.utility(amounts @ values, payments)

    def utilities(self, values: Floats, candidates: Floats, block: Block) -> Iterator[tuple[slice, Floats]]:
        """Each group of candidates, with its (candidates, auctions) weighted quiet estimates of utility."""
        for group, auctions in self._tried(candidates, block):
            if self.precision is None and not self._ray:
                utilities = self.quiet.utility(values, *auctions, self.agent)
            else:
                amounts, payments = self._share(auctions, block)
                utilities = self.utility(amounts @ values, payments)
            yield group, utilities.reshape(-1, len(block)) * block.weights

    def amounts(self, candidates: Floats, block: Block) -> Iterator[tuple[slice, Floats]]:
        """Each group of candidates, with quiet estimates of its (own items, candidates, auctions) amounts."""
        for group, auctions in self._tried(candidates, block):
            yield group, self.quiet.amounts(*auctions).T[self.items].reshape(len(self.items), -1, len(block))

    def with_own(self, own: Floats, everyone: Floats) -> Floats:
        joined = np.array(np.broadcast_to(everyone, (*own.shape[:-1], self.spec.n_items)))
        joined[..., self.items] = own
        return joined

    def computed(self, candidates: Floats) -> Means | None:
        """Everyone's exact means for each candidate, while that is allowed and cheap."""
        if self._computing and self._computes_everyones:
            try:
                return self._computing.means(self.with_own(candidates, self.rivals.top_bids), cheaply=True)
            except NotExactError:
                self._computes_everyones = False
        return None

    def own_computed(self, candidates: Floats) -> Share | None:
        """The same for the agent alone."""
        if self._own_means and not self.spec.deterministic:  # A function's few answers are worth asking for again.
            return Share(*self._own_means.compute(candidates), self._own_means.error)
        means = self.computed(candidates)
        return means and Share(means.amounts[:, self.items], means.payments[:, self.agent], means.error)

    def gains(self, values: Floats, lies: Floats, baselines: Floats, rng: np.random.Generator) -> Source:
        """Fresh paired samples of the gain from `lies` over `baselines`, for a row of `values` drawn uniformly."""

        def draw(count: int) -> Floats:
            auctions = self.block(count, rng).auctions
            rows = rng.integers(len(values), size=len(auctions.bids))
            own_values, utilities = take_rows(values, rows), []
            for own in (lies, baselines):
                auctions.bids[:, self.items] = take_rows(own, rows)
                utilities.append(self.quiet.utility(own_values, *auctions, self.agent))
            self.episodes += len(rows)
            return np.asarray(utilities[0] - utilities[1])

        low, high = self.gain_range(values, lies)
        baseline_low, baseline_high = (
            (0, 0) if np.array_equal(baselines, values) else self.gain_range(values, baselines)
        )
        cost = self.spec.cost
        return Source(
            draw, low - baseline_high, high - baseline_low, 2 * self.sample_cost + cost.draw, cost.least_batch
        )

    def gain_range(self, values: Floats, bids: Floats) -> Range:
        return self.spec.bounds.gain(self.agent, values, self.with_own(bids, self.rivals.top_bids), self.utility)

    def _tilted(self, coins: Floats) -> tuple[Floats, Floats]:
        if not isinstance(self.domain, Branching):
            return coins, np.ones(len(coins))
        return tilted(coins, self.domain.resampling_chances(self.agent), self.rare_below)

    @cached_property
    def _own_means(self) -> OwnMeans | None:
        if self._computing:
            with contextlib.suppress(NotExactError):
                return self._computing.own_means(self.rivals.top_bids, [self.agent])
        return None

    def _share(self, auctions: Auctions, block: Block) -> tuple[Floats, Floats]:
        if self._ray:
            return self._ray.share(auctions.bids, auctions.noise)
        if self.precision is None:
            return self.quiet.share(*auctions, self.agent)
        assert isinstance(self.domain, Branching)
        assert block.spots is not None
        (bids, noise, state), delta, runs = auctions, self.spec.label.delta if self.spec.label.uses_delta else 0.0, 0
        kept_noise, own_bids = self.domain.branches(noise, self.agent)[0].noise, bids[:, self.items]

        def amounts_at(rows: Ints, gamma: Floats) -> Floats:
            nonlocal runs
            factors = np.ones(len(bids))
            factors[rows] = m_delta.shrink_factor(gamma, delta)
            played = np.arange(len(bids)) if self.spec.rows_share_noise else rows
            shrunk, runs = take_rows(bids, played), runs + len(played)
            shrunk[:, self.items] *= factors[played, None]
            amounts = self.quiet.amounts(shrunk, kept_noise.take(played), take_state(state, played))[:, self.items]
            return amounts[rows] if self.spec.rows_share_noise else amounts

        prices, spots = np.maximum(own_bids, block.values[0, self.items]), np.resize(block.spots, len(bids))
        fewest = 1 + len(bids) // 5 if self.spec.rows_share_noise else 1
        kept, resampled = mean_along_ray(amounts_at, prices, spots, self.precision, fewest)
        self.episodes += runs // 2 - len(bids)  # An episode is two runs, and one has been counted.
        return m_delta.mean_share(own_bids, kept, resampled, delta)

    def _tried(self, candidates: Floats, block: Block) -> Iterator[tuple[slice, Auctions]]:
        """Each group of candidates, with its (candidates × auctions) rows."""
        group = max(1, self.batch // len(block))
        for start in range(0, len(candidates), group):
            own = candidates[start : start + group]
            auctions = block.repeated(len(own))
            auctions.bids[:, self.items] = np.repeat(own.T, len(block), axis=1).T
            self.episodes += len(auctions.bids)
            yield slice(start, start + len(own)), auctions
