"""Bid functions: how an agent bids on each of its items, given all its own values.

A bid is the item's value times a multiplier, kept within [0, max_bid]. The multiplier is the sum of two broken lines.
One goes by the item's own value. The other goes by its lead: the log of its worth over that of the agent's best other
item in the same query. An agent's items compete with each other, so it often pays to shade all but the best.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.arrays import Bools, Floats, Ints
from .._base.errors import InputError
from .bidders import Bidder

LEAD_KNOTS = np.array([-0.8, -0.4, -0.2, -0.07, 0.07, 0.2, 0.4])


class Places(NamedTuple):
    """Where (items, batch) numbers lie on their items' broken lines: `fractions` of the way on from the knots `left`.

    Knots are numbered through all the items, as in a flattened (items, knots) array.
    """

    left: Ints
    fractions: Floats

    @classmethod
    def among(cls, knots: Floats, numbers: Floats) -> "Places":
        """`knots` is (items, knots), and does not fall along a row. Beyond its ends a line is flat."""
        items, count = knots.shape
        passed = np.zeros(numbers.shape, dtype=np.int8)
        for inner in knots.T[1:-1]:
            passed += numbers >= inner[:, None]
        left = passed + count * np.arange(items)[:, None]
        widths = np.diff(knots, append=np.inf)
        widths[widths == 0] = np.inf
        return cls(left, ((numbers - knots.take(left)) / widths.take(left)).clip(0, 1))

    def read(self, heights: Floats) -> Floats:
        """(items, batch) the lines with those (items, knots) heights."""
        return heights.take(self.left) + self.fractions * np.diff(heights, append=0).take(self.left)

    def gather(self, slopes: Floats, shape: tuple[int, ...]) -> Floats:
        """From the slopes of a sum in each (items, batch) reading, its slopes in heights of that shape."""
        size, left = shape[0] * shape[1], self.left.ravel()
        on_both = np.bincount(left, slopes.ravel(), size)
        on_right = np.bincount(left, (self.fractions * slopes).ravel(), size)
        return (on_both - on_right + np.roll(on_right, 1)).reshape(shape)


@dataclass(frozen=True, eq=False)
class BidFunctions:
    """The bid functions of some items. Each array has a row for each of them.

    Attributes:
        value_knots, by_value: (items, knots) values in money, and the first line's height at each.
        by_lead: (items, lead knots) the second line's heights at `LEAD_KNOTS`.
        sizes: (items,) an item's worth is its value times this.
        groups: (items,) equal for the items of one agent in one query.
    """

    value_knots: Floats
    by_value: Floats
    by_lead: Floats
    sizes: Floats
    groups: Ints
    max_bid: float

    def places(self, values: Floats) -> tuple[Places, Places | None]:
        """Where (batch, items) values lie on the two lines. There is no second if every item is alone in its group."""
        by_item = np.ascontiguousarray(values.T)
        on_first = Places.among(self.value_knots, by_item)
        if not self.has_lead.any():
            return on_first, None
        return on_first, Places.among(np.tile(LEAD_KNOTS, (len(by_item), 1)), self._leads(by_item))

    def multipliers(self, on_first: Places, on_second: Places | None) -> Floats:
        """(batch, items)."""
        return (1 + on_first.read(self.by_value) + (0 if on_second is None else on_second.read(self.by_lead))).T

    def bids(self, values: Floats) -> Floats:
        return (values * self.multipliers(*self.places(values))).clip(0, self.max_bid)

    @property
    def has_lead(self) -> Bools:
        """(items,) whether an item's group has another."""
        return np.bincount(self.groups)[self.groups] > 1

    def truthful_but_for(self, items: Bools) -> "BidFunctions":
        """Only the items that are marked, in an (items, 1) array, keep their multipliers."""
        return replace(self, by_value=np.where(items, self.by_value, 0), by_lead=np.where(items, self.by_lead, 0))

    def of(self, items: Ints) -> "BidFunctions":
        rows: dict[str, Any] = {name: array[items] for name, array in vars(self).items() if name != "max_bid"}
        return BidFunctions(**rows, max_bid=self.max_bid)

    def _leads(self, values: Floats) -> Floats:
        """(items, batch), from as many values. An item that is alone in its group has the highest lead."""
        _, groups, counts = np.unique(self.groups, return_inverse=True, return_counts=True)
        order, starts = np.argsort(groups, kind="stable"), np.cumsum(counts) - counts
        worths = np.log(np.maximum(values * self.sizes[:, None], np.finfo(float).tiny))

        def by_group(reduce: np.ufunc, numbers: Floats) -> Floats:
            return np.asarray(reduce.reduceat(numbers[order], starts)[groups])

        best = by_group(np.maximum, worths)
        is_best = worths == best
        is_alone_at_best = is_best & (by_group(np.add, 1.0 * is_best) == 1)
        second = by_group(np.maximum, np.where(is_best, -np.inf, worths))
        return (worths - np.where(is_alone_at_best, second, best)).clip(LEAD_KNOTS[0], LEAD_KNOTS[-1])


class Strategy:
    """One agent's bid functions. Call it on (batch, own items) values in money, or on one row, to get its bids."""

    def __init__(self, functions: BidFunctions) -> None:
        self.functions = functions
        self.n_items = len(functions.sizes)

    def __call__(self, values: ArrayLike) -> Floats:
        numbers = checks.floats("values", values)
        if numbers.ndim not in (1, 2) or numbers.shape[-1] != self.n_items:
            raise InputError(f"this strategy takes values of shape (batch, {self.n_items}), got {numbers.shape}")
        return self.functions.bids(np.atleast_2d(numbers)).reshape(numbers.shape)

    def __repr__(self) -> str:
        return f"Strategy(items={self.n_items}, is_truthful={self.is_truthful})"

    @property
    def is_truthful(self) -> bool:
        return not (self.functions.by_value.any() or self.functions.by_lead.any())

    def recorded(self) -> dict[str, Any]:
        return {name: np.asarray(part).tolist() for name, part in vars(self.functions).items()}

    @classmethod
    def restored(cls, record: Mapping[str, Any]) -> "Strategy":
        """From what `recorded` gave."""
        try:
            parts = {field.name: np.array(record[field.name], dtype=float) for field in fields(BidFunctions)}
            items, knots = parts["value_knots"].shape
        except (KeyError, TypeError, ValueError):
            raise InputError("a saved strategy is damaged: a part of it is missing, or holds no numbers") from None
        shapes = [(items, knots), (items, knots), (items, len(LEAD_KNOTS)), (items,), (items,), ()]
        is_finite = all(np.isfinite(part).all() for part in parts.values())
        if [part.shape for part in parts.values()] != shapes or knots < 2 or not is_finite:
            raise InputError("a saved strategy is damaged: its parts do not fit together")
        groups, max_bid = parts.pop("groups"), parts.pop("max_bid")
        return cls(BidFunctions(**parts, groups=np.unique(groups, return_inverse=True)[1], max_bid=float(max_bid)))


class StrategyBidder(Bidder):
    """A strategy in an environment, where values and bids are shares of `max_bid`."""

    def __init__(self, strategy: Strategy) -> None:
        self.strategy = strategy
        self._ads = strategy.n_items

    def act(self, observations: Floats, ads: int, rng: np.random.Generator) -> Floats:
        seen = observations[:, :ads]
        max_bid = self.strategy.functions.max_bid
        values = max_bid * seen.astype(float)
        bids = self.strategy(values)
        return np.where(bids == values, seen, bids / max_bid)
