"""The interface between a mechanism and all that plays, audits or measures it.

A domain is the paper's dot-product setting. Each item has an owner and a private value per unit, and an auction gives
each item an amount and each agent a payment. Everything works on batches of independent auctions: bids are
(batch, items), in money per unit.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Array, Bools, Floats, Ints, Rows, chunks
from .._base.errors import InputError, NotExactError
from .spec import Spec

_WINNERS = 8  # How many rivals' items a search tries to outbid, where the number of winners is not known.

State: TypeAlias = Mapping[str, Array]
"""What an episode holds from one auction to the next, in arrays with a row per episode. It is often empty."""


class Noise(Protocol):
    """All that a batch of auctions draws before it sees the bids. Two runs on the same noise are paired."""

    def take(self, rows: Rows) -> Self:
        """The noise of those rows, which may repeat."""

    def split(self, pieces: int) -> Sequence[Self]:
        """Equal batches."""


class AuctionResult(NamedTuple):
    """What a batch of auctions did."""

    amounts: Array  # (batch, items)
    payments: Floats  # (batch, agents); a rebate is negative.
    resampled: Bools  # (batch, agents)
    modified_bids: Floats  # (batch, items) as the allocation saw them.
    impressions: Array  # (batch, items) the chances given to earn an amount; else the amounts again.
    by_place: Array | None = None  # (batch, items, places) the same, if there are several places to hold.


class Branch(NamedTuple):
    """With this probability, the noise is like this."""

    weight: float
    noise: Any


class IntegratedShare(NamedTuple):
    """`share` takes bids and noise, and gives an agent's (batch, own items) amounts and (batch,) payment."""

    share: Callable[[Floats, Any], tuple[Floats, Floats]]
    cost: float  # Nominal nanoseconds for a row.


class Means(NamedTuple):
    """Exact expectations, with a row for each row of bids. `error` is their error, as a share of what is bid."""

    amounts: Floats
    impressions: Floats
    payments: Floats
    error: float


class OwnMeans(NamedTuple):
    """One agent's exact expectations, as its own bids vary and the others' stay."""

    compute: Callable[[Floats], tuple[Floats, Floats]]  # (rows, own items) bids -> its amounts and (rows,) payments
    cost: float  # Nominal nanoseconds for a row.
    error: float


class Hints(NamedTuple):
    """Where lies are likely to be found. A wrong hint can hide a lie, but never makes one up."""

    sizes: Floats  # (items,) in proportion to what each item's bid can win.
    weightings: Sequence[Floats]  # Each (items,): what the mechanism may multiply bids by before it compares them.
    reserve: float  # The least bid that competes.
    winners: int  # How many of the rivals' items may be worth outbidding.
    queries: Ints | None = None  # (items,) an item competes only with those of its query. None if there is one.


