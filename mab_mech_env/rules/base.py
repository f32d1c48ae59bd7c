"""The private parent of every allocation rule, and the records that it exchanges with the simulator."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._base.arrays import Array, Floats, Ints
from .._base.errors import InputError, NotExactError
from .._base.streams import new_keys
from ..markets.market import Market
from .clicks import ClickSource, Rows
from .setting import Setting

TIE = 1e-12
"""Scores this close, relatively, are tied, so that the rounding of χ·b never picks among an advertiser's ads."""


@dataclass(slots=True)
class Chance:
    """All that a batch of auctions draws before it sees the bids. Two runs on one `Chance` are paired."""

    source: ClickSource
    keys: Array  # (batch,) uint64
    clicks: Any = None  # (batch, ads), of the exploration
    impressions: Any = None
    weights: Any = None  # (batch, ads), of a score rule
    kept: Any = None  # (batch, ads) thinned clicks, where they are enumerated rather than drawn
    chosen: Any = None  # (batch, advertisers) the ads that `inner` is about
    inner: Any = None

    def take(self, rows: Rows) -> "Chance":
        arrays = (self.clicks, self.impressions, self.weights, self.kept, self.chosen)
        clicks, impressions, weights, kept, chosen = [None if a is None else take_rows(a, rows) for a in arrays]
        inner = self.inner and self.inner.take(rows)
        return Chance(self.source.take(rows), self.keys[rows], clicks, impressions, weights, kept, chosen, inner)

    def split(self, pieces: int) -> list["Chance"]:
        """Equal batches. Much quicker than a `take` for each."""
        size, absent = len(self.keys) // pieces, [None] * pieces
        arrays = (self.keys, self.clicks, self.impressions, self.weights, self.kept, self.chosen)
        parts = (absent if array is None else array.reshape(pieces, size, *array.shape[1:]) for array in arrays)
        sources = [self.source] * pieces
        if len(self.source.rates) > 1:
            sources = [self.source.take(slice(start, start + size)) for start in range(0, len(self.keys), size)]
        return list(map(Chance, sources, *parts, self.inner.split(pieces) if self.inner else absent))


def take_rows(array: Array, rows: Rows) -> Array:
    """`array[rows]`. Copies are column-major: with few ads, NumPy is several times quicker along the batch."""
    return array[rows] if isinstance(rows, slice) else array.T.take(rows, axis=-1).T


class Allocation(NamedTuple):
    """Who was shown. Counts are (batch, ads); smoothed ones are expectations, and may have one row for all."""

    clicks: Array
    impressions: Array
    explore_clicks: Array
    weights: Floats | None = None
    winner: Ints | None = None


class Support(NamedTuple):
    """Every outcome of a rule's exploration, one row of `chance` each."""

    chance: Chance
    probabilities: Callable[[Floats], Floats]  # (rows, ads) bids -> (rows or 1, outcomes)


class Part(NamedTuple):
    """With this probability, a rule acts as `rule` on `ads` alone."""

    probability: float
    rule: "Rule"
    ads: Ints
    source: ClickSource
    setting: Setting


class Rule(ABC):
    """An allocation rule. It sees bids as fractions of `max_bid`, and never values or click rates."""

    guarantee: ClassVar[str] = "not claimed"
    """In what sense the rule is cyclically monotone. Documentation only: no verdict reads it."""

    _built_in: ClassVar[bool] = False
    _affine: ClassVar[bool] = False  # Expected impressions follow from mean bids and mean exploration.
    _spec: str | None = None

    def __init_subclass__(cls) -> None:
        cls._built_in = cls.__module__.startswith(f"{__package__}.")
        if not cls._built_in:
            cls._affine = False  # A subclass of a built-in rule must not inherit its closed form.

    def __str__(self) -> str:
        return self._spec or type(self).__name__

    def __repr__(self) -> str:
        options = ", ".join(f"{name}={value!r}" for name, value in vars(self).items() if not name.startswith("_"))
        return f"{type(self).__name__}({options})"

    def _setting(self, market: Market) -> Setting:
        explore = self._explore_rounds(market.horizon, market.n_ads)
        return Setting(market.horizon, market.owners, explore, market.max_bid, market.quality)

    def _explore_rounds(self, horizon: int, ads: int) -> int:
        return 0

    def _draw(self, source: ClickSource, batch: int, setting: Setting, rng: np.random.Generator) -> Chance:
        return Chance(source, new_keys(rng, batch))

    @abstractmethod
    def _run(self, bids: Floats, chance: Chance, setting: Setting, rng: np.random.Generator | None) -> Allocation:
        """Realised counts. Without `rng`, the rest of the randomness comes from the keys: slower, but paired."""

    @abstractmethod
    def _smooth(self, bids: Floats, chance: Chance, setting: Setting) -> Allocation:
        """Paired, unbiased estimates of the expected counts. Impressions sum to at most the horizon."""

    def _cost(self, setting: Setting) -> float:
        """Rough nanoseconds for one row of `_smooth`. Default budgets use it, so that no result depends on a clock."""
        return 40 + 12 * setting.n_ads

    def _call_cost(self, setting: Setting) -> float:
        """The same for each call, whatever its size."""
        return 4e4

    def _reserve(self) -> float:
        """The least bid that competes, in money per click."""
        return 0.0

    def _maximises_welfare(self) -> bool:
        return False

    def _degree(self, setting: Setting) -> float | None:
        """Expected clicks as a function of the bids: a polynomial's degree, inf if just smooth, None if it may jump."""
        return None

    def _parts(self, source: ClickSource, setting: Setting, limit: float) -> Iterator[Part]:
        yield Part(1.0, self, np.arange(setting.n_ads), source, setting)

    def _support(self, source: ClickSource, setting: Setting, limit: float) -> Support:
        raise NotExactError(f"rule {self} acts round by round, so its outcomes cannot be enumerated; use simulate")

    def _fault(self, message: str) -> InputError:
        return InputError(f"rule {self}: {message}")

    def _checked(self, method: str, result: Any, shape: tuple[int, ...], slack: float = 0.0) -> Floats:
        """What a user's method returned, as finite non-negative floats of the right shape."""
        try:
            array = np.asarray(result).astype(float, casting="same_kind")
        except (TypeError, ValueError):
            raise self._fault(f"{method}() must return an array of numbers, got {type(result).__name__}") from None
        if array.shape != shape:
            raise self._fault(f"{method}() returned shape {array.shape}, but must return (batch, ads) = {shape}")
        lowest, highest = array.min(), array.max()
        if not np.isfinite(lowest + highest):
            raise self._fault(f"{method}() returned {'NaN' if np.isnan(lowest) else 'infinity'}")
        if lowest < -slack:
            raise self._fault(f"{method}() returned a negative number, {lowest:g}")
        return np.maximum(array, 0) if lowest < 0 else array
