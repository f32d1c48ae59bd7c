"""The search for the best misreport, and how fine it was. Its estimates are never reported as gains."""

import contextlib
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats
from ..core import budgets, progress
from .climbing import ERRORS, ExactClimber, OutOfEpisodes, SampledClimber
from .estimator import Estimator
from .lies import Lies

_LEAST_SAMPLES = 100  # Episodes for each first-round candidate, over the whole plan.
_EXACT_STEPS, _EXACT_SWEEPS, _RESTARTS = (1, 1, 0.3, 0.1, 0.02), 30, 4
_SAMPLED_SWEEPS = 2
_CLOSE_ENOUGH = 0.03  # Of a gain that is beyond doubt.
_OVERBID = 4  # Times the highest value in the domain.
_PILOT = 128
_HOPELESS = 50  # Times the budget.


class Goal(NamedTuple):
    """What a search must tell, in the units of utility.

    Attributes:
        stake: what a typical auction in which the agent gets anything is worth to it.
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
        self._lies = lies = Lies(estimator, values)
        structured, points = lies.structured(), min(256, 32 * len(values) ** 2)
        self._first = lies.within_bounds(values if hints is None else hints, structured, lies.spread(points, rng))
        self.plan = self.needed = planned_episodes(estimator, len(self._first))
        self.finished = False
        self.description = {
            "structured_lies": len(structured) - 1,
            "space_filling_points": points,
            "ads_moved_singly": len(lies.moved),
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
        most = estimator.episodes + max(self.plan, budgets.EXACT_SEARCH.episodes(estimator.cost))
        climber = ExactClimber(estimator, self._values, min(limit, most))
        first = self._first[: max(0, climber.limit - estimator.episodes - 1)]
        peaks = [(0.0, self._values)]
        with contextlib.suppress(OutOfEpisodes):
            gains = climber.gains(first)
            climber.consider(first, gains)
            self.finished = len(first) == len(self._first)
            climber.climb(lies, _EXACT_STEPS, _EXACT_SWEEPS, enough, self._rng)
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
        found = Found(self._values, 0.0, 0.0, most)
        count = max(2, min(self.plan, limit - began) // (4 * len(self._first)))
        while True:
            before, was_finished = estimator.episodes, self.finished
            found, completed = self._climbed(found, count, limit)
            self.finished |= completed
            spent, last = estimator.episodes - began, estimator.episodes - before
            shortfall = self._shortfall(found, spent)
            self.needed = max(self.plan, spent + int(4 * last * min(max(shortfall, 1), 1e6) ** 2))
            overbids = self._overbids(found.bids) and estimator.precision is None
            if not completed or (shortfall <= 1 and not overbids):
                return found
            if not was_finished or overbids:
                self._choose_precision(limit, surely=overbids)
            if shortfall <= 1 and estimator.precision is None:
                return found
            wanted = max(
                np.clip((1.3 * shortfall) ** 2, 3, 16), min(1.5 * goal.stake / (goal.target or np.inf) / count, 64)
            )
            growth = min(wanted, ((limit - estimator.episodes) / max(last, 1)) ** 1.2)
            hopeless = self.needed > _HOPELESS * (limit - began) and spent > (limit - began) / 8
            if growth < 1.5 or hopeless:
                return found
            count = int(count * growth)

    def _climbed(self, earlier: Found, count: int, limit: int) -> tuple[Found, bool]:
        """One climb on `count` auctions, and whether the budget let it finish."""
        estimator, goal, values = self._estimator, self._goal, self._values
        margin, kept = goal.target / len(self._lies.moved), min(4 * count, (limit - estimator.episodes) // 10)
        climber = SampledClimber(estimator, values, limit - kept, count, goal.stake, margin, self._rng)
        ceiling, completed = earlier.ceiling, False
        with (
            contextlib.suppress(OutOfEpisodes),
            progress.detour(min(count * 100, limit - estimator.episodes) * estimator.cost),
        ):
            if earlier.sure_gain > 0:
                climber.offer(earlier.bids[None])
            climber.offer(self._first)
            climber.climb(self._lies, [1], _SAMPLED_SWEEPS, goal.target / 4, self._rng)
            if earlier.sure_gain > 0 or climber.gain > goal.target:
                climber.climb(self._lies, [0.3], 1, 0, self._rng)
            ceiling, completed = climber.ceiling(), True
        fresh = min(2 * count, (limit - estimator.episodes) // (2 * estimator.most_episodes_each))
        if np.array_equal(climber.best, values) or fresh < 2:
            return (Found(values, 0.0, 0.0, ceiling) if completed else earlier), completed
        judge = SampledClimber(estimator, values, limit, fresh, goal.stake, margin, self._rng)
        found = Found(climber.best, *judge.against(climber.best), ceiling)
        return (found if completed or found.sure_gain > earlier.sure_gain else earlier), completed

    def _shortfall(self, found: Found, spent: int) -> float:
        """How many times too coarse the search still is."""
        goal, resolution = self._goal, found.resolution
        gain, sure = goal.head_start + max(0.0, found.gain), goal.head_start + max(0.0, found.sure_gain)
        if sure > goal.tolerance:
            polished = spent >= min(budgets.POLISHING.episodes(self._estimator.cost), 4 * self.plan)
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

    def _choose_precision(self, limit: int, *, surely: bool) -> None:
        """Follow M_δ's ray closely if a pilot shows that this reaches the goal sooner."""
        estimator, goal = self._estimator, self._goal
        if not (estimator.can_follow_rays and goal.target):
            return
        near = np.where(np.arange(len(self._values)) == self._lies.moved[0], 0.93, 1) * self._values
        count, work = max(_PILOT, budgets.PRECISION_PILOT.episodes(estimator.cost)), {}
        with contextlib.suppress(OutOfEpisodes):
            for estimator.precision in (None, 8 * goal.target):
                before = estimator.episodes
                error = SampledClimber(estimator, self._values, limit, count, 0, 0, self._rng).against(near)[1]
                auctions = goal.stake / goal.target + count * (2 * ERRORS * error / goal.target) ** 2
                work[estimator.precision] = auctions * (estimator.episodes - before)
        estimator.precision = 8 * goal.target if surely else min(work, key=work.__getitem__, default=None)


def _far_apart(candidates: Floats, gains: Floats, peak: Floats, count: int) -> list[int]:
    """Among the better candidates, each time the one that lies furthest from those taken so far."""
    better = np.argsort(-gains, kind="stable")[: max(8, len(gains) // 8)]
    distances, taken = abs(candidates[better] - peak).sum(axis=1), []
    for _ in range(count):
        taken.append(int(better[distances.argmax()]))
        distances = np.minimum(distances, abs(candidates[better] - candidates[taken[-1]]).sum(axis=1))
    return taken
