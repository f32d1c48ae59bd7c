"""The search where each candidate's utility can be computed."""

import contextlib

import numpy as np

from .._base.arrays import Floats, chunks
from ..core import budgets
from ..core.utility import value_of
from .climbing import ExactClimber, OutOfEpisodes
from .estimator import Estimator
from .goals import Found, Goal
from .search import Search

_STEPS = (1, 1, 0.3, 0.1, 0.02)  # The sizes of a climb's nudges, from coarse to fine.
_SWEEPS = 30  # At each size. They nearly always stop sooner, for lack of progress.
_PROGRESS = 1e-3  # A scan or a sweep that adds less than this share of the target has found nothing.
_STILL_CLIMBING = 0.01  # A leg that adds more than this share to the gain is followed by another.
_DESCENTS, _TRIES_IN_A_DESCENT = 2, 100  # Scans from the top, and the most bids that each may try for an item.
_RESTARTS = 4  # From other good candidates, since the gain may have several peaks.


class ExactSearch(Search):
    """It climbs in legs of a few seconds, until a peak is reached, a leg adds next to nothing, or the budget ends."""

    def is_bettered(self, found: Found, lies: Floats, episodes: int) -> bool:
        if self.exhaustive or len(lies) >= episodes:
            return False
        climber = ExactClimber(self._estimator, self._values, self._estimator.episodes + episodes)
        return bool(climber.gains(lies).max() > found.gain + self._enough)

    @property
    def _enough(self) -> float:
        return _PROGRESS * self._goal.target

    def _search(self) -> Found:
        leg = max(self.plan // 2, budgets.EXACT_SEARCH.episodes(self._estimator.cost))
        self.needed = max(self.plan, min(leg, 4 * self._budget))
        climber = ExactClimber(self._estimator, self._values, self._limit)
        try:
            first = self._first[: max(1, self._budget - 1)]
            gains = climber.gains(first)
            climber.consider(first, gains)
            self._scan(climber)
        except OutOfEpisodes:
            return _found(climber)

        self._descend_from_the_top(climber)

        has_stopped_climbing = False
        while not has_stopped_climbing and self._left > 0:
            before, is_whole_leg = climber.gain, self._left >= leg
            limit = min(self._limit, self._estimator.episodes + leg)
            climber, has_stopped_climbing = self._climbed(climber.best, climber.gain, limit)
            if not is_whole_leg:
                break
            has_stopped_climbing |= climber.gain - before <= max(self._enough, _STILL_CLIMBING * before)
        self.finished = has_stopped_climbing and self._budget >= self.plan
        if not has_stopped_climbing:
            self.needed = max(self.needed, 4 * self._budget)

        limit = min(self._limit, self._estimator.episodes + budgets.RESTARTS.episodes(self._estimator.cost))
        starts = [(first[at], float(gains[at])) for at in _far_apart(first, gains, climber.best, _RESTARTS)]
        if climber.gain > 0:  # The best first lie may have led away from a higher peak beside the truth.
            starts.insert(0, (self._values, 0.0))
        for start in starts:
            other, has_peaked = self._climbed(*start, limit)
            if other.gain > climber.gain:
                if not has_peaked:
                    other, has_peaked = self._climbed(other.best, other.gain, min(self._limit, limit + leg))
                self.finished &= has_peaked or other.gain <= (1 + _STILL_CLIMBING) * climber.gain
                climber = other
        return _found(climber)

    def _descend_from_the_top(self, climber: ExactClimber) -> None:
        """Scan from bids that win everything, and offer the climber what that leads to."""
        if self._is_schedule or len(self._values) == 1:
            return
        space, items = self._estimator.bid_space(self._values), self._lies.moved
        episodes = min(self._left // 2, _DESCENTS * _TRIES_IN_A_DESCENT * len(items))
        top = space.outbidding(self._values, items)
        with contextlib.suppress(OutOfEpisodes):
            start = (top, float(climber.gains(top[None])[0]))
            other = ExactClimber(self._estimator, self._values, self._estimator.episodes + episodes, start)
            with contextlib.suppress(OutOfEpisodes):
                for _ in range(_DESCENTS):
                    other.scan(items, self._enough, self._rng)
            climber.consider(other.best[None], np.array([other.gain]))

    def _climbed(self, bids: Floats, gain: float, limit: int) -> tuple[ExactClimber, bool]:
        """Scans and nudges in turn, from those bids with that gain; and whether they peaked within the limit."""
        climber = ExactClimber(self._estimator, self._values, limit, (bids, gain))
        with contextlib.suppress(OutOfEpisodes):
            while True:
                self._scan(climber)
                before = climber.gain
                climber.climb(self._lies, _STEPS, _SWEEPS, self._enough, self._rng)
                if self._is_schedule or not self._has_risen(climber, before):
                    return climber, True
        return climber, False

    def _scan(self, climber: ExactClimber) -> None:
        """Until a scan adds nothing. Once a lie pays, every item may add to it, so all are scanned however many."""
        while not self._is_schedule:
            before = climber.gain
            items = self._lies.by_stake if before > 0 else self._lies.moved
            climber.scan(self._estimator.bid_space(self._values).lines(items), self._enough, self._rng)
            self._count_as_moved(len(items))
            if not self._has_risen(climber, before):
                return

    def _has_risen(self, climber: ExactClimber, before: float) -> bool:
        return climber.gain - before > max(self._enough, _PROGRESS * abs(before))


class ExhaustiveSearch(ExactSearch):
    """It tries every point of a grid of bids, whatever its budget, unless that was done to find its leads."""

    def __init__(
        self,
        estimator: Estimator,
        values: Floats,
        goal: Goal,
        rng: np.random.Generator,
        leads: Floats,
        *,
        leads_are_best: bool,
    ) -> None:
        super().__init__(estimator, values, goal, rng, leads)
        self._leads_are_best = leads_are_best

    def _search(self) -> Found:
        best = self._leads if self._leads_are_best else best_on_grid(self._estimator, self._values[None], self._rng)
        climber = ExactClimber(self._estimator, self._values, self._estimator.episodes + len(best) + 1)
        climber.offer(best)
        self.finished = self.exhaustive = True
        self.description |= {"optimiser": "every bid on the grid", "ads_moved_singly": len(self._values)}
        return _found(climber)


def can_exhaust(estimator: Estimator, episodes: int | None) -> bool:
    """Whether every bid on the grid can be tried within a user's episodes, or with None within the default."""
    most = budgets.EXHAUSTION.episodes(estimator.cost) if episodes is None else min(episodes, budgets.EXHAUSTION.most)
    return estimator.is_noiseless and grid_points(estimator) <= most


def grid_points(estimator: Estimator) -> float:
    """How many vectors of own bids there are; infinity if there are too many to count."""
    with np.errstate(over="ignore"):
        return float(np.float64(estimator.grid.size) ** len(estimator.items))


def best_on_grid(estimator: Estimator, values: Floats, rng: np.random.Generator) -> Floats:
    """(types, own items) the best of all the bids on a noiseless estimator's grid, for each row of `values`."""
    shape = (int(estimator.grid.size),) * values.shape[1]
    best, most = values.copy(), np.full(len(values), -np.inf)
    for points in chunks(int(grid_points(estimator)), len(shape)):
        steps = np.column_stack(np.unravel_index(np.arange(points.start, points.stop), shape))
        bids = estimator.grid.multiples(steps)
        amounts, payments = estimator.table(bids, 1, rng)
        for rows in chunks(len(values), len(bids)):
            utilities = value_of(values[rows, None], amounts) - payments
            is_better = utilities.max(axis=1) > most[rows]
            best[rows][is_better] = bids[utilities.argmax(axis=1)][is_better]
            most[rows] = np.maximum(most[rows], utilities.max(axis=1))
    return best


def _found(climber: ExactClimber) -> Found:
    return Found(climber.best, climber.gain, error=0.0, ceiling=climber.gain)


def _far_apart(candidates: Floats, gains: Floats, peak: Floats, count: int) -> list[int]:
    """Among the best eighth of the candidates, each time the one that lies furthest from those taken so far."""
    better = np.argsort(-gains, kind="stable")[: max(8, len(gains) // 8)]
    distances = abs(candidates[better] - peak).sum(axis=1)
    taken = []
    for _ in range(count):
        taken.append(int(better[distances.argmax()]))
        distances = np.minimum(distances, abs(candidates[better] - candidates[taken[-1]]).sum(axis=1))
    return taken
