"""The interface between the auction and a rule's driver."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from enum import IntEnum, auto
from typing import Any, NamedTuple

import numpy as np

from ..._base.arrays import Array, Floats, Ints, Rows, split_rows, take_rows
from ..._base.streams import new_keys, subkey
from ...core.ownership import Ownership
from ..clicks import ClickSource
from ..outcome import Sales
from ..positions import over_slots
from ..rules.base import Rule
from ..setting import Setting


class Stream(IntEnum):
    """Streams of an auction's key, far beyond those that are numbered by ad."""

    ROUNDING = 2**40
    CLICKS = auto()
    REBATES = auto()

    def of(self, keys: Array) -> Array:
        return np.asarray(subkey(keys, np.full(1, self.value)))


@dataclass(slots=True)
class RuleNoise:
    """All that a rule's auctions draw before they see the bids. Each driver fills the fields that it needs."""

    source: ClickSource
    keys: Array  # (batch,) uint64, from which all later randomness follows in a paired run.
    clicks: Any = None  # (batch, ads), of the exploration as the rule sees it
    impressions: Any = None
    free_clicks: Any = None  # (batch, ads, slots), of the exploration and the holdout
    free_impressions: Any = None
    held_out: Any = None  # (batch, ads) clicks
    weights: Any = None  # (batch, ads), of a score rule
    kept: Any = None  # (batch, ads) thinned clicks, where they are enumerated or already drawn
    chosen: Any = None  # (batch, advertisers) the ads that `inner` is about
    traffic: Any = None  # (batch,) factors on the rounds after the exploration, where a campaign has them
    inner: Any = None
    past: Any = None  # What a `MemoryDriver` recalls. It is no noise, so it is set just before a run and never taken.

    def take(self, rows: Rows) -> "RuleNoise":
        arrays: list[Any] = [None if array is None else take_rows(array, rows) for array in self._arrays()]
        arrays.append(self.inner and self.inner.take(rows))
        return RuleNoise(self.source.take(rows), *arrays)

    def split(self, pieces: int) -> list["RuleNoise"]:
        size = len(self.keys) // pieces
        absent = [None] * pieces
        parts = (absent if array is None else split_rows(array, pieces) for array in self._arrays())
        sources = [self.source] * pieces
        if len(self.source.rates) > 1:
            sources = [self.source.take(slice(start, start + size)) for start in range(0, len(self.keys), size)]
        return list(map(RuleNoise, sources, *parts, self.inner.split(pieces) if self.inner else absent))

    def in_traffic(self, factors: Floats) -> "RuleNoise":
        return replace(self, traffic=factors, inner=self.inner and self.inner.in_traffic(factors))

    def rounds(self, nominal: int, axes: int = 1) -> Any:
        """What traffic makes of that many later rounds: that number, or one for each auction, with that many axes."""
        if self.traffic is None:
            return nominal
        return np.rint(nominal * self.traffic).astype(np.int64).reshape(-1, *[1] * (axes - 1))

    def _arrays(self) -> tuple[Any, ...]:
        by_slot = (self.free_clicks, self.free_impressions, self.held_out)
        return self.keys, self.clicks, self.impressions, *by_slot, self.weights, self.kept, self.chosen, self.traffic


class Allocation(NamedTuple):
    """Who was shown. Counts are (batch, ads); averaged ones are expectations, and may have one row for all."""

    clicks: Array
    impressions: Array
    explore_clicks: Array
    weights: Floats | None = None
    winner: Ints | None = None
    sales: Sales | None = None  # Some drivers for one slot keep none.


def from_sales(sales: Sales) -> Allocation:
    return Allocation(
        over_slots(sales.clicks), over_slots(sales.impressions), over_slots(sales.free_clicks), sales=sales
    )


class Support(NamedTuple):
    """Every outcome of a rule's exploration, one row of `noise` each."""

    noise: RuleNoise
    probabilities: Callable[[Floats], Floats]  # (rows, ads) bids -> (rows or 1, outcomes)


class Part(NamedTuple):
    """With this probability, an auction is played by `driver` on `ads` alone."""

    probability: float
    driver: "Driver"
    ads: Ints
    source: ClickSource


class Driver(ABC):
    """Plays one rule in one setting. Bids are (batch, ads) fractions of `max_bid`."""

    rows_share_noise = False
    """Whether a row's luck depends on which other rows run with it."""

    def __init__(self, rule: Rule, setting: Setting) -> None:
        self.rule = rule
        self.setting = setting

    def draw(self, source: ClickSource, batch: int, rng: np.random.Generator) -> RuleNoise:
        return RuleNoise(source, new_keys(rng, batch))

    @abstractmethod
    def run(self, bids: Floats, noise: RuleNoise, rng: np.random.Generator | None) -> Allocation:
        """Realised counts. Without `rng`, the rest of the randomness comes from the keys: slower, but paired."""

    @abstractmethod
    def average(self, bids: Floats, noise: RuleNoise) -> Allocation:
        """Paired, unbiased estimates of the expected counts. No ad or slot has more than the horizon."""

    def sales_of_one_slot(self, bids: Floats, allocation: Allocation) -> Sales:
        """The `Sales` of an allocation that has none. Here the bids are in money."""
        counts = (allocation.impressions, allocation.clicks, allocation.explore_clicks)
        return Sales(*(np.broadcast_to(count, bids.shape)[:, :, None] for count in counts))

    def row_cost(self) -> float:
        """Nominal nanoseconds for one row of `average`."""
        return 40 + 12 * self.setting.n_ads

    def call_cost(self) -> float:
        """Nominal nanoseconds for each call of `average`, whatever its size."""
        return 4e4

    def parts(self, source: ClickSource, limit: float) -> Iterator[Part]:
        """The simpler auctions of which this one is a mixture, for an exact sum of at most `limit` terms."""
        yield Part(1.0, self, np.arange(self.setting.n_ads), source)


class Replayable(Driver):
    """A driver that, with one update, can say what a later round would have shown at other bids."""

    is_affine = False
    """Whether what it shows is affine in the bids, and in the exploration's counts."""

    def degree(self) -> float | None:
        """Expected clicks as a function of the bids: a polynomial's degree, inf if just smooth, None if it may jump."""
        return None

    @abstractmethod
    def support(self, source: ClickSource, limit: float) -> Support:
        """Refuses more than `limit` outcomes."""

    def settled(self, bids: Floats, noise: RuleNoise, rng: np.random.Generator | None) -> RuleNoise:
        """The noise with whatever else the rule draws, at these bids, before its later rounds."""
        return noise

    @abstractmethod
    def exposure(self, bids: Floats, noise: RuleNoise, ads: Ints, factors: Floats, keys: Array) -> Floats:
        """(batch, those ads) in a later round, had their bids been scaled by the (batch,) factors.

        The noise is settled. What else is random follows from positions 1, 2, … of the (batch,) keys.
        """

    def exposures(self, bids: Floats, noise: RuleNoise, factors: Floats, keys: Array) -> Floats:
        """(batch, ads) each ad's `exposure`, had its owner alone scaled its bids.

        The factors and the keys are (batch, advertisers).
        """
        exposures = np.empty(bids.shape)
        for advertiser, ads in enumerate(Ownership(self.setting.owners).items):
            exposures[:, ads] = self.exposure(bids, noise, ads, factors[:, advertiser], keys[:, advertiser])
        return exposures

    def exposures_cost(self) -> float:
        """Nominal nanoseconds for one row."""
        return self.setting.n_advertisers * self.row_cost()
