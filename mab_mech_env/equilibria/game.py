"""The game in which every agent draws its values from one prior, and all bid at once."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats, rows_per_chunk
from ..core.bid_functions import LEAD_KNOTS, BidFunctions
from ..core.domain import Domain, State
from ..core.estimates import SmoothedEstimates
from ..core.priors import Prior

_TAIL = 0.002  # The share of values beyond the first knot, and beyond the last.
_KNOT_DRAWS = 2048
_SMOOTHING_WORTH = 2  # Smoothed estimates for all agents are worth this many times the cost of a plain run.
_BID_COST = 60  # Nominal nanoseconds to draw one item's value and work out its bid.


class Draws(NamedTuple):
    """A batch of auctions before anyone has bid."""

    values: Floats
    noise: Any
    state: State


class Game:
    """`cost` is the nominal nanoseconds for one row of `utilities`, with its share of the draws."""

    def __init__(self, domain: Domain, prior: Prior) -> None:
        self.domain = domain
        self.prior = prior
        self.spec = spec = domain.spec
        self.smoothed = SmoothedEstimates(domain, unbounded=True)
        smoothing_cost = spec.n_agents * spec.cost.estimate
        # One run's payments under M_δ are too noisy to climb on, whatever it costs to smooth them.
        self._smooths = spec.is_m_delta or smoothing_cost < _SMOOTHING_WORTH * spec.cost.paired_run
        self._smooths &= not spec.deterministic
        self.draw_cost = spec.cost.draw + _BID_COST * spec.n_items
        self.cost = (smoothing_cost if self._smooths else spec.cost.paired_run) + self.draw_cost / 2

    def truth(self, knots_each: int, rng: np.random.Generator) -> BidFunctions:
        """Truthful bid functions, whose knots lie halfway between quantiles and even steps, which serve the tails."""
        spec, hints = self.spec, self.domain.hints()
        values = self.prior.spread(rng, _KNOT_DRAWS, np.arange(spec.n_items))
        quantiles = np.quantile(values, np.linspace(0, 1, knots_each).clip(_TAIL, 1 - _TAIL), axis=0)
        even_steps = np.linspace(quantiles[0], quantiles[-1], knots_each)
        knots = (quantiles + even_steps).T / 2
        groups = spec.owners * spec.n_queries + (0 if hints.queries is None else hints.queries)
        by_lead = np.zeros((spec.n_items, len(LEAD_KNOTS)))
        return BidFunctions(knots, np.zeros(knots.shape), by_lead, hints.sizes, groups, spec.max_bid)

    def draws(self, count: int, rng: np.random.Generator, *, evenly: bool = False) -> Iterator[Draws]:
        """That many auctions, in batches. Their values are independent, or else spread `evenly` over the prior."""
        draw = self.prior.spread if evenly and self.prior.is_independent else self.prior.draw
        items = np.arange(self.spec.n_items)
        batch = max(rows_per_chunk(len(items)), self.spec.cost.least_batch)
        for done in range(0, count, batch):
            rows = min(batch, count - done)
            state = self.domain.start(rows, rng)
            values = np.asfortranarray(draw(rng, rows, items))
            yield Draws(values, self.domain.draw(rows, rng, state), state)

    def utilities(self, bids: Floats, draws: Draws) -> Floats:
        """(batch, agents) unbiased estimates."""
        if self._smooths:
            return np.column_stack([self.utility(bids, draws, agent) for agent in range(self.spec.n_agents)])
        click_values, payments = self.play(bids, draws)
        return click_values - payments

    def utility(self, bids: Floats, draws: Draws, agent: int) -> Floats:
        """(batch,) one agent's column of `utilities`."""
        if not self._smooths:
            return self.utilities(bids, draws)[:, agent]
        own_values = draws.values[:, self.spec.ownership.items[agent]]
        return self.smoothed.utility(own_values, np.asfortranarray(bids), draws.noise, draws.state, agent)

    def play(self, bids: Floats, draws: Draws) -> tuple[Floats, Floats]:
        """(batch, agents) click values and payments, in one run of each auction."""
        run, _ = self.domain.run(np.asfortranarray(bids), draws.noise, draws.state)
        return self.spec.ownership.per_agent(draws.values * run.amounts), run.payments

    def totals(self, bids: Floats, draws: Draws) -> tuple[Floats, Floats]:
        """(batch,) unbiased estimates of welfare and of revenue."""
        bids, ownership = np.asfortranarray(bids), self.spec.ownership
        if not self._smooths:
            run, _ = self.domain.run(bids, draws.noise, draws.state)
            return np.sum(draws.values * run.amounts, axis=1), run.payments.sum(axis=1)
        welfare, revenue = np.zeros((2, len(bids)))
        for agent, own in enumerate(ownership.items):
            amounts, payments = self.domain.mean_share(bids, draws.noise, draws.state, agent)
            welfare += np.sum(draws.values[:, own] * amounts, axis=1)
            revenue += payments
        return welfare, revenue
