"""The search for the best misreport, and how fine it was. Its estimates are never reported as gains.

It tries a first list of lies, and climbs from the best. Where utilities can be computed, that is all. Where they must
be sampled, noise could hide a lie, so it climbs again on ever larger samples until what could be hidden is too small
to change the verdict, or the budget is spent.
"""

import contextlib
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats
from ..core import budgets
from .climbing import ERRORS, ExactClimber, OutOfEpisodes, Race, SampledClimber
from .estimator import Estimator
from .lies import Lies
from .schedules import Schedules

# The first list.
_SPREAD_POINTS, _SPREAD_POINTS_ON_A_LINE = 256, 32  # Evenly spread bids, for several items and for one.
_LEAST_SAMPLES = 100  # Episodes for each first candidate, over the whole plan.
_EXACT_TRIES, _EXACT_SPARE = 8, 1000  # An exact plan: episodes for each first candidate, and a few more for any climb.

# Exact climbs.
_EXACT_STEPS = (1, 1, 0.3, 0.1, 0.02)  # The sizes of the nudges, from coarse to fine.
_EXACT_SWEEPS = 30  # At each size. They nearly always stop sooner, for lack of progress.
_EXACT_PROGRESS = 1e-3  # A sweep that adds less than this share of the target ends that size.
_RESTARTS = 4  # From other good candidates, since the gain may have several peaks.

# Sampled climbs.
_SAMPLED_SWEEPS = 2
_PASSES_PER_PLAN = 6  # The first sample is small enough for the plan to try the first list this many times.
_FIRST_CHECK, _LATER_CHECK = 20, 2  # Fresh auctions that measure a climb's result, for each one that it climbed on.
_CHECK_SHARE = 10  # Measuring may take one part in this many of the episodes left.
_LEAST_GROWTH, _MOST_GROWTH = 1.5, 16  # How many times larger each climb's sample is than the last.
_LEAST_FORECAST_GROWTH = 3
_SAFETY = 1.3  # Aim this much finer than needed, as the shortfall is itself an estimate.
_LARGEST_SHORTFALL = 1e6  # Keeps a forecast finite when the target is 0.
_COST_EXPONENT = 1.5  # Most candidates leave a race early, so the sample can grow faster than the episodes.
_HOPELESS = 50  # A search that needs this many budgets stops early,
_FAIR_TRY = 1 / 8  # once it has spent this share of its own.
_POLISHING_PLANS = 4  # When the verdict is safe, a better lie is worth at most this many plans.
_CLOSE_ENOUGH = 0.03  # Once a lie is beyond doubt, a better one by this share may be missed.
_FINEST_GATE = 1 / 50  # A gain near max_gain is resolved to this share of it, and no finer.
_NEAR_LIES = 40  # About this many candidates lie near the truth, and so stay in a race to its end.
_ALIKE = 0.04  # Bids that differ by less than this share of the values are near repeats.

# Locating M_δ's jumps.
JUMP_PRECISION = 8
"""Times the target: how closely jumps are located. Their errors are unbiased, and average out."""
_OVERBID = 4  # Times the highest value in the domain.
_PILOT = 256  # The least auctions on which the two ways to estimate are compared.
_PILOT_SHADES = (0.93, 1, 0.96)  # A typical lie near the truth, from the most valuable item down.
_BISECTION_COST = 500  # Nominal nanoseconds of bookkeeping for an episode.


class Goal(NamedTuple):
    """What a search must tell, in the units of utility.

    Attributes:
        tolerance, max_gain: the gain that counts as none, and the user's gate if there is one.
        rare_effect: the most that one rare auction, unseen in a sample, is likely to hide.
        head_start: what the agent has gained already when it bids its values, as it may with clones.
    """

    tolerance: float
    max_gain: float | None
    rare_effect: float
    head_start: float = 0.0

    @property
    def target(self) -> float:
        """The least gain that must not be missed."""
        return self.tolerance if self.max_gain is None else min(self.tolerance, self.max_gain)


