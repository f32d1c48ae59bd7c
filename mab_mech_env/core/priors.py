"""Priors: the laws from which every item's value, or click rate, is drawn."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base import checks
from .._base.arrays import Floats, Ints
from .._base.errors import InputError
from .._base.quasi_random import space_filling
from .bid_grid import BidGrid

_MOST_DEVIATIONS = 9.3  # A normal number lies further out with a chance below 10⁻²⁰.


class Prior(ABC):
    """A law of one number for each item.

    Attributes:
        highest: (items,) bounds that no draw exceeds. Intervals rest on them.
        is_fixed: whether every draw equals `highest`.
        is_independent: whether one item's number says nothing of another's.
    """

    highest: Floats
    is_fixed = False
    is_independent = True

    @abstractmethod
    def draw(self, rng: np.random.Generator, count: int, items: Ints) -> Floats:
        """(count, those items) independent draws."""

    def spread(self, rng: np.random.Generator, count: int, items: Ints) -> Floats:
        """Up to `count` equally likely rows, which cover the law more evenly than independent draws, where it can."""
        return self.draw(rng, count, items)

    def has_at_most(self, count: int) -> bool:
        """Whether `spread` gives the whole law in that many rows."""
        return self.is_fixed

    def rounded(self, grid: BidGrid) -> "Prior":
        """The law of its draws once they are rounded to the grid."""
        return _Rounded(self, grid)

    @abstractmethod
    def recorded(self) -> Any:
        """The keyword that makes it again, as plain data. A user's own object is only described, in angle brackets."""

    def __str__(self) -> str:
        return str(self.recorded())


class _Rounded(Prior):
    def __init__(self, prior: Prior, grid: BidGrid) -> None:
        self._prior = prior
        self._grid = grid
        self.highest = grid.nearest(prior.highest)
        self.is_fixed = prior.is_fixed
        self.is_independent = prior.is_independent

    def draw(self, rng: np.random.Generator, count: int, items: Ints) -> Floats:
        return self._grid.nearest(self._prior.draw(rng, count, items))

    def spread(self, rng: np.random.Generator, count: int, items: Ints) -> Floats:
        return self._grid.nearest(self._prior.spread(rng, count, items))

    def recorded(self) -> Any:
        return self._prior.recorded()


class Own(Prior):
    """`"market"`: always the market's own numbers."""

    is_fixed = True

    def __init__(self, own: Floats, cap: float) -> None:
        self.highest = own

    def draw(self, rng: np.random.Generator, count: int, items: Ints) -> Floats:
        return np.tile(self.highest[items, None], count).T

    def recorded(self) -> str:
        return "market"


class ByQuantile(Prior):
    """Each item's number is a function of its own uniform one."""

    @abstractmethod
    def quantiles(self, uniforms: Floats, items: Ints) -> Floats:
        """(count, those items), from as many numbers in [0, 1)."""

    def draw(self, rng: np.random.Generator, count: int, items: Ints) -> Floats:
        return self.quantiles(rng.random((len(items), count)).T, items)

    def spread(self, rng: np.random.Generator, count: int, items: Ints) -> Floats:
        return self.quantiles(space_filling(count, len(items), rng), items)


class Uniform(ByQuantile):
    """`"uniform"`: anything up to the cap."""

    def __init__(self, own: Floats, cap: float) -> None:
        self._cap = cap
        self.highest = np.full(len(own), cap)

    def quantiles(self, uniforms: Floats, items: Ints) -> Floats:
        return uniforms * self._cap

    def recorded(self) -> str:
        return "uniform"


class Around(ByQuantile):
    """`"around"`: the market's own numbers, each times a lognormal factor with mean 1, up to the cap.

    `spread` is the standard deviation of the factor's log.
    """

    def __init__(self, own: Floats, cap: float, spread: float = 0.2) -> None:
        self._own = own
        self._deviation = checks.number("spread", spread, high=10)
        self.highest = np.minimum(own * self._factors(_MOST_DEVIATIONS), cap)
        self.is_fixed = self._deviation == 0

    def quantiles(self, uniforms: Floats, items: Ints) -> Floats:
        from scipy.special import ndtri

        normals = ndtri(uniforms).clip(-_MOST_DEVIATIONS, _MOST_DEVIATIONS)
        return np.minimum(self._own[items] * self._factors(normals), self.highest[items])

    def recorded(self) -> str:
        return f"around,spread={self._deviation!r}"

    def _factors(self, normals: Floats | float) -> Floats:
        return np.asarray(np.exp(self._deviation * normals - self._deviation**2 / 2))


NAMED_PRIORS: dict[str, Callable[..., Prior]] = {"market": Own, "uniform": Uniform, "around": Around}
"""Each takes the market's own (items,) numbers, the cap on them, and then its own options."""


