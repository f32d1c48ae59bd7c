"""What one agent would get at any bids: the expectations that searches and verifiers ask for."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats, rows_per_chunk, take_rows
from .._base.errors import NotExactError
from ..core.bounds import Range
from ..core.domain import Computing, Domain, Means, Situation, State, hints_for, take_state
from ..core.estimates import QuietEstimates
from .verifier import Source

_HELD_CELLS = 2_000_000


class RivalDistribution(NamedTuple):
    """How the episodes that an agent meets are drawn."""

    draw: Callable[[int, np.random.Generator], Situation]
    top_bids: Floats  # (items,)
    is_fixed: bool  # Whether only the auction itself is random. The rivals then bid `top_bids`.


def truthful_rivals(domain: Domain, *, drawn: bool = False) -> RivalDistribution:
    spec = domain.spec

    def draw(batch: int, rng: np.random.Generator) -> Situation:
        shape = (spec.n_items, batch)
        values = (rng.random(shape) * spec.max_bid if drawn else np.tile(spec.values[:, None], batch)).T
        return Situation(values, values.copy("F"), domain.start(batch, rng))

    return RivalDistribution(draw, np.full(spec.n_items, spec.max_bid) if drawn else spec.values, not drawn)


class Auctions(NamedTuple):
    """A batch that is ready to run."""

    bids: Floats
    noise: Any
    state: State


@dataclass
class Block:
    """Auctions on which any number of own bids can be tried."""

    values: Floats
    auctions: Auctions
    _repeats: dict[int, Auctions] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.values)

    def repeated(self, times: int) -> Auctions:
        if times == 1:
            return self.auctions
        if times not in self._repeats:
            rows, (bids, noise, state) = np.tile(np.arange(len(self)), times), self.auctions
            self._repeats[times] = Auctions(take_rows(bids, rows), noise.take(rows), take_state(state, rows))
        return self._repeats[times]


class Estimator:
    """Candidates are (candidates, own items) bids in money. Each one tried on each auction counts as an episode."""

    def __init__(self, domain: Domain, agent: int, rivals: RivalDistribution, *, exact: bool) -> None:
        self.domain, self.spec, self.rivals = domain, domain.spec, rivals
        self.agent = self.spec.checked_agent(agent)
        self.items = self.spec.items_of(agent)
        self.hints, self.quiet = hints_for(domain), QuietEstimates(domain)
        self.cost = self.spec.cost.estimate
        self.episodes = 0
        self._computing = domain if exact and rivals.is_fixed and isinstance(domain, Computing) else None
        self._mean_noise = self._computing.mean_noise() if self._computing else None
        items, worth_a_call = self.spec.n_items, 10 * self.spec.cost.least_batch
        self._batch = max(rows_per_chunk(items), min(worth_a_call, _HELD_CELLS // items))

    @property
    def is_noiseless(self) -> bool:
        """Whether one auction gives a candidate's exact means."""
        return self._mean_noise is not None

    def block(self, count: int, rng: np.random.Generator, coins: Floats | None = None) -> Block:
        """Up to `count` independent auctions."""
        count = min(count, self._batch)
        values, bids, state = self.rivals.draw(count, rng)
        return Block(values, Auctions(bids, self.domain.draw(count, rng, state, coins), state))

    def sample(self, count: int, rng: np.random.Generator) -> list[Block]:
        """At most `count` auctions with stratified resampling. Quiet, but not independent: for searching only."""
        if self.is_noiseless:
            values, bids, state = self.rivals.draw(1, rng)
            return [Block(values, Auctions(bids, self._mean_noise, state))]
        count = min(count, max(1, _HELD_CELLS // self.spec.n_items))
        coins = np.asfortranarray(space_filling(count, self.spec.n_agents, rng))
        starts = range(0, count, self._batch)
        return [self.block(count - start, rng, coins[start : start + self._batch]) for start in starts]

    def table(self, candidates: Floats, sample: list[Block]) -> tuple[Floats, Floats]:
        """Mean (candidates, own items) amounts and (candidates,) payments: they price the candidates at any values."""
        amounts, payments = np.zeros(candidates.shape), np.zeros(len(candidates))
        for block in sample:
            for group, auctions in self._tried(candidates, block):
                own_amounts, paid = self.quiet.share(*auctions, self.agent)
                amounts[group] += own_amounts.T.reshape(len(self.items), -1, len(block)).sum(axis=2).T
                payments[group] += paid.reshape(-1, len(block)).sum(axis=1)
        count = sum(map(len, sample))
        return amounts / count, payments / count

    def utilities(self, values: Floats, candidates: Floats, sample: list[Block]) -> Floats:
        """(candidates, auctions) quiet estimates of utility."""

        def on(block: Block) -> Floats:
            tried = self._tried(candidates, block)
            parts = [self.quiet.utility(values, *auctions, self.agent) for _, auctions in tried]
            return np.concatenate(parts).reshape(len(candidates), -1)

        return np.hstack([on(block) for block in sample])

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
        if self._computing:
            try:
                return self._computing.means(self.with_own(candidates, self.rivals.top_bids), cheaply=True)
            except NotExactError:
                self._computing = None
        return None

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

        def over_truth(own: Floats) -> Range:
            return self.spec.bounds.gain(self.agent, values, self.with_own(own, self.rivals.top_bids))

        low, high = over_truth(lies)
        baseline_low, baseline_high = (0, 0) if np.array_equal(baselines, values) else over_truth(baselines)
        return Source(draw, low - baseline_high, high - baseline_low, self.spec.cost.paired, self.spec.cost.least_batch)

    def _tried(self, candidates: Floats, block: Block) -> Iterator[tuple[slice, Auctions]]:
        """Each group of candidates, with its (candidates × auctions) rows."""
        group = max(1, self._batch // len(block))
        self.episodes += len(candidates) * len(block)
        for start in range(0, len(candidates), group):
            own = candidates[start : start + group]
            auctions = block.repeated(len(own))
            auctions.bids[:, self.items] = np.repeat(own.T, len(block), axis=1).T
            yield slice(start, start + len(own)), auctions


def space_filling(count: int, dimensions: int, rng: np.random.Generator) -> Floats:
    """(count, dimensions) scrambled Sobol points in the unit cube."""
    from scipy.stats import qmc

    if dimensions > qmc.Sobol.MAXDIM:
        return rng.random((count, dimensions))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")  # Any prefix still fills the cube evenly enough.
        return np.asarray(qmc.Sobol(dimensions, rng=rng).random(count))
