"""The interface between a mechanism and all that plays, audits or measures it.

A domain is the paper's dot-product setting. Each item has an owner and a private value per unit, and an auction gives
each item an amount and each agent a payment. Everything works on batches of independent auctions: bids are
(batch, items), in money per unit.

`Domain` is all that is required. The smaller protocols are extras that a domain may offer.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol, Self, TypeAlias, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Array, Bools, Floats, Ints, Rows, chunks
from .._base.errors import InputError
from .spec import Spec

VALUE_SOURCES = ("market", "uniform")
"""Values are the domain's own, or are drawn from [0, max_bid]."""

State: TypeAlias = Mapping[str, Array]
"""What an episode holds from one auction to the next, in arrays with a row per episode. It is often empty."""


class Noise(Protocol):
    """All that a batch of auctions draws before it sees the bids. Two runs on the same noise are paired."""

    def take(self, rows: Rows) -> Self:
        """The noise of those rows, which may repeat."""

    def split(self, pieces: int) -> Sequence[Self]:
        """Equal batches."""


class Result(NamedTuple):
    """What a batch of auctions did."""

    amounts: Array  # (batch, items)
    payments: Floats  # (batch, agents); a rebate is negative.
    resampled: Bools  # (batch, agents)
    modified_bids: Floats  # (batch, items) as the allocation saw them.
    impressions: Array  # (batch, items) the chances given to earn an amount; else the amounts again.
    by_place: Array | None = None  # (batch, items, places) the same, if there are several places to hold.


@runtime_checkable
class Domain(Protocol):
    """A mechanism together with what it sells."""

    spec: Spec

    def start(self, batch: int, rng: np.random.Generator) -> State:
        """The state at the beginning of that many episodes."""

    def draw(self, batch: int, rng: np.random.Generator, state: State, coins: Floats | None = None) -> Any:
        """The `Noise` of one auction in each episode.

        `coins` are (batch, spec.coins) uniform numbers that decide who is resampled, if anyone is. Pass them to
        stratify that.
        """

    def run(
        self, bids: Floats, noise: Any, state: State, rng: np.random.Generator | None = None
    ) -> tuple[Result, State]:
        """The mechanism itself, and the state that it leaves. It changes none of its arguments.

        With `rng` the run need not be paired with any other, which lets some domains sample more quickly.
        """


class Branch(NamedTuple):
    """With this probability, the noise is like this."""

    weight: float
    noise: Any


class QuietRay(NamedTuple):
    """`share` takes bids and noise, and gives an agent's (batch, own items) amounts and (batch,) payment."""

    share: Callable[[Floats, Any], tuple[Floats, Floats]]
    cost: float  # Nominal nanoseconds for a row.


@runtime_checkable
class Integrating(Protocol):
    def quiet_ray(self, agent: int) -> QuietRay | None:
        """Under M_δ, unbiased estimates with the agent's own factor all but integrated out, if the rule allows it.

        They are for searches and rewards only, since a rare one lies outside the bounds on which an interval rests.
        """


@runtime_checkable
class Branching(Protocol):
    """A domain whose luck for one agent splits into a few cases, which can be weighed instead of sampled."""

    def branches(self, noise: Any, agent: int) -> Sequence[Branch]:
        """The weights sum to 1, and the mixture has the law of `noise`. Under M_δ the agent is kept in the first."""

    def resampling_chances(self, agent: int) -> Floats:
        """(coins,) the chance that each coin resamples, or 0 if the agent's quiet estimates weigh its cases anyway.

        A positive number says that the lowest coins resample, and a negative one that the highest do.
        """


@runtime_checkable
class Averaging(Protocol):
    """A domain that can average some of its chance away. Only a linear utility may use such outcomes."""

    def mean_share(self, bids: Floats, noise: Any, state: State, agent: int) -> tuple[Floats, Floats]:
        """Unbiased estimates of one agent's (batch, own items) amounts and (batch,) payment."""

    def mean_amounts(self, bids: Floats, noise: Any, state: State) -> Floats:
        """An unbiased estimate of the (batch, items) amounts."""


