"""A plain function as a Domain."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._base import checks
from .._base.arrays import Array, Floats, Rows, frozen, split_rows, take_rows
from .._base.errors import InputError, NotExactError
from .._base.streams import new_keys
from ..core import budgets, m_delta
from ..core.bounds import Bounds
from ..core.domain import AuctionResult, Branch, Domain, Hints, Means, OwnMeans, State, varying
from ..core.ownership import Ownership, Words, checked_names, checked_owners
from ..core.payments import Implicit
from ..core.spec import Cost, Label, Spec
from .blueprint import Blueprint
from .calling import Caller
from .payments import PAYMENTS, FunctionPricing
from .sampling import DeterministicSampler, RandomSampler
from .user_function import Outputs, UserFunction, signature_of

_WORDS = Words()
_LARGEST = 1e15  # The highest bid or amount. Their products, and the squares of those, stay far from overflow.
_FLOAT_ERROR = 1e-12  # A deterministic function's means are its outputs, so their only error is rounding.
_DRAW_COST = 50  # Nominal nanoseconds for a row's key and coins.
_CALL_COST = 1e5  # Nominal nanoseconds for each batch, whatever its size.


class CallNoise(NamedTuple):
    keys: Array  # (batch,) the seeds of the function's generators.
    coins: Floats  # (batch, agents)

    def take(self, rows: Rows) -> "CallNoise":
        return CallNoise(self.keys[rows], take_rows(self.coins, rows))

    def split(self, pieces: int) -> list["CallNoise"]:
        return list(map(CallNoise, split_rows(self.keys, pieces), split_rows(self.coins, pieces)))


class FunctionDomain(Domain):
    """What `make_domain` returns. With `payment` None the function sets its own prices."""

    def __init__(self, blueprint: Blueprint, name: str, payment: str | None, delta: float, workers: int = 1) -> None:
        self.blueprint = blueprint
        self._payment_name = payment
        self._workers = workers

        max_bid = checks.number("max_bid", blueprint.max_bid, high=_LARGEST, above=True)
        values = checks.vector("values", blueprint.values, high=max_bid, limit="max_bid", per="item")
        owners = np.arange(len(values)) if blueprint.owners is None else blueprint.owners
        ownership = Ownership(frozen(checked_owners(owners, len(values), _WORDS)))
        max_amounts = _max_amounts(blueprint.max_amount, len(values))

        most_bid = ownership.per_agent(max_bid * max_amounts[None])[0]
        low, high = _payment_bounds(blueprint, payment, most_bid)
        sets_prices = payment is None
        payment = "own" if payment is None else checks.choice("payment", payment, PAYMENTS)
        delta = m_delta.check_delta(delta)
        self._pricing = FunctionPricing(None if sets_prices else PAYMENTS[payment](delta), ownership, low, high)
        self._resamples = isinstance(self._pricing.payment, Implicit)

        batched = checks.flag("batched", blueprint.batched)
        is_random = _takes_rng(blueprint.function, name)
        payers = ownership.n_agents if sets_prices else 0  # How many payments the function returns.
        function = UserFunction(blueprint.function, name, is_random, batched, len(values), payers)
        row_cost = blueprint.row_cost or budgets.function_cost(batched, len(values))
        caller = Caller(function, row_cost, checks.integer("workers", workers, 1))
        least = Outputs(np.zeros(len(values)), low[:payers])
        most = Outputs(max_amounts, high[:payers])
        sampler = RandomSampler if is_random else DeterministicSampler
        self._sampler = sampler(function, caller, max_bid, least, most)

        self.spec = Spec(
            values=frozen(values),
            ownership=ownership,
            max_bid=max_bid,
            money_scale=float(max_bid * max_amounts.max()),
            item_names=checked_names("item", blueprint.item_names, len(values)),
            agent_names=checked_names("agent", blueprint.agent_names, ownership.n_agents),
            words=_WORDS,
            label=Label(name, payment, delta, self._resamples),
            bounds=Bounds(
                ownership,
                amounts=max_amounts,
                smoothed_amounts=max_amounts,
                places=np.ones(1) if blueprint.exclusive else None,
                queries=np.zeros(len(values), dtype=np.int64),
                payments=self._pricing,
                within_bids=not sets_prices,
                is_opaque=sets_prices,
            ),
            cost=Cost(
                draw=_DRAW_COST,
                run=row_cost,
                paired_run=row_cost,
                estimate=2 * row_cost if self._resamples else row_cost,
                call=_CALL_COST,
            ),
            amount_type=np.float64,
            deterministic=not is_random and not self._resamples,
            is_m_delta=self._resamples,
            coins=ownership.n_agents,
            rows_share_noise=is_random and batched,
        )

    def __repr__(self) -> str:
        spec = self.spec
        delta = f", delta={spec.label.delta:g}" if spec.label.uses_delta else ""
        size = f"items={spec.n_items}, agents={spec.n_agents}"
        return f"Domain({spec.label.rule!r}, payment={spec.label.payment!r}{delta}, {size})"

    def __deepcopy__(self, memo: object) -> "FunctionDomain":
        """Gymnasium copies its keywords, but a function may hold a connection, or a network that still learns."""
        return self

    def with_workers(self, workers: int) -> "FunctionDomain":
        label = self.spec.label
        return FunctionDomain(self.blueprint, label.rule, self._payment_name, label.delta, workers)

    def with_blueprint(self, blueprint: Blueprint) -> "FunctionDomain":
        """This domain's name and payment, around another function or other items."""
        return FunctionDomain(blueprint, self.spec.label.rule, self._payment_name, self.spec.label.delta, self._workers)

    def with_clones(self, agents: Sequence[int], accounts: int) -> "FunctionDomain":
        if self.blueprint.source is None:
            raise InputError(
                f"clones add items, so function {self.spec.label.rule} must be made with market= and take its items "
                "from there"
            )
        return self.with_blueprint(self.blueprint.source.with_clones(agents, accounts))

    def draw(self, batch: int, rng: np.random.Generator, state: State, coins: Floats | None = None) -> CallNoise:
        keys = new_keys(rng, batch)
        if coins is None:
            coins = rng.random((self.spec.n_agents, batch)).T
        return CallNoise(keys, coins)

    def run(
        self, bids: Floats, noise: CallNoise, state: State, rng: np.random.Generator | None = None
    ) -> tuple[AuctionResult, State]:
        call = functools.partial(self._sampler.outputs, keys=noise.keys)
        return self._pricing.settle(call, bids, noise.coins), state

    def branches(self, noise: CallNoise, agent: int) -> Sequence[Branch]:
        if not self._resamples:
            return [Branch(1.0, noise)]
        cases = m_delta.branch_coins(noise.coins, agent, self.spec.label.delta)
        return [Branch(weight, CallNoise(noise.keys, coins)) for weight, coins in cases]

    def resampling_chances(self, agent: int) -> Floats:
        chances = np.full(self.spec.coins, self.spec.label.delta if self._resamples else 0.0)
        chances[agent] = 0
        return chances

    def means(self, bids: Floats, *, cheaply: bool) -> Means:
        if self._resamples or not isinstance(self._sampler, DeterministicSampler):
            cause = "runs under M_δ" if self._resamples else "is random"
            raise NotExactError(f"function {self.spec.label.rule} {cause}, so it has no exact mean; use simulate")
        result = self._pricing.settle(self._sampler.confirmed, bids, np.zeros((len(bids), self.spec.n_agents)))
        return Means(result.amounts, result.impressions, result.payments, _FLOAT_ERROR)

    def own_means(self, bids: Floats, agents: Sequence[int]) -> OwnMeans:
        own = np.flatnonzero(np.isin(self.spec.owners, agents))

        def share(rows: Floats) -> tuple[Floats, Floats]:
            unused = CallNoise(np.zeros(len(rows), dtype=np.uint64), np.zeros((len(rows), self.spec.coins)))
            result = self.run(rows, unused, {})[0]
            return result.amounts[:, own], result.payments[:, agents].sum(axis=1)

        self.means(bids[None], cheaply=True)  # Raises if the function has no exact mean.
        return OwnMeans(varying(share, bids, own), self.spec.cost.run, _FLOAT_ERROR)

    def hints(self) -> Hints:
        return self.blueprint.hints or super().hints()

    def follows_noise(self) -> bool:
        return not isinstance(self._sampler, RandomSampler) or self._sampler.follows_keys