@dataclass(frozen=True)
class Support:
    """What the draws of a user's prior must fit. `keyword` names the prior in errors, and `cap_name` the cap."""

    keyword: str
    item_names: Sequence[str]
    cap: float
    cap_name: str

    def table(self, rows: Any, source: str, count: int | None = None) -> Floats:
        """(profiles, items) checked numbers. `count` is the number of rows that was asked for, if any was."""
        name, items = f"the prior {self.keyword}={source}", len(self.item_names)
        numbers = checks.floats(name, rows)
        if numbers.ndim != 2 or numbers.shape != (count or max(1, len(numbers)), items):
            raise InputError(
                f"{name} must have shape ({count or 'profiles'}, {items}), with a column for every item of every "
                f"bidder, got {numbers.shape}"
            )
        return self.checked(numbers, np.arange(items), source)

    def checked(self, numbers: Floats, items: Ints, source: str) -> Floats:
        is_outside = ~((numbers >= 0) & (numbers <= self.cap))
        if is_outside.any():
            row, column = np.argwhere(is_outside)[0]
            raise InputError(
                f"the prior {self.keyword}={source} gave {numbers[row, column]:g} for "
                f"{self.item_names[items[column]]!r}, which is outside [0, {self.cap_name}]"
            )
        return numbers


class Profiles(Prior):
    """A table: each draw is one of its (profiles, items) rows."""

    is_independent = False

    def __init__(self, rows: Floats) -> None:
        self.rows = rows
        self.highest = rows.max(axis=0)
        self.is_fixed = bool((rows == self.highest).all())

    def draw(self, rng: np.random.Generator, count: int, items: Ints) -> Floats:
        return np.asarray(self.rows[np.ix_(rng.integers(len(self.rows), size=count), items)])

    def spread(self, rng: np.random.Generator, count: int, items: Ints) -> Floats:
        chosen = self.rows if len(self.rows) <= count else rng.choice(self.rows, count, replace=False)
        return np.asarray(chosen[:, items])

    def has_at_most(self, count: int) -> bool:
        return self.is_fixed or len(self.rows) <= count

    def rounded(self, grid: BidGrid) -> "Profiles":
        return Profiles(grid.nearest(self.rows))

    def recorded(self) -> Any:
        return self.rows.tolist()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Profiles) and np.array_equal(self.rows, other.rows)

    def __str__(self) -> str:
        return f"a table of {len(self.rows):,} profiles"


class Distributions(ByQuantile):
    """A frozen SciPy distribution for each item."""

    def __init__(self, laws: Sequence[Any], support: Support) -> None:
        self._laws, self._support = laws, support
        self._is_one_law = all(law is laws[0] for law in laws)
        tops = [law.support()[1] for law in (laws[:1] if self._is_one_law else laws)]
        self.highest = np.fmin(np.broadcast_to(tops, len(laws)), support.cap)

    def draw(self, rng: np.random.Generator, count: int, items: Ints) -> Floats:
        if self._is_one_law:
            drawn = self._laws[0].rvs((len(items), count), random_state=rng)
        else:
            drawn = [self._laws[item].rvs(count, random_state=rng) for item in items]
        return self._checked(drawn, items, count)

    def quantiles(self, uniforms: Floats, items: Ints) -> Floats:
        uniforms = np.maximum(uniforms, np.finfo(float).eps)  # At 0, a discrete law gives a number below its range.
        columns = [self._laws[item].ppf(column) for item, column in zip(items, uniforms.T, strict=True)]
        return self._checked(columns, items, len(uniforms))

    def recorded(self) -> str:
        first = self._laws[0]
        arguments = [*map(str, first.args), *(f"{name}={value}" for name, value in first.kwds.items())]
        return f"<{first.dist.name}({', '.join(arguments)}){'' if self._is_one_law else ', …'}>"

    def _checked(self, columns: Any, items: Ints, count: int) -> Floats:
        return self._support.checked(np.array(columns, float).reshape(len(items), count).T, items, str(self))


class Function(Prior):
    """A user's function from a generator and a count to (count, items) numbers."""

    is_independent = False

    def __init__(self, function: Callable[[np.random.Generator, int], Any], support: Support) -> None:
        self.function, self._support = function, support
        self.highest = np.full(len(support.item_names), support.cap)

    def draw(self, rng: np.random.Generator, count: int, items: Ints) -> Floats:
        return self._support.table(self.function(rng, count), str(self), count)[:, items]

    def recorded(self) -> str:
        return f"<function {getattr(self.function, '__name__', type(self.function).__name__)}>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Function) and self.function == other.function