@runtime_checkable
class AveragingEveryone(Protocol):
    """A domain that may find every agent's `mean_share` at the cost of one."""

    def mean_shares(self, bids: Floats, own_bids: Floats, noise: Any) -> tuple[Floats, Floats] | None:
        """(batch, items) amounts and (batch, agents) payments, each as if that agent alone bid `own_bids`."""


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


@runtime_checkable
class Computing(Protocol):
    """A domain whose expectations can be computed, at least in some cases."""

    def means(self, bids: Floats, *, cheaply: bool) -> Means:
        """Raises `NotExactError` if that cannot be done; with `cheaply`, also if a row would take long."""

    def own_means(self, bids: Floats, agents: Sequence[int]) -> OwnMeans:
        """Of those agents as one, against (items,) bids. Raises `NotExactError` if that is too slow for a search."""


class Hints(NamedTuple):
    """Where lies are likely to be found. A wrong hint can hide a lie, but never makes one up."""

    sizes: Floats  # (items,) in proportion to what each item's bid can win.
    weightings: Sequence[Floats]  # Each (items,): what the mechanism may multiply bids by before it compares them.
    reserve: float  # The least bid that competes.
    winners: int  # How many of the rivals' items may be worth outbidding.


@runtime_checkable
class Hinting(Protocol):
    def hints(self) -> Hints: ...


@runtime_checkable
class ExPost(Protocol):
    """A domain in which nature's part can be fixed in a table, to ask about monotonicity ex post."""

    def tables(self, agent: int, rng: np.random.Generator) -> Sequence[Array]:
        """Those worth trying."""

    def on_table(self, table: ArrayLike) -> Domain: ...


@runtime_checkable
class Revealing(Protocol):
    """A domain with facts that an environment can show to bidders."""

    fact_names: tuple[str, ...]

    def fact(self, name: str, state: State) -> Floats:
        """(batch or 1, items) numbers in [0, 1]."""


@runtime_checkable
class MayIgnoreNoise(Protocol):
    """A domain that may take its randomness from elsewhere. Its samples are still valid, but no longer paired."""

    def follows_noise(self) -> bool: ...


@runtime_checkable
class MayNotRepeat(Protocol):
    """A domain that runs a user's code, which may draw its own random numbers or remember earlier calls."""

    def unrepeatable_part(self) -> str | None:
        """What has been seen to do so, if anything. Each call looks again."""


@runtime_checkable
class Cloning(Protocol):
    def with_clones(self, agents: Sequence[int], accounts: int) -> Domain:
        """Those agents' items listed again until each has that many accounts. New items and agents come last."""


@runtime_checkable
class Remembering(Domain, Protocol):
    """A domain whose state holds what it has learned in earlier auctions."""

    def estimates(self, state: State) -> Floats:
        """(batch, items) what it now takes each item's quality to be."""


@runtime_checkable
class MayRemember(Protocol):
    def with_memory(self) -> Remembering:
        """Raises `InputError` if its rule or payment cannot."""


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


def plain_hints(spec: Spec) -> Hints:
    """For a mechanism of which nothing more is known."""
    return Hints(spec.bounds.quiet_amounts, [np.ones(spec.n_items)], reserve=0.0, winners=8)


def hints_for(domain: Domain) -> Hints:
    return domain.hints() if isinstance(domain, Hinting) else plain_hints(domain.spec)


def with_memory(domain: Domain) -> Remembering:
    if not isinstance(domain, MayRemember):
        raise InputError(f"memory is for ad auctions with a ranking rule, and {domain.spec.label.rule} keeps no counts")
    return domain.with_memory()


def is_paired(domain: Domain) -> bool:
    return not isinstance(domain, MayIgnoreNoise) or domain.follows_noise()


def unrepeatable_part(domain: Domain) -> str | None:
    return domain.unrepeatable_part() if isinstance(domain, MayNotRepeat) else None


def pairing_notes(domain: Domain) -> list[str]:
    if is_paired(domain):
        return []
    return [
        f"Pairing is lost: {domain.spec.label.rule} gives other results on equally seeded generators, so a lie and "
        "the truth cannot be compared on the same luck. The samples are still valid, but far more are needed."
    ]