def _takes_rng(function: Callable[..., Any], name: str) -> bool:
    """Also refuses a function that cannot be called with the bids alone, or with them and `rng`."""
    signature = signature_of(function)
    if signature is None:
        return False
    takes_rng = "rng" in signature.parameters
    try:
        signature.bind(None, **({"rng": None} if takes_rng else {}))
    except TypeError as error:
        raise InputError(
            f"function {name} must take the bids, and may take parameters named rng and market, but: {error}"
        ) from None
    return takes_rng


def _max_amounts(given: Any, items: int) -> Floats:
    each = np.full(items, given) if np.ndim(checks.floats("max_amount", given)) == 0 else given
    amounts = checks.vector("max_amount", each, size=items, high=_LARGEST, per="item")
    if not amounts.all():
        raise checks.refuse("max_amount", given, "above 0")
    return amounts


def _payment_bounds(blueprint: Blueprint, payment: str | None, most_bid: Floats) -> tuple[Floats, Floats]:
    """(agents,) the least and the most."""
    given = blueprint.payment_bounds
    if given is None:
        return np.zeros_like(most_bid), most_bid
    if payment is not None:
        raise InputError(f"payment_bounds are for a function's own payments, but payment={payment!r} sets these")
    try:
        low, high = (np.broadcast_to(checks.floats("payment_bounds", end), most_bid.shape) for end in given)
        if np.isfinite([low, high]).all() and (low <= high).all():
            return low, high
    except (TypeError, ValueError):
        pass
    raise checks.refuse("payment_bounds", given, "(least, most), each a finite number or one per agent")
