"""The search for the best misreport, and how fine it was. Its estimates are never reported as gains."""

import contextlib
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats
from ..core import budgets
from .climbing import ERRORS, ExactClimber, OutOfEpisodes, Race, SampledClimber
from .estimator import Estimator
from .lies import Lies
from .schedules import Schedules

_LEAST_SAMPLES = 100  # Episodes for each first-round candidate, over the whole plan.
_EXACT_STEPS, _EXACT_SWEEPS, _RESTARTS = (1, 1, 0.3, 0.1, 0.02), 30, 4
_SAMPLED_SWEEPS = 2
_CLOSE_ENOUGH = 0.03  # Of a gain that is beyond doubt.
_OVERBID = 4  # Times the highest value in the domain.
_PILOT = 256
_NEAR_LIES, _ALIKE = 40, 0.04
_PRECISION = 8  # Times the target: how closely jumps along a ray are located.
_BISECTION_COST = 500  # Nominal nanoseconds of bookkeeping for an episode.
_HOPELESS = 50  # Times the budget.


class Goal(NamedTuple):
    """What a search must tell, in the units of utility.

    Attributes:
        stake: the most that one rare auction, unseen in a sample, is likely to hide.
        head_start: what the agent has gained already when it bids its values.
    """

    tolerance: float
    max_gain: float | None
    stake: float
    head_start: float = 0.0

    @property
    def target(self) -> float:
        return self.tolerance if self.max_gain is None else min(self.tolerance, self.max_gain)


class Found(NamedTuple):
    """The best bids, with an unbiased estimate of their gain; and the most that any bids tried might gain."""

    bids: Floats
    gain: float
    error: float
    ceiling: float

    @property
    def sure_gain(self) -> float:
        return self.gain - ERRORS * self.error

    @property
    def resolution(self) -> float:
        """What a better lie might add, unseen in the search's noise."""
        return max(0.0, self.ceiling - max(0.0, self.gain), self.error)


def planned_episodes(estimator: Estimator, candidates: int) -> int:
    """The least that a search needs for a full look."""
    if estimator.is_noiseless:
        return 8 * candidates + 1000
    return max(_LEAST_SAMPLES * candidates, budgets.search_plan(estimator.cost, len(estimator.items)))


