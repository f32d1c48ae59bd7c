"""Where clicks come from: click rates, or a fixed table. Only the drivers read these; a rule never does."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from .._base import checks
from .._base.arrays import Array, Bools, Floats, Ints, Rows
from .._base.errors import InputError
from .._base.small_multinomial import MOST_TRIALS, small_multinomial
from .._base.streams import keyed_multinomial, subkey, uniform_at
from .market import Market
from .positions import require_one_slot

Randomness: TypeAlias = np.random.Generator | Array
"""A generator, or (batch,) keys where two runs must stay paired."""

# `small_multinomial` builds a table for each cell, which pays only with few cells and many samples.
_MOST_TABLED_ADS = 12
_LEAST_TABLED_BATCH = 2048


class ClickSource(ABC):
    """The clicks of a batch of auctions. Arrays have one row per auction, or one row for all."""

    @abstractmethod
    def take(self, rows: Rows) -> "ClickSource": ...

    @abstractmethod
    def of_ads(self, ads: Ints) -> "ClickSource":
        """The source for (batch, fewer ads)."""

    @abstractmethod
    def stretches(self, start: int, stop: int, step: int = 1) -> Iterator[tuple[int, Floats]]:
        """The rounds of that range in groups with equal click rates, as (how many, (rows, ads) rates)."""

    @abstractmethod
    def clicked(self, keys: Array, ads: Ints, impressions: Ints, t: int, position: float) -> Bools:
        """(batch,) whether `ads`, shown `impressions` times before, are clicked in round t, in such a slot."""

    @abstractmethod
    def smoothed(self, clicks: Ints, exposure: Array) -> Floats:
        """An unbiased estimate of the expected clicks, with no more noise than the realised ones have."""

    @abstractmethod
    def for_kernel(self, batch: int) -> tuple[Floats, Ints, Ints]:
        """(rates, table, each ad's row of the table). The table counts the clicks before each round, or is empty."""

    @property
    @abstractmethod
    def rates(self) -> Floats:
        """(rows, ads) click rates over the whole horizon."""

    @abstractmethod
    def total(self, start: int, stop: int) -> Floats:
        """(rows, ads) expected clicks of an ad that is shown in all those rounds."""

    @abstractmethod
    def total_in_turns(self, rounds: int) -> Floats:
        """(rows, ads) expected clicks when round t shows ad t mod ads. `rounds` is a multiple of the ads."""

    @abstractmethod
    def take_turns(self, rounds: int, batch: int, rng: np.random.Generator) -> Ints:
        """(batch, ads) realised clicks when round t shows ad t mod ads."""

    def explore(self, share: float, rounds: int, batch: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
        """(clicks, impressions) when each of the first rounds shows each ad with chance `share`."""
        return self.show(np.full((batch, self.rates.shape[1]), share), 0, rounds, rng)

    def show(self, chances: Floats, start: int, stop: int, randomness: Randomness) -> tuple[Ints, Ints]:
        """(clicks, impressions) when each round shows ad j with chance `chances[:, j]`, and else skips."""
        batch, ads = chances.shape
        counts: Any = None
        for index, (rounds, rates) in enumerate(self.stretches(start, stop)):
            hits = chances * rates
            cells = np.concatenate([hits, chances - hits, np.zeros((batch, 1))], axis=1)
            if isinstance(randomness, np.random.Generator):
                drawn = _multinomial(randomness, rounds, cells, batch)
            else:
                cells[:, -1] = np.maximum(0, 1 - chances.sum(axis=1))
                drawn = keyed_multinomial(subkey(randomness, np.full(batch, ads + index)), rounds, cells)
            counts = drawn if counts is None else counts + drawn
        if counts is None:
            counts = np.zeros((batch, 2 * ads + 1), dtype=np.int64)
        return _by_ad(counts, ads)


def _multinomial(rng: np.random.Generator, rounds: int, cells: Floats, batch: int) -> Ints:
    """(batch, cells) counts. The last cell takes what is left. NumPy checks a flat row of chances far sooner."""
    return rng.multinomial(rounds, cells[0] if len(cells) == 1 else cells, size=batch)


def _by_ad(counts: Ints, ads: int) -> tuple[Ints, Ints]:
    """(clicks, impressions), column-major, from counts of each ad's clicks, each ad's misses, and skips."""
    counts = np.asfortranarray(counts)
    return counts[:, :ads], counts[:, :ads] + counts[:, ads:-1]


class ClickRates(ClickSource):
    """Independent clicks. For pairing, an ad's s-th impression has a fixed outcome under a given key."""

    def __init__(self, rates: Floats) -> None:
        self._rates = rates

    @property
    def rates(self) -> Floats:
        return self._rates

    def take(self, rows: Rows) -> ClickSource:
        return self if len(self._rates) == 1 else ClickRates(self._rates[rows])

    def of_ads(self, ads: Ints) -> ClickSource:
        return ClickRates(np.take_along_axis(self._rates, ads, axis=1))

    def stretches(self, start: int, stop: int, step: int = 1) -> Iterator[tuple[int, Floats]]:
        """Under traffic, each auction has its own `stop`."""
        if isinstance(stop, np.ndarray) or start < stop:
            yield -((start - stop) // step), self._rates

    def explore(self, share: float, rounds: int, batch: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
        ads = self._rates.shape[1]
        cells = share * np.hstack([self._rates, 1 - self._rates, np.zeros((len(self._rates), 1))])
        if len(cells) == 1 and 0 < rounds <= MOST_TRIALS and ads <= _MOST_TABLED_ADS and batch >= _LEAST_TABLED_BATCH:
            return _by_ad(small_multinomial(rounds, cells[0], batch, rng), ads)
        return _by_ad(_multinomial(rng, rounds, cells, batch), ads)

    def total(self, start: int, stop: int) -> Floats:
        return (stop - start) * self._rates

    def total_in_turns(self, rounds: int) -> Floats:
        return int(rounds // self._rates.shape[1]) * self._rates

    def take_turns(self, rounds: int, batch: int, rng: np.random.Generator) -> Ints:
        ads = self._rates.shape[1]
        # Drawing ad by ad lets NumPy keep its sampler's set-up between draws.
        return rng.binomial(rounds // ads, self._rates.T, size=(ads, batch)).T

    def clicked(self, keys: Array, ads: Ints, impressions: Ints, t: int, position: float) -> Bools:
        rates = np.take_along_axis(position * self._rates, ads[:, None], axis=1)[:, 0]
        return np.asarray(uniform_at(subkey(keys, ads), impressions) < rates)

    def smoothed(self, clicks: Ints, exposure: Array) -> Floats:
        return np.asarray(exposure * self._rates)  # Unbiased by Wald's identity.

    def for_kernel(self, batch: int) -> tuple[Floats, Ints, Ints]:
        rates = np.broadcast_to(self._rates, (batch, self._rates.shape[1])).copy()
        return rates, np.zeros((0, 0), dtype=np.int64), np.zeros((0, 0), dtype=np.int64)


class ClickTable(ClickSource):
    """Fixed clicks: `table[j, t]` says whether ad j is clicked if round t shows it.

    `clicks_before[j, t]` is the sum of `table[j, :t]`, with which a kernel counts a block's clicks in one step.
    """

    def __init__(self, table: Bools, clicks_before: Ints, ads: Ints | None = None) -> None:
        self._table = table
        self._clicks_before = clicks_before
        self._ads = np.arange(len(table))[None] if ads is None else ads
        self._patterns: dict[tuple[int, int, int], tuple[Bools, Ints]] = {}

    @cached_property
    def rates(self) -> Floats:
        return np.asarray(self._table.mean(axis=1)[self._ads])

    def take(self, rows: Rows) -> ClickSource:
        return self if len(self._ads) == 1 else ClickTable(self._table, self._clicks_before, self._ads[rows])

    def of_ads(self, ads: Ints) -> ClickSource:
        return ClickTable(self._table, self._clicks_before, np.take_along_axis(self._ads, ads, axis=1))

    def stretches(self, start: int, stop: int, step: int = 1) -> Iterator[tuple[int, Floats]]:
        if (start, stop, step) not in self._patterns:
            columns = self._table[:, start:stop:step].T
            self._patterns[start, stop, step] = np.unique(columns, axis=0, return_counts=True)
        for column, count in zip(*self._patterns[start, stop, step], strict=True):
            yield int(count), column[self._ads].astype(float)

    def total(self, start: int, stop: int) -> Floats:
        return np.asarray(self._table[:, start:stop].sum(axis=1, dtype=float)[self._ads])

    def total_in_turns(self, rounds: int) -> Floats:
        ads = self._ads.shape[1]
        by_turn = self._table[:, :rounds].reshape(len(self._table), rounds // ads, ads).sum(axis=1, dtype=float)
        return np.asarray(by_turn[self._ads, np.arange(ads)])

    def take_turns(self, rounds: int, batch: int, rng: np.random.Generator) -> Ints:
        return np.broadcast_to(self.total_in_turns(rounds), (batch, self._ads.shape[1])).astype(np.int64)

    def clicked(self, keys: Array, ads: Ints, impressions: Ints, t: int, position: float) -> Bools:
        return np.asarray(self._table[np.take_along_axis(self._ads, ads[:, None], axis=1)[:, 0], t])

    def smoothed(self, clicks: Ints, exposure: Array) -> Floats:
        return clicks.astype(float)

    def for_kernel(self, batch: int) -> tuple[Floats, Ints, Ints]:
        return np.zeros((0, 0)), self._clicks_before, np.broadcast_to(self._ads, (batch, self._ads.shape[1])).copy()


def click_source(market: Market, click_table: Any = None) -> ClickSource:
    if click_table is None:
        return ClickRates(market.ctrs[None])
    require_one_slot("a click table", min(len(market.positions), market.n_ads))
    table = checks.floats("click_table", click_table)
    if table.shape != (market.n_ads, market.horizon):
        raise InputError(
            f"click_table must have shape (ads, horizon) = ({market.n_ads}, {market.horizon}), got {table.shape}"
        )
    if not np.isin(table, (0, 1)).all():
        raise checks.refuse("each entry of click_table", table[~np.isin(table, (0, 1))][0], "0 or 1")
    clicks_before = np.pad(table.cumsum(axis=1, dtype=np.int64), [(0, 0), (1, 0)])
    return ClickTable(np.ascontiguousarray(table, dtype=bool), np.ascontiguousarray(clicks_before))
