"""The search where utilities must be estimated, so that noise could hide a lie.

It begins with two quick climbs that need few auctions: a scan for thresholds, and evolution strategies. Then it races
the first list of lies and climbs from the winner, on ever larger samples. That is what bounds the hidden gain.
"""

import contextlib

import numpy as np

from .._base.arrays import Floats
from ..core import budgets
from . import evolution
from .climbing import STANDARD_ERRORS, OutOfEpisodes, Race, SampledClimber
from .estimator import Estimator
from .goals import CLOSE_ENOUGH, Found
from .lines import TRIES_PER_LINE, joint_lines
from .search import Search

# Quick climbs.
# Each of these uses gets its share of the planned episodes.
_SCAN_SHARE, _EVOLUTION_SHARE, _CHECKING_SHARE = 1 / 16, 1 / 6, 1 / 200
_LEAST_AUCTIONS = 16  # To scan on, to race on, or to measure a result.
_SCANS = 3  # At most, while each adds to the gain.
_CONFIRMING = 8  # A move that a scan proposes is tried on this many times its auctions.
_RESCAN_SHARE, _RESCAN_GROWTH = 64, 4  # A race's sample is scanned in one part of 64, whenever it has grown fourfold.
_EXPLORING, _POLISHING = 1.0, 0.5  # The spread of the changes in evolution strategies.

# Races.
_SWEEPS = 2
_PASSES_PER_PLAN = 6  # The first sample is small enough for the plan to try the first list this many times.
_FIRST_CHECK, _LATER_CHECK = 20, 2  # Fresh auctions that measure a climb's result, for each one that it climbed on.
_CHECK_SHARE = 10  # Measuring may take one part in this many of the episodes left.
_LEAST_GROWTH, _MOST_GROWTH = 1.5, 16  # How many times larger each race's sample is than the last.
_LEAST_FORECAST_GROWTH = 3
_SAFETY = 1.3  # Aim this much finer than needed, as the shortfall is itself an estimate.
_LARGEST_SHORTFALL = 1e6  # Keeps a forecast finite when the target is 0.
_COST_EXPONENT = 1.5  # Most candidates leave a race early, so the sample can grow faster than the episodes.
_HOPELESS = 50  # A search that needs this many budgets stops early,
_FAIR_TRY = 1 / 8  # once it has spent this share of its own.
_POLISHING_PLANS = 4  # When the verdict is safe, a better lie is worth at most this many plans.
_NEAR_LIES = 40  # About this many candidates lie near the truth, and so stay in a race to its end.
_ONE_RACE = 3  # If the budget has no room for two long races, the one that it runs is up to this many times longer.
_ALIKE = 0.04  # Bids that differ by less than this share of the values are near repeats.

# Under M_δ, most noise can come from the factor χ that shrinks own bids. An estimator with a `precision` removes that,
# at a few times the cost, by locating the values of χ at which the agent's amounts jump.
JUMP_PRECISION = 8
"""Times the target: how closely those jumps are located. Their errors are unbiased, and average out."""
_OVERBID = 4  # Times the highest value in the domain.
_PILOT = 256  # The least auctions on which the two ways to estimate are compared.
_PILOT_SHADES = (0.93, 1, 0.96)  # A typical lie near the truth, from the most valuable item down.
_BISECTION_COST = 500  # Nominal nanoseconds of bookkeeping for an episode.


