"""The facts of a domain that do not change from one auction to the next."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.arrays import Floats, Ints
from .bounds import Bounds
from .ownership import Ownership, Words


class Label(NamedTuple):
    """How results name the mechanism."""

    rule: str
    payment: str
    delta: float
    uses_delta: bool

    @property
    def delta_if_used(self) -> float | None:
        return self.delta if self.uses_delta else None


class Cost(NamedTuple):
    """Nominal nanoseconds. They come from formulas, never from a clock, so that a seed fixes every result."""

    draw: float  # One row of noise.
    run: float  # One row of `run`.
    paired_run: float  # One row of `run` without `rng`.
    estimate: float  # One row of a smoothed estimate.
    call: float  # Each batch of such estimates, whatever its size.

    def times(self, auctions: int) -> "Cost":
        return Cost(*(auctions * part for part in self))

    @property
    def paired(self) -> float:
        """One paired sample of a gain, with its noise."""
        return 2 * self.estimate + self.draw

    @property
    def least_batch(self) -> int:
        """Smaller batches would take hardly less time."""
        return int(self.call / self.estimate) + 1


@dataclass(frozen=True, kw_only=True, eq=False)
class Spec:
    """Who owns what, what it is worth, and what can be said of an auction before it runs.

    Attributes:
        values: (items,) private values per unit of amount, in money, at most `max_bid`.
        money_scale: a round figure for what one auction can be worth, by which an environment divides money.
        amount_type: of the amounts in a run.
        deterministic: whether equal bids always give equal amounts and payments.
        is_m_delta: whether the mechanism is known to have the means of M_δ, and so to be truthful if its allocation is
            cyclically monotone. If it uses no δ, they are those of δ → 0.
        coins: how many uniform numbers decide an auction's resampling.
        rows_share_noise: whether a row's luck depends on which other rows run with it.
        auctions: how many auctions its items span, in order, if it is a series of them.
        advice: what to tell the user before a run, if the mechanism is needlessly slow.
    """

    values: Floats
    ownership: Ownership
    max_bid: float
    money_scale: float
    item_names: tuple[str, ...]
    agent_names: tuple[str, ...]
    words: Words
    label: Label
    bounds: Bounds
    cost: Cost
    amount_type: type[np.number[Any]]
    deterministic: bool
    is_m_delta: bool
    coins: int
    rows_share_noise: bool
    query_names: tuple[str, ...] = ("query 0",)
    auctions: int = 1
    advice: str | None = None

    @property
    def owners(self) -> Ints:
        return self.ownership.owners

    @property
    def n_items(self) -> int:
        return self.ownership.n_items

    @property
    def n_agents(self) -> int:
        return self.ownership.n_agents

    @property
    def n_queries(self) -> int:
        return len(self.query_names)

    def checked_agent(self, agent: object) -> int:
        """The keyword for an agent is `advertiser` in every domain."""
        return checks.integer("advertiser", agent, 0, self.n_agents - 1)

    def items_of(self, agent: int) -> Ints:
        return self.ownership.items[self.checked_agent(agent)]

    def checked_bids(self, bids: ArrayLike | None) -> Floats:
        """(items,) bids; by default the values."""
        if bids is None:
            return self.values
        return checks.vector("bids", bids, size=self.n_items, high=self.max_bid, limit="max_bid", per=self.words.item)
