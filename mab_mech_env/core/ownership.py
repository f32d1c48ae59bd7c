"""Which agent owns which item."""

from collections.abc import Collection, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.arrays import Floats, Ints, frozen
from .._base.errors import InputError

_DENSE_LIMIT = 256  # Up to this many items × agents, a matrix product is the quickest way to sum by owner.


class Words(NamedTuple):
    """What sentences, tables and errors call the parts of a domain."""

    agent: str = "agent"
    item: str = "item"
    amounts: str = "amounts"
    value: str = "value"  # The worth of all that an agent gets.
    rule: str = "mechanism"


class Ownership:
    """`owners` is (items,), and numbers the agents from 0 without a gap."""

    def __init__(self, owners: Ints) -> None:
        self.owners = owners
        self.n_items, self.n_agents = len(owners), int(owners.max()) + 1

    @cached_property
    def by_owner(self) -> tuple[Ints, Ints]:
        """The items sorted by owner, and where each agent's begin."""
        order = np.argsort(self.owners, kind="stable")
        return frozen(order), np.searchsorted(self.owners[order], np.arange(self.n_agents))

    @cached_property
    def items(self) -> list[Ints]:
        """Each agent's items, in increasing order."""
        order, starts = self.by_owner
        return np.split(order, starts[1:])

    def per_agent(self, amounts: Floats) -> Floats:
        """Sum (batch, items) into (batch, agents)."""
        if self.n_items * self.n_agents <= _DENSE_LIMIT:
            return np.asarray(amounts.dot(self._membership))
        order, starts = self.by_owner
        return np.add.reduceat(amounts[:, order], starts, axis=1)

    @cached_property
    def _membership(self) -> Floats:
        return np.eye(self.n_agents)[self.owners]


def checked_owners(owners: ArrayLike, items: int | None, words: Words) -> Ints:
    numbers = checks.vector("owners", owners, size=items, per=words.item)
    if np.any(numbers != np.floor(numbers)):
        raise checks.refuse("owners", owners, "whole numbers")
    present = np.unique(numbers)
    gaps = np.flatnonzero(present != np.arange(len(present)))
    if gaps.size:
        raise InputError(
            f"owners must number the {words.agent}s 0 to n-1, but {words.agent} {gaps[0]} has no {words.item}s"
        )
    return numbers.astype(np.int64)


def checked_names(kind: str, names: Sequence[str] | None, size: int) -> tuple[str, ...]:
    """The labels of the items or of the agents; numbered unless given."""
    if names is None:
        return tuple(f"{kind} {index}" for index in range(size))
    if isinstance(names, str) or not isinstance(names, Collection) or not all(isinstance(n, str) for n in names):
        raise checks.refuse(f"{kind}_names", names, "a list of strings")
    if len(names) != size:
        extra = f": {names[size]!r} has no ads" if kind == "advertiser" and len(names) > size else ""
        raise InputError(f"{kind}_names must have length {size}, one per {kind}, got {len(names)}{extra}")
    return tuple(str(name) for name in names)