class Domain(ABC):
    """A mechanism together with what it sells.

    A subclass gives `spec`, `draw` and `run`. The other methods have defaults that are right for any mechanism, and a
    subclass overrides those that it can do better.

    Attributes:
        fact_names: what an environment may show to bidders, through `fact`.
        has_cheap_means: whether `mean_amounts` costs no call of a user's function.
    """

    spec: Spec
    fact_names: tuple[str, ...] = ()
    has_cheap_means = False

    # Playing.

    def start(self, batch: int, rng: np.random.Generator) -> State:
        """The state at the beginning of that many episodes."""
        return {}

    @abstractmethod
    def draw(self, batch: int, rng: np.random.Generator, state: State, coins: Floats | None = None) -> Any:
        """The `Noise` of one auction in each episode.

        `coins` are (batch, spec.coins) uniform numbers that decide who is resampled, if anyone is. Pass them to
        stratify that.
        """

    @abstractmethod
    def run(
        self, bids: Floats, noise: Any, state: State, rng: np.random.Generator | None = None
    ) -> tuple[AuctionResult, State]:
        """The mechanism itself, and the state that it leaves. It changes none of its arguments.

        With `rng` the run need not be paired with any other, which lets some domains sample more quickly.
        """

    def fact(self, name: str, state: State) -> Floats:
        """(batch or 1, items) numbers in [0, 1], for one of `fact_names`."""
        raise KeyError(name)

    def estimates(self, state: State) -> Floats:
        """(batch, items) what a domain from `with_memory` now takes each item's quality to be."""
        raise NotImplementedError

    # Smoothing: unbiased estimates with some of the chance averaged away. Only a linear utility may use the means.

    def branches(self, noise: Any, agent: int) -> Sequence[Branch]:
        """The cases of one agent's luck, which can be weighed instead of sampled.

        The weights sum to 1, and the mixture has the law of `noise`. Under M_δ the agent is kept in the first.
        """
        return [Branch(1.0, noise)]

    def resampling_chances(self, agent: int) -> Floats:
        """(coins,) the chance that each coin resamples, or 0 if the agent's branches weigh its cases anyway.

        A positive number says that the lowest coins resample, and a negative one that the highest do.
        """
        return np.zeros(self.spec.coins)

    def mean_share(self, bids: Floats, noise: Any, state: State, agent: int) -> tuple[Floats, Floats]:
        """One agent's (batch, own items) amounts and (batch,) payment."""
        own = self.spec.ownership.items[agent]
        amounts, payments = np.zeros((len(bids), len(own))), np.zeros(len(bids))
        for weight, case in self.branches(noise, agent):
            result, _ = self.run(bids, case, state)
            amounts += weight * result.amounts[:, own]
            payments += weight * result.payments[:, agent]
        return amounts, payments

    def mean_amounts(self, bids: Floats, noise: Any, state: State) -> Floats:
        """Everyone's (batch, items) amounts."""
        return self.run(bids, noise, state)[0].amounts

    def mean_shares(self, bids: Floats, own_bids: Floats, noise: Any) -> tuple[Floats, Floats] | None:
        """Every agent's `mean_share`, each as if it alone bid `own_bids`; or None if one pass cannot find them all.

        They are (batch, items) amounts and (batch, agents) payments.
        """
        return None

    def integrated_share(self, agent: int) -> IntegratedShare | None:
        """Under M_δ, a `mean_share` with the agent's own factor all but integrated out, if the rule allows it.

        It is for searches and rewards only, since a rare estimate lies outside the bounds on which an interval rests.
        """
        return None

    # Computing expectations.

    def means(self, bids: Floats, *, cheaply: bool) -> Means:
        """Raises `NotExactError` if they cannot be computed; with `cheaply`, also if a row would take long."""
        raise NotExactError(f"{self.spec.label.rule} has no exact mean; use simulate")

    def own_means(self, bids: Floats, agents: Sequence[int]) -> OwnMeans:
        """For some agents as one, against (items,) bids. Raises `NotExactError` if that is too slow for a search."""
        raise NotExactError(f"{self.spec.label.rule} has no exact mean; use simulate")

    # What an audit should know.

    def hints(self) -> Hints:
        return Hints(self.spec.bounds.smoothed_amounts, [np.ones(self.spec.n_items)], reserve=0.0, winners=_WINNERS)

    def follows_noise(self) -> bool:
        """False if it takes its randomness from elsewhere. Its samples are then still valid, but not paired."""
        return True

    def unrepeatable_part(self) -> str | None:
        """The user's code that was seen to draw its own numbers or remember earlier calls. Each call looks again."""
        return None

    # Related domains.

    def with_clones(self, agents: Sequence[int], accounts: int) -> "Domain":
        """With the agents' items listed again until each has that many accounts. New items and agents come last."""
        raise InputError(f"clones need a mechanism that can run on a larger market, and {self.spec.label.rule} cannot")

    def with_memory(self) -> "Domain":
        """This mechanism, with a state that holds what it has learned in earlier auctions."""
        raise InputError(f"memory is for ad auctions with a ranking rule, and {self.spec.label.rule} keeps no counts")

    def on_table(self, table: ArrayLike) -> "Domain":
        """With nature's part fixed in a table, to ask about monotonicity ex post."""
        raise self._has_no_clicks()

    def tables(self, agent: int, rng: np.random.Generator) -> Sequence[Array]:
        """The tables that are worth trying in `on_table`."""
        raise self._has_no_clicks()

    def _has_no_clicks(self) -> InputError:
        return InputError(f"ex_post and click_table are for ad auctions, and {self.spec.label.rule} has no clicks")


class Wrapper(Domain):
    """A domain that regroups the agents or the auctions of another, and so has its state and its faults."""

    def __init__(self, domain: Domain) -> None:
        self.domain = domain
        self.has_cheap_means = domain.has_cheap_means

    def start(self, batch: int, rng: np.random.Generator) -> State:
        return self.domain.start(batch, rng)

    def follows_noise(self) -> bool:
        return self.domain.follows_noise()

    def unrepeatable_part(self) -> str | None:
        return self.domain.unrepeatable_part()


class Situation(NamedTuple):
    """A batch of episodes as one agent meets them."""

    values: Floats  # (batch, items)
    bids: Floats  # (batch, items) of which the rivals' count.
    state: State


def varying(
    share: Callable[[Floats], tuple[Floats, Floats]], bids: Floats, own: Ints
) -> Callable[[Floats], tuple[Floats, Floats]]:
    """A function of rows of everyone's bids, as one of the `own` items' bids beside the others' (items,) `bids`."""

    def of_own(candidates: Floats) -> tuple[Floats, Floats]:
        parts = []
        for rows in chunks(len(candidates), len(bids)):
            everyones = np.tile(bids[:, None], rows.stop - rows.start).T
            everyones[:, own] = candidates[rows]
            parts.append(share(everyones))
        amounts, payments = map(np.concatenate, zip(*parts, strict=True))
        return amounts, payments

    return of_own


def take_state(state: State, rows: Rows) -> State:
    return {name: part[rows] for name, part in state.items()}


def pairing_notes(domain: Domain) -> list[str]:
    if domain.follows_noise():
        return []
    return [
        f"Pairing is lost: {domain.spec.label.rule} gives other results on equally seeded generators, so a lie and "
        "the truth cannot be compared on the same luck. The samples are still valid, but far more are needed."
    ]
