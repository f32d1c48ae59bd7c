"""Misreports worth trying: space-filling points, and the lies that people think of."""

import itertools

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.quasi_random import space_filling
from ..core import budgets
from .estimator import Estimator

# Factors on the values for the first lies, and on the best bids for a climb. Both are densest near 1.
_SHADES = np.array([0, 0.1, 0.25, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98, 1.02, 1.05, 1.1, 1.25, 1.5, 2, 4])
NUDGES = np.array([0.6, 0.8, 0.88, 0.93, 0.96, 0.985, 1.015, 1.04, 1.07, 1.13, 1.25, 1.6])
_BESIDE = np.array([1 - 1e-6, 1 + 1e-6])  # Just below and just above a tie, beyond the rounding of float32.
_GRID = 41  # Bids for one item, from 0 to max_bid in steps of 2.5%.
_DIRECTIONS = 12  # Random moves of many items at once, in each sweep.
_LEADERS = 6  # Lies that pair items up are tried among this many, since the pairs grow as the square.
_MOVED_ITEMS = 64  # Moved singly, or more where that is cheap. Those with the most value at stake come first.
_CANDIDATES_EACH = 200  # About as many bids are tried for each item that is moved.
_MOST_CELLS = 16_000_000  # Keeps the first list of candidates within 128 MB.


class Lies:
    """Candidate bids for one estimator, as (candidates, own items) arrays within [0, max_bid].

    Attributes:
        by_stake: the own items, from the most value at stake to the least.
        moved: the first of those, which are moved alone.
    """

    def __init__(self, estimator: Estimator, values: Floats) -> None:
        self._max_bid, self._own, self._values = estimator.spec.max_bid, estimator.items, values
        self._everyone = estimator.with_own(values, estimator.rivals.usual_bids)
        self._hints, self._grid = estimator.hints, estimator.grid
        self._queries = estimator.spec.bounds.queries
        self._is_rival = ~np.isin(np.arange(len(self._everyone)), self._own)
        moved = _MOVED_ITEMS
        if len(values) > moved and estimator.is_noiseless:
            affordable = min(budgets.EXACT_SEARCH.episodes(estimator.cost), _MOST_CELLS // len(values))
            moved = max(moved, affordable // _CANDIDATES_EACH)
        self.by_stake: Ints = np.argsort(-values * self._hints.sizes[self._own], kind="stable")
        self.moved: Ints = self.by_stake[:moved]
        self.items_moved = len(self.moved)

    def within_bounds(self, *groups: Floats) -> Floats:
        """Moved to the nearest bids that may be made, and without repeats, in the order given."""
        bids = self._grid.nearest(np.vstack(groups))
        return bids[np.sort(np.unique(bids, axis=0, return_index=True)[1])]

    def spread(self, count: int, rng: np.random.Generator) -> Floats:
        """Half over the whole box, and half within twice the values, which may lie far below `max_bid`."""
        points = space_filling(count, len(self._own), rng)
        points[: count // 2] *= self._max_bid
        points[count // 2 :] *= np.minimum(2 * self._values, self._max_bid)
        return points

    def simple(self) -> Floats:
        """The truth first; then shading, and levelling, swapping and dropping among the leading items."""
        values, leaders = self._values, self.moved[:_LEADERS]
        levels = np.array([values.min(), values.mean(), values.max(), self._max_bid])
        groups = [values, np.outer(_SHADES, values), np.outer(levels, np.ones(len(values)))]
        for item in leaders:
            groups += [values * (np.arange(len(values)) == item), _moved(values, item, np.zeros(1))]
        for first, second in itertools.combinations(leaders, 2):
            swapped = values.copy()
            swapped[[first, second]] = values[[second, first]]
            groups.append(swapped)
        return self.within_bounds(*groups, *self._own_ties(values, leaders))

    def structured(self) -> Floats:
        """The simple lies, each item moved alone, and bids just beside a tie with a rival or the reserve."""
        grid = np.linspace(0, self._max_bid, _GRID)
        alone = [_moved(self._values, item, np.append(_SHADES * self._values[item], grid)) for item in self.moved]
        ties = self._rival_ties(self._values, self.moved)
        # A rule that picks one item is won by that item's bid, with the others out of its way.
        lone_ties = [
            bids * (np.arange(len(self._values)) == item)
            for item, bids in zip(self.moved[:_LEADERS], ties, strict=False)
        ]
        return self.within_bounds(self.simple(), *alone, *ties, *lone_ties, *self._own_ties(self._values, self.moved))

    def broad(self) -> Floats:
        """The lies that may lead to another peak than one in hand. Most of `structured` lie close to the truth."""
        return self.simple()

    def along(self, bids: Floats, item: int, step: float) -> Floats:
        """Other bids for one item. A `step` below 1 shrinks the nudges."""
        base = bids[item] or step * self._values[item] / 2
        ties = [*self._own_ties(bids, np.array([item])), *self._rival_ties(bids, np.array([item]))]
        levels = [*NUDGES**step * base, 0, self._values[item]]
        if self._grid.step:  # Small nudges are rounded away.
            levels += [bids[item] - self._grid.step, bids[item] + self._grid.step]
        return self.within_bounds(_moved(bids, item, np.array(levels)), *ties)

    def together(self, bids: Floats, step: float, rng: np.random.Generator) -> Floats:
        """Moves of many items at once: all in step, towards or away from the truth, and some at random."""
        nudges = NUDGES**step
        groups = [np.outer(nudges, bids), self._values + np.outer(nudges**3, bids - self._values)]
        if len(bids) > 1:
            some = rng.random((_DIRECTIONS, len(bids))) < 0.5
            groups.append(bids * rng.choice(nudges, (_DIRECTIONS, 1)) ** some)
            spread = 0.1 * step * np.maximum(bids, self._values) / np.sqrt(len(bids))
            groups.append(bids + spread * rng.normal(size=some.shape))
        return self.within_bounds(*groups)

    def _own_ties(self, bids: Floats, items: Ints) -> list[Floats]:
        groups = []
        for weights in (weighting[self._own] for weighting in self._hints.weightings):
            scores = bids * weights
            tops = np.sort(scores)[-3:]
            weighed = items[weights[items] > 0]
            groups += [_moved(bids, item, np.outer(tops / weights[item], _BESIDE).ravel()) for item in weighed]
            for item in items[:_LEADERS]:  # Every item that outranks this one steps down to just below it.
                with np.errstate(divide="ignore", invalid="ignore"):
                    groups.append(np.where(scores > scores[item], scores[item] / weights * _BESIDE[0], bids)[None])
        return groups

    def _rival_ties(self, bids: Floats, items: Ints) -> list[Floats]:
        levels = [[self._hints.reserve] for _ in items]
        for weights in self._hints.weightings:
            scores = self._everyone * weights
            for level, item in zip(levels, self._own[items], strict=True):
                if weights[item]:
                    to_beat = np.unique(scores[self._is_rival & (self._queries == self._queries[item])])
                    level += list(to_beat[-self._hints.winners :] / weights[item])
        return [_moved(bids, item, np.outer(level, _BESIDE).ravel()) for item, level in zip(items, levels, strict=True)]


def _moved(bids: Floats, item: int | np.integer, levels: Floats) -> Floats:
    moved = np.tile(bids, (len(levels), 1))
    moved[:, item] = levels
    return moved