class SampledSearch(Search):
    """Races go on until the goal is met, the budget ends, or the goal is seen to be out of reach."""

    _has_raced = False  # Whether a race has run to its end.
    _is_climbing = False  # Whether the last race clearly added to the gain.
    _skips_near_repeats = False
    _scanned_auctions = 0  # The size of the last scan's sample.

    def is_bettered(self, found: Found, lies: Floats, episodes: int) -> bool:
        estimator, goal = self._estimator.with_precision(None), self._goal
        count = min(self._checking_count, episodes // (len(lies) + 1))
        if count < _LEAST_AUCTIONS:
            return False
        judge = SampledClimber(estimator, self._values, estimator.episodes + episodes, Race(count, count), self._rng)
        to_beat = max(0.0, found.gain) + goal.target / 4
        return any(gain - STANDARD_ERRORS * error > to_beat for gain, error in map(judge.against, lies))

    def _search(self) -> Found:
        self._beside_jumps = self._first[:0]
        self._affordable_plan = min(self.plan, self._budget)
        self._checking_count = max(4 * _LEAST_AUCTIONS, int(_CHECKING_SHARE * self._affordable_plan))
        found = self._raced(self._quickly_climbed())

        has_unmoved_items = self.description["ads_moved_singly"] < len(self._values) and not self._is_schedule
        may_gain_more = self._is_climbing or (has_unmoved_items and found.sure_gain > 0)
        self.finished = self._has_raced and self._budget >= self.plan
        if may_gain_more and self._goal.may_pass_gate(found):
            self.finished = False
        return found

    def _nothing_known(self) -> Found:
        extremes = (np.full(len(self._values), bid) for bid in (0.0, self._estimator.spec.max_bid))
        most = max(self._estimator.gain_range(self._values, bids)[1] for bids in extremes)
        return Found(self._values, 0.0, 0.0, ceiling=most)

    # The quick climbs.

    def _quickly_climbed(self) -> Found:
        found = self._nothing_known()
        if self._is_schedule:
            return found
        with contextlib.suppress(OutOfEpisodes):
            lines = len(self._values) + joint_lines(len(self._values))
            auctions = int(_SCAN_SHARE * self._affordable_plan) // (TRIES_PER_LINE * lines)
            found = self._scanned(found, max(_LEAST_AUCTIONS, auctions))
            may_have_discounts = self._estimator.spec.bounds.is_opaque
            if len(self._values) > 1 and (may_have_discounts or not self._goal.is_beyond_doubt(found)):
                found = self._scanned(found, max(_LEAST_AUCTIONS, auctions), from_the_top=True)
            if self._may_evolve() and not self._goal.is_beyond_doubt(found):
                found = self._better(found, self._evolved(self._values, _EXPLORING), self._checking_count)
            if self._may_evolve() and found.sure_gain > 0:
                polished = self._evolved(found.bids, _POLISHING)
                found = self._better(found, polished, self._checking_count, errors=-1)
        return found

    def _scanned(self, found: Found, auctions: int, *, from_the_top: bool = False) -> Found:
        """`found`, or what scans on samples of that size lead to. They may take half of what is left.

        They start from the truth, or from bids that win everything.
        """
        estimator = self._estimator.with_precision(None)
        episodes = self._left // 2
        affordable_items = episodes // (TRIES_PER_LINE * auctions) - joint_lines(len(self._values))
        if affordable_items < 1:
            return found
        items = self._lies.by_stake[:affordable_items]
        negligible = self._goal.target / len(items)
        race = Race(most=_CONFIRMING * auctions, least=auctions, negligible=negligible)
        climber = SampledClimber(estimator, self._values, estimator.episodes + episodes, race, self._rng)
        self._scanned_auctions = auctions
        with contextlib.suppress(OutOfEpisodes):
            space = estimator.bid_space(self._values)
            lines = items if from_the_top else space.lines(items)
            if from_the_top:
                climber.move_to(space.outbidding(self._values, items))
            for scan in range(_SCANS):
                before = climber.gain
                beside_jumps = climber.scan(lines, negligible, self._rng, list(estimator.sample(auctions, self._rng)))
                self._count_as_moved(len(items))
                if not scan and not from_the_top:
                    self._beside_jumps = beside_jumps
                # Where the noise is as large as the gain, further scans would only follow it.
                if climber.gain - before <= max(negligible, _CONFIRMING * climber.against(self._values)[1]):
                    break
        return self._better(found, climber.best, self._checking_count)

    def _may_evolve(self) -> bool:
        return len(self._values) > 1 and min(self._evolution_episodes(), self._left) >= evolution.LEAST_EPISODES

    def _evolution_episodes(self) -> int:
        most = max(4 * evolution.LEAST_EPISODES, budgets.EVOLUTION.episodes(self._estimator.cost))
        return min(int(_EVOLUTION_SHARE * self._affordable_plan), most, self._left)

    def _evolved(self, start: Floats, spread: float) -> Floats:
        return evolution.evolve(self._estimator, self._values, start, self._evolution_episodes(), spread, self._rng)

    def _better(self, found: Found, bids: Floats, count: int, errors: float = 1) -> Found:
        """`found` or the new bids, as up to `count` fresh auctions decide. The sample that chose bids flatters them.

        A lie that surely pays gives way only to one that leads it by that many standard errors.
        """
        estimator, values = self._estimator, self._values
        count = min(count, self._left // (3 * estimator.most_episodes_each))
        if count < 2 or np.array_equal(bids, values):
            return found
        judge = SampledClimber(estimator, values, self._limit, Race(count, count), self._rng)
        if found.sure_gain <= 0 or np.array_equal(bids, found.bids):
            return Found(bids, *judge.against(bids), found.ceiling)
        old, new, (lead, error) = judge.compared(found.bids, bids)
        if lead > errors * error:
            return Found(bids, *new, found.ceiling)
        return Found(found.bids, *old, found.ceiling) if old[1] < found.error else found

    # The races.

    def _raced(self, found: Found) -> Found:
        goal = self._goal
        count = max(2, self._affordable_plan // (_PASSES_PER_PLAN * len(self._first)))
        self._least_count = count
        while True:
            is_first_race, spent_before = not self._has_raced, self._spent
            found, is_complete = self._race(found, count)
            cost = self._spent - spent_before
            if not is_complete:
                self.needed = max(self.plan, 4 * self._spent)
                return found
            self._has_raced = True
            if self._overbids(found.bids) and self._estimator.precision is None and self._may_locate_jumps():
                self._estimator = self._estimator.with_precision(JUMP_PRECISION * goal.target)
                found = self._nothing_known()
                continue  # That lie may be a trick of the sample, so race again with χ averaged out.

            # Noise falls as the root of the sample's size.
            shortfall = goal.shortfall(found)
            growth = max(_LEAST_FORECAST_GROWTH, min(_SAFETY * shortfall, _LARGEST_SHORTFALL) ** 2)
            self.needed = max(self.plan, self._spent + int(2 * cost * growth))
            if shortfall <= 1 and self._is_climbing and goal.may_pass_gate(found):
                continue  # Another race may take the gain past the gate.
            if shortfall <= 1:
                return found
            if is_first_race and not goal.is_beyond_doubt(found) and (larger := self._prepare_to_clear(count)):
                count = larger
                continue
            growth = min(growth, self._affordable_growth(found, cost))
            if growth < _LEAST_GROWTH:  # What is left of the budget would change little.
                return found
            count = int(count * growth) + 1

    def _race(self, earlier: Found, count: int) -> tuple[Found, bool]:
        """One race and climb on `count` auctions, and whether the budget let it finish."""
        estimator, goal = self._estimator, self._goal
        auctions = count // _RESCAN_SHARE  # A threshold shows only in auctions that bring something, which may be few.
        if not self._is_schedule and auctions >= _RESCAN_GROWTH * self._scanned_auctions:
            earlier = self._scanned(earlier, max(_LEAST_AUCTIONS, auctions))

        check_cost = 3 * estimator.most_episodes_each
        fresh = (_LATER_CHECK if self._has_raced else _FIRST_CHECK) * count
        fresh = min(fresh, self._left // (_CHECK_SHARE * check_cost))
        race = Race(
            most=count,
            least=self._least_count // estimator.most_episodes_each,
            rare_effect=goal.rare_effect,
            negligible=goal.target / len(self._lies.moved),
        )
        climber = SampledClimber(estimator, self._values, self._limit - fresh * check_cost, race, self._rng)
        try:
            self._climb(climber, earlier, race.negligible)
            ceiling, is_complete = climber.ceiling(), True
        except OutOfEpisodes:
            ceiling, is_complete = earlier.ceiling, False

        has_a_lie = earlier.sure_gain > 0
        incumbent = earlier if has_a_lie else Found(self._values, 0.0, 0.0, ceiling)
        found = self._better(incumbent, climber.best, fresh)._replace(ceiling=ceiling)
        if not is_complete:
            return (found if found.sure_gain > earlier.sure_gain else earlier), False
        self._is_climbing = found.sure_gain > (1 + CLOSE_ENOUGH) * max(0.0, earlier.gain) + race.negligible
        return found, True

    def _climb(self, climber: SampledClimber, earlier: Found, negligible: float) -> None:
        has_a_lie = earlier.sure_gain > 0
        if earlier.gain > 0:
            climber.offer(earlier.bids[None])
        first = self._first
        if self._goal.is_beyond_doubt(earlier) and not self._goal.may_pass_gate(
            earlier
        ):  # Nothing is left to rule out.
            first = self._lies.within_bounds(self._leads, self._lies.broad(), self._spread)
        if self._budget < self.plan:  # A race that cannot end shows nothing. The likeliest lies come first.
            first = first[: max(_NEAR_LIES, self._left // (2 * _LEAST_AUCTIONS))]
        climber.offer(np.vstack([self._beside_jumps, self._without_near_repeats(first)]))
        if climber.gain > negligible / 2:
            steps = [1, 0.3] if has_a_lie and self._has_raced else [1]
            climber.climb(self._lies, steps, _SWEEPS if self._has_raced else 1, self._goal.target / 4, self._rng)
        elif len(self._values) > 1:  # The first list has already moved each item alone from here.
            climber.offer(self._without_near_repeats(self._lies.together(climber.best, 1, self._rng)))

    def _prepare_to_clear(self, count: int) -> int | None:
        """With no lie in sight, choose the quicker estimator, and whether to skip near repeats from now on.

        Returns the sample to go on with, or None if the usual growth will do.
        """
        if self._budget < self.plan:
            return None
        self._estimator = self._quicker_estimator()
        goal = self._goal
        ample = 2 * goal.rare_effect / goal.target if goal.target else 0  # On fewer auctions, too much could be missed.
        if count >= ample and self._estimator.precision is None:
            return None
        full_cost = _NEAR_LIES * ample * self._estimator.most_episodes_each
        if self._left / _ONE_RACE < full_cost <= self._left + self._overtime:
            self._take_overtime()
            ample *= min(_ONE_RACE, self._left / full_cost)
        count = max(count, int(min(ample, self._left / 4)))
        self._skips_near_repeats = _NEAR_LIES * count * self._estimator.most_episodes_each > self._budget
        return count

    def _affordable_growth(self, found: Found, cost: int) -> float:
        """How many times larger the next sample may be than one that took `cost` episodes; 0 if it is hopeless."""

        def growth_within(episodes: int) -> float:
            return float((max(episodes, 0) / max(cost, 1)) ** _COST_EXPONENT)

        for_the_verdict = self._goal.shortfall(found, any_lie_will_do=True)
        if for_the_verdict <= 1:  # Only a better lie is sought.
            polishing = min(budgets.POLISHING.episodes(self._estimator.cost), _POLISHING_PLANS * self.plan)
            return min(_MOST_GROWTH, growth_within(min(self._left, polishing - self._spent)))
        wanted = min(_SAFETY * for_the_verdict, _LARGEST_SHORTFALL) ** 2
        if growth_within(self._left) < max(wanted, _LEAST_GROWTH) <= growth_within(self._left + self._overtime):
            self._take_overtime()
        if self.needed > _HOPELESS * self._budget and self._spent > _FAIR_TRY * self._budget:
            return 0.0
        return min(_MOST_GROWTH, growth_within(self._left))

    def _take_overtime(self) -> None:
        self._budget += self._overtime
        self._overtime = 0

    def _without_near_repeats(self, candidates: Floats) -> Floats:
        """Only on a tight budget. Lies near the truth cost most to tell from it, and scans cover their thresholds."""
        if not self._skips_near_repeats:
            return candidates
        kept = self._values[None]
        for bids in candidates:
            if np.all(np.any(abs(kept - bids) > _ALIKE * self._values, axis=1)):
                kept = np.vstack([kept, bids])
        return kept[1:]

    # M_δ's factor.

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
                auctions_needed = goal.rare_effect / goal.target + count * (STANDARD_ERRORS * error / goal.target) ** 2
                work[precision] = auctions_needed * (self._spent - spent_before) * (estimator.cost + overhead)
        return self._estimator.with_precision(min(work, key=work.__getitem__, default=None))