class Found(NamedTuple):
    """The best bids, with an unbiased estimate of their gain and its standard error.

    `ceiling` is the most that any bids tried might gain.
    """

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
        return _EXACT_TRIES * candidates + _EXACT_SPARE
    return max(_LEAST_SAMPLES * candidates, budgets.search_plan(estimator.cost, len(estimator.items)))


class Search:
    """For an agent with those (own items,) values. `hints` are further (candidates, own items) lies to try.

    Attributes:
        plan: the episodes of a full look.
        finished: after `run`, whether it had one.
        needed: after `run`, a forecast of the episodes that would meet the goal.
    """

    def __init__(
        self, estimator: Estimator, values: Floats, goal: Goal, rng: np.random.Generator, hints: Floats | None = None
    ) -> None:
        self._estimator, self._values, self._goal, self._rng = estimator, values, goal, rng
        self._lies = lies = (Schedules if estimator.spec.auctions > 1 else Lies)(estimator, values)
        structured = lies.structured()
        points = _SPREAD_POINTS if len(values) > 1 else _SPREAD_POINTS_ON_A_LINE
        self._first = lies.within_bounds(values if hints is None else hints, structured, lies.spread(points, rng))
        self.plan = self.needed = planned_episodes(estimator, len(self._first))
        self.finished = False
        self._skips_near_repeats = False
        self.description = {
            "structured_lies": len(structured) - 1,
            "space_filling_points": points,
            "ads_moved_singly": lies.items_moved,
            "optimiser": "coordinate search",
        }

    def run(self, episodes: int) -> Found:
        """Spend at most that many episodes."""
        self._budget = episodes
        self._limit = self._estimator.episodes + episodes
        found = self._computed() if self._estimator.is_noiseless else self._sampled()
        self.finished &= episodes >= self.plan
        return found

    @property
    def _left(self) -> int:
        return self._limit - self._estimator.episodes

    @property
    def _spent(self) -> int:
        return self._budget - self._left

    def _computed(self) -> Found:
        estimator = self._estimator
        enough = _EXACT_PROGRESS * self._goal.target
        useful = max(self.plan // 2, budgets.EXACT_SEARCH.episodes(estimator.cost))
        episodes = min(self._budget, useful)
        self.needed = max(self.plan, min(useful, 4 * self._budget))
        climber = ExactClimber(estimator, self._values, estimator.episodes + episodes)
        first = self._first[: max(0, episodes - 1)]
        climbers = [climber]
        with contextlib.suppress(OutOfEpisodes):
            gains = climber.gains(first)
            climber.consider(first, gains)
            self.finished = self._budget >= useful  # Then even a climb that is cut short has had all that is useful.
            climber.climb(self._lies, _EXACT_STEPS, _EXACT_SWEEPS, enough, self._rng)
            self.finished = True
            limit = min(climber.limit, estimator.episodes + budgets.RESTARTS.episodes(estimator.cost))
            for start in _far_apart(first, gains, climber.best, _RESTARTS):
                climbers.append(climber.restarted(first[start], float(gains[start]), limit))
                climbers[-1].climb(self._lies, _EXACT_STEPS, _EXACT_SWEEPS, enough, self._rng)
        best = max(climbers, key=lambda one: one.gain)
        return Found(best.best, best.gain, 0.0, best.gain)

    def _sampled(self) -> Found:
        """Climb on a sample, measure the result afresh, and repeat on a larger sample until the goal is met."""
        found = nothing_known = Found(self._values, 0.0, 0.0, self._largest_possible_gain())
        count = max(2, min(self.plan, self._budget) // (_PASSES_PER_PLAN * len(self._first)))
        self._least_count = count
        while True:
            is_first_climb = not self.finished
            spent_before = self._spent
            found, completed = self._climbed(found, count)
            last_cost = self._spent - spent_before
            if not completed:
                self.needed = max(self.plan, 4 * self._spent)
                return found
            self.finished = True
            if self._overbids(found.bids) and self._estimator.precision is None and self._may_locate_jumps():
                self._estimator = self._estimator.with_precision(JUMP_PRECISION * self._goal.target)
                found = nothing_known
                continue

            # Noise falls as the root of the sample's size.
            shortfall = self._shortfall(found)
            growth = max(_LEAST_FORECAST_GROWTH, min(_SAFETY * shortfall, _LARGEST_SHORTFALL) ** 2)
            self.needed = max(self.plan, self._spent + int(2 * last_cost * growth))
            if shortfall <= 1:
                return found
            spent = self._spent
            has_no_lie_yet = found.sure_gain + self._goal.head_start <= self._goal.tolerance
            if is_first_climb and has_no_lie_yet and (larger := self._count_for_clearing(count)):
                count = larger
                continue
            growth = min(growth, self._affordable_growth(found, spent, last_cost))
            if growth < _LEAST_GROWTH:
                return found
            count = int(count * growth) + 1

    def _largest_possible_gain(self) -> float:
        extremes = (np.full(len(self._values), bid) for bid in (0.0, self._estimator.spec.max_bid))
        return max(self._estimator.gain_range(self._values, bids)[1] for bids in extremes)

    def _count_for_clearing(self, count: int) -> int | None:
        """With no lie in sight, the search must become fine enough to clear the agent, so it prepares for that.

        Returns the sample to go on with, or None if the usual growth will do.
        """
        if self._budget < self.plan:
            return None
        self._estimator = self._quicker_estimator()
        goal = self._goal
        ample = 2 * goal.rare_effect / goal.target if goal.target else 0  # On fewer auctions, too much could be missed.
        if count >= ample and self._estimator.precision is None:
            return None
        count = max(count, int(min(ample, self._left / 4)))
        self._skips_near_repeats = _NEAR_LIES * count * self._estimator.most_episodes_each > self._budget
        return count

    def _affordable_growth(self, found: Found, spent: int, last_cost: int) -> float:
        """How many times larger the next sample may be; 0 if going on is hopeless."""
        if self.needed > _HOPELESS * self._budget and spent > _FAIR_TRY * self._budget:
            return 0.0
        left = self._left
        if self._shortfall(found, any_lie_will_do=True) <= 1:  # The verdict is safe, and only a better lie is sought.
            polishing = min(budgets.POLISHING.episodes(self._estimator.cost), _POLISHING_PLANS * self.plan)
            left = min(left, polishing - spent)
        return float(min(_MOST_GROWTH, (max(left, 0) / max(last_cost, 1)) ** _COST_EXPONENT))

    def _climbed(self, earlier: Found, count: int) -> tuple[Found, bool]:
        """One climb on `count` auctions, and whether the budget let it finish."""
        estimator, goal, values = self._estimator, self._goal, self._values
        pair_cost = 2 * estimator.most_episodes_each
        wanted = (_LATER_CHECK if self.finished else _FIRST_CHECK) * count
        fresh = min(wanted, self._left // (_CHECK_SHARE * pair_cost))
        race = Race(
            most=count,
            least=self._least_count // estimator.most_episodes_each,
            rare_effect=goal.rare_effect,
            margin=goal.target / len(self._lies.moved),
        )
        climber = SampledClimber(estimator, values, self._limit - fresh * pair_cost, race, self._rng)
        try:
            self._climb(climber, earlier, race.margin)
            ceiling, completed = climber.ceiling(), True
        except OutOfEpisodes:
            ceiling, completed = earlier.ceiling, False

        if np.array_equal(climber.best, values) or fresh < 2:
            return (Found(values, 0.0, 0.0, ceiling) if completed else earlier), completed
        # The sample that chose the bids flatters them.
        judge = SampledClimber(estimator, values, self._limit, Race(fresh, fresh), self._rng)
        found = Found(climber.best, *judge.against(climber.best), ceiling)
        return (found if completed or found.sure_gain > earlier.sure_gain else earlier), completed

    def _climb(self, climber: SampledClimber, earlier: Found, margin: float) -> None:
        has_a_lie = earlier.sure_gain > 0
        if has_a_lie:
            climber.offer(earlier.bids[None])
        climber.offer(self._without_near_repeats(self._first))
        if climber.gain > margin / 2:
            steps = [1, 0.3] if has_a_lie else [1]
            sweeps = _SAMPLED_SWEEPS if self.finished else 1
            climber.climb(self._lies, steps, sweeps, self._goal.target / 4, self._rng)
        elif len(self._values) > 1:  # The first list has already moved each item alone from here.
            climber.offer(self._without_near_repeats(self._lies.together(climber.best, 1, self._rng)))

    def _without_near_repeats(self, candidates: Floats) -> Floats:
        """Only on a tight budget. Lies near the truth cost most to tell from it."""
        if not self._skips_near_repeats:
            return candidates
        kept = self._values[None]
        for bids in candidates:
            if np.all(np.any(abs(kept - bids) > _ALIKE * self._values, axis=1)):
                kept = np.vstack([kept, bids])
        return kept[1:]

    def _shortfall(self, found: Found, *, any_lie_will_do: bool = False) -> float:
        """How many times too coarse the search still is, or 0 if it is fine enough."""
        goal = self._goal
        gain = goal.head_start + max(0.0, found.gain)
        sure_gain = goal.head_start + max(0.0, found.sure_gain)
        if sure_gain <= goal.tolerance:  # What is hidden must not lift the gain past the tolerance.
            allowed = goal.tolerance - np.clip(gain, 0, goal.tolerance / 2)
        elif any_lie_will_do:
            allowed = np.inf
        else:
            allowed = max(_CLOSE_ENOUGH * gain, goal.tolerance)
        if goal.max_gain is not None and sure_gain <= goal.max_gain:
            allowed = min(allowed, max(goal.max_gain - gain, _FINEST_GATE * goal.max_gain))
        if found.resolution <= allowed:
            return 0.0
        return float(found.resolution / allowed) if allowed else np.inf

    def _overbids(self, bids: Floats) -> bool:
        """M_δ charges for bids far above every value only when χ is tiny, which a sample may never see."""
        highest_value = max(self._values.max(), self._estimator.rivals.usual_values.max())
        return bool(bids.max() > _OVERBID * highest_value)

    def _may_locate_jumps(self) -> bool:
        return self._estimator.can_locate_jumps and self._goal.target > 0

    def _quicker_estimator(self) -> Estimator:
        """The one, with or without locating M_δ's jumps, that a pilot expects to reach the goal sooner."""
        if not self._may_locate_jumps():
            return self._estimator
        goal, values = self._goal, self._values
        ranks = np.argsort(np.argsort(-values))
        lie = np.resize(_PILOT_SHADES, len(values))[ranks] * values
        count = max(_PILOT, budgets.PRECISION_PILOT.episodes(self._estimator.cost))
        work = {}
        with contextlib.suppress(OutOfEpisodes):
            for precision, overhead in ((JUMP_PRECISION * goal.target, _BISECTION_COST), (None, 0)):
                estimator, spent_before = self._estimator.with_precision(precision), self._spent
                _, error = SampledClimber(estimator, values, self._limit, Race(count, count), self._rng).against(lie)
                auctions_needed = goal.rare_effect / goal.target + count * (ERRORS * error / goal.target) ** 2
                work[precision] = auctions_needed * (self._spent - spent_before) * (estimator.cost + overhead)
        return self._estimator.with_precision(min(work, key=work.__getitem__, default=None))


def _far_apart(candidates: Floats, gains: Floats, peak: Floats, count: int) -> list[int]:
    """Among the best eighth of the candidates, each time the one that lies furthest from those taken so far."""
    better = np.argsort(-gains, kind="stable")[: max(8, len(gains) // 8)]
    distances = abs(candidates[better] - peak).sum(axis=1)
    taken = []
    for _ in range(count):
        taken.append(int(better[distances.argmax()]))
        distances = np.minimum(distances, abs(candidates[better] - candidates[taken[-1]]).sum(axis=1))
    return taken