class Search:
    """After `run`, `finished` says whether it had a full look, and `needed` forecasts the episodes to meet its goal."""

    def __init__(
        self, estimator: Estimator, values: Floats, goal: Goal, rng: np.random.Generator, hints: Floats | None = None
    ) -> None:
        self._estimator, self._values, self._goal, self._rng = estimator, values, goal, rng
        self._lies = lies = (Schedules if estimator.spec.auctions > 1 else Lies)(estimator, values)
        structured, points = lies.structured(), 256 if len(values) > 1 else 32
        self._first = lies.within_bounds(values if hints is None else hints, structured, lies.spread(points, rng))
        self.plan = self.needed = planned_episodes(estimator, len(self._first))
        self.finished = self._is_thrifty = False
        self.description = {
            "structured_lies": len(structured) - 1,
            "space_filling_points": points,
            "ads_moved_singly": lies.items_moved,
            "optimiser": "coordinate search",
        }

    def run(self, episodes: int) -> Found:
        """Spend at most that many episodes."""
        limit = self._estimator.episodes + episodes
        found = self._computed(limit) if self._estimator.is_noiseless else self._sampled(limit)
        self.finished &= episodes >= self.plan
        return found

    def _computed(self, limit: int) -> Found:
        estimator, lies = self._estimator, self._lies
        enough = 1e-3 * self._goal.target
        most = estimator.episodes + max(self.plan // 2, budgets.EXACT_SEARCH.episodes(estimator.cost))
        climber = ExactClimber(estimator, self._values, min(limit, most))
        first = self._first[: max(0, climber.limit - estimator.episodes - 1)]
        peaks, self.needed = (
            [(0.0, self._values)],
            max(self.plan, min(most - estimator.episodes, 4 * (limit - estimator.episodes))),
        )
        with contextlib.suppress(OutOfEpisodes):
            gains = climber.gains(first)
            climber.consider(first, gains)
            self.finished = limit >= most
            climber.climb(lies, _EXACT_STEPS, _EXACT_SWEEPS, enough, self._rng)
            self.finished = True
            climber.limit = min(climber.limit, estimator.episodes + budgets.RESTARTS.episodes(estimator.cost))
            for start in _far_apart(first, gains, climber.best, _RESTARTS):
                peaks.append((climber.gain, climber.best))
                climber.best, climber.gain = first[start], float(gains[start])
                climber.climb(lies, _EXACT_STEPS, _EXACT_SWEEPS, enough, self._rng)
        gain, bids = max([*peaks, (climber.gain, climber.best)], key=lambda peak: peak[0])
        return Found(bids, gain, 0.0, gain)

    def _sampled(self, limit: int) -> Found:
        """Climb on a sample, measure the result afresh, and repeat on a larger sample until the goal is met."""
        estimator, goal, began = self._estimator, self._goal, self._estimator.episodes
        everything = np.full(len(self._values), estimator.spec.max_bid)
        most = max(estimator.gain_range(self._values, bids)[1] for bids in (0 * everything, everything))
        found = unknown = Found(self._values, 0.0, 0.0, most)
        count = self._least_count = max(2, min(self.plan, limit - began) // (6 * len(self._first)))
        ample = 2 * goal.stake / goal.target if goal.target else 0  # On fewer auctions, too much could be missed.
        while True:
            before, is_first = estimator.episodes, not self.finished
            found, completed = self._climbed(found, count, limit)
            self.finished |= completed
            spent, last = estimator.episodes - began, estimator.episodes - before
            if completed and self._overbids(found.bids) and estimator.precision is None and self._may_follow_rays():
                estimator.precision, found = _PRECISION * goal.target, unknown
                continue
            shortfall = self._shortfall(found, polished=False)
            growth = max(3, min(1.3 * shortfall, 1e6) ** 2)
            self.needed = max(self.plan, spent + int(2 * last * growth))
            if not completed:
                self.needed = max(self.plan, 4 * spent)
            if not completed or shortfall <= 1:
                return found
            if is_first and found.sure_gain + goal.head_start <= goal.tolerance and limit - began >= self.plan:
                self._choose_precision(limit)
                if count < ample or estimator.precision is not None:
                    count = max(count, int(min(ample, (limit - estimator.episodes) / 4)))
                    self._is_thrifty = _NEAR_LIES * count * estimator.most_episodes_each > limit - began
                    continue
            hopeless = self.needed > _HOPELESS * (limit - began) and spent > (limit - began) / 8
            left = limit - estimator.episodes
            if self._shortfall(found, polished=True) <= 1:  # The verdict is safe, and only a better lie is sought.
                left = min(left, min(budgets.POLISHING.episodes(estimator.cost), 4 * self.plan) - spent)
            # Most candidates leave the race early, so the cost grows more slowly than the count.
            growth = min(growth, 16, (max(left, 0) / max(last, 1)) ** 1.5)
            if hopeless or growth < 1.5:
                return found
            count = int(count * growth) + 1

    def _climbed(self, earlier: Found, count: int, limit: int) -> tuple[Found, bool]:
        """One climb on `count` auctions, and whether the budget let it finish."""
        estimator, goal, values, lies = self._estimator, self._goal, self._values, self._lies
        left, each = limit - estimator.episodes, 2 * estimator.most_episodes_each
        fresh = min((2 if self.finished else 20) * count, left // (10 * each))
        race = Race(count, self._least_count // estimator.most_episodes_each, goal.stake, goal.target / len(lies.moved))
        climber = SampledClimber(estimator, values, limit - fresh * each, race, self._rng)
        ceiling, completed = earlier.ceiling, False
        with contextlib.suppress(OutOfEpisodes):
            if earlier.sure_gain > 0:
                climber.offer(earlier.bids[None])
            climber.offer(self._thinned(self._first))
            if climber.gain > race.margin / 2:  # Else the first round has already moved each item from here.
                steps = [1, 0.3] if earlier.sure_gain > 0 else [1]
                climber.climb(lies, steps, _SAMPLED_SWEEPS if self.finished else 1, goal.target / 4, self._rng)
            elif len(values) > 1:
                climber.offer(self._thinned(lies.together(climber.best, 1, self._rng)))
            ceiling, completed = climber.ceiling(), True
        if np.array_equal(climber.best, values) or fresh < 2:
            return (Found(values, 0.0, 0.0, ceiling) if completed else earlier), completed
        judge = SampledClimber(estimator, values, limit, Race(fresh, fresh), self._rng)
        found = Found(climber.best, *judge.against(climber.best), ceiling)
        return (found if completed or found.sure_gain > earlier.sure_gain else earlier), completed

    def _thinned(self, candidates: Floats) -> Floats:
        """Lies near the truth cost most to tell from it. On a tight budget, leave out near repeats."""
        if not self._is_thrifty:
            return candidates
        kept = self._values[None]
        for bids in candidates:
            if np.all(np.any(abs(kept - bids) > _ALIKE * self._values, axis=1)):
                kept = np.vstack([kept, bids])
        return kept[1:]

    def _shortfall(self, found: Found, *, polished: bool) -> float:
        """How many times too coarse the search still is."""
        goal, resolution = self._goal, found.resolution
        gain, sure = goal.head_start + max(0.0, found.gain), goal.head_start + max(0.0, found.sure_gain)
        if sure > goal.tolerance:
            allowed = np.inf if polished else max(_CLOSE_ENOUGH * gain, goal.tolerance)
        else:
            allowed = goal.tolerance - np.clip(gain, 0, goal.tolerance / 2)
        if goal.max_gain is not None and sure <= goal.max_gain:
            allowed = min(allowed, max(goal.max_gain - gain, goal.max_gain / 50))
        if resolution <= allowed:
            return 0.0
        return resolution / allowed if allowed else np.inf

    def _overbids(self, bids: Floats) -> bool:
        """M_δ charges for bids far above every value only when χ is tiny, which a sample may never see."""
        return bool(bids.max() > _OVERBID * max(self._values.max(), self._estimator.spec.values.max()))

    def _may_follow_rays(self) -> bool:
        return self._estimator.can_follow_rays and self._goal.target > 0

    def _choose_precision(self, limit: int) -> None:
        """Follow M_δ's ray closely if a pilot shows that this reaches the goal sooner."""
        estimator, goal = self._estimator, self._goal
        if not self._may_follow_rays():
            return
        near = np.resize([0.93, 1, 0.96], len(self._values))[np.argsort(np.argsort(-self._values))] * self._values
        count, work = max(_PILOT, budgets.PRECISION_PILOT.episodes(estimator.cost)), {}
        with contextlib.suppress(OutOfEpisodes):
            for precision, overhead in ((_PRECISION * goal.target, _BISECTION_COST), (None, 0)):
                before, estimator.precision = estimator.episodes, precision
                error = SampledClimber(estimator, self._values, limit, Race(count, count), self._rng).against(near)[1]
                auctions = goal.stake / goal.target + count * (ERRORS * error / goal.target) ** 2
                work[precision] = auctions * (estimator.episodes - before) * (estimator.cost + overhead)
        estimator.precision = min(work, key=work.__getitem__, default=None)


def _far_apart(candidates: Floats, gains: Floats, peak: Floats, count: int) -> list[int]:
    """Among the better candidates, each time the one that lies furthest from those taken so far."""
    better = np.argsort(-gains, kind="stable")[: max(8, len(gains) // 8)]
    distances, taken = abs(candidates[better] - peak).sum(axis=1), []
    for _ in range(count):
        taken.append(int(better[distances.argmax()]))
        distances = np.minimum(distances, abs(candidates[better] - candidates[taken[-1]]).sum(axis=1))
    return taken
