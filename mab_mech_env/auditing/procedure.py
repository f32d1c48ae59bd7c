"""One audit, in five steps.

1. Play the truth. What it earns sets the tolerance, and so how fine the search must be.
2. Search for the best lie.
3. Verify that lie on samples that the search never saw. Its interval, and the search's resolution, give the verdict.
4. If a lie pays, find whether the rule or the payment is at fault.
5. If none does, look briefly at other own values.

The risk is the chance that any interval fails. The gain takes half, and a sixth each goes to the mean payment, the
fault, and the other or drawn values.
"""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats
from .._base.errors import NotExactError
from ..core import budgets
from ..core.utility import of_money
from .blame import Fault, find_fault
from .cheater import Cheater
from .elsewhere import look_elsewhere
from .estimator import Estimator
from .measuring import measure_gain
from .monotonicity import CycleReport, find_cycle
from .options import AuditOptions
from .reasons import agent_notes, audit_reason, blame, cheater_notes, pays_elsewhere, unmoved_items_notes
from .reports import AuditReport, judgement_fields
from .search import Found, Goal, Search
from .truthful_play import TruthfulPlay, play_truthfully, truthful_episodes
from .types import TypeSearch, draw_types
from .verifier import Evidence, Question, Verdict, ask

_NO_GAIN = Evidence(0.0, 0.0, 0.0)
_UNREPORTED_RISK = 0.5  # For a sample whose interval nobody reads.
_TRUTHFUL_SHARE = 10  # Playing the truth may take one part in this many of a user's budget.
_GLANCE_SHARE, _LEAST_FOR_A_GLANCE = 10, 100  # A first look takes one part in ten of those episodes, if they are 100.
_SELDOM = 0.15  # An agent that wins in a smaller share of auctions may win only when a rival is resampled.
_NEGLIGIBLE = 0.01  # A lie estimated below this share of the target is no better than the truth.
_ELSEWHERE_SHARE = 0.3  # Looking at other values may take this share of what a user's budget leaves.


class Suspicion(NamedTuple):
    """(own items,) values to audit in place of the scenario's, and a lie that seems to pay there."""

    values: Floats
    bids: Floats


class _Searched(NamedTuple):
    """A type is one vector of own values. Given values are the only type; drawn ones are many.

    Attributes:
        types, lies: (types, own items) each type, and its lie from a quick search.
        worst: the type that gains most. It was searched in full, for `found`.
        finished, needed: whether every search had a full look, and a forecast of the episodes that they would need.
    """

    types: Floats
    lies: Floats
    worst: int
    found: Found
    finished: bool
    needed: int
    description: dict[str, Any]

    @property
    def values(self) -> Floats:
        return np.asarray(self.types[self.worst])


class _Judged(NamedTuple):
    """`needed` is a budget that would likely settle what is still open, or None."""

    verdict: Verdict
    resolution: float
    needed: int | None


class _Blamed(NamedTuple):
    fault: Fault | None = None
    cycle: CycleReport | None = None
    reason: str = ""


class Audit:
    def __init__(
        self,
        cheater: Cheater,
        options: AuditOptions,
        risk: float,
        rng: np.random.Generator,
        suspicion: Suspicion | None = None,
    ) -> None:
        self.cheater, self.options, self._suspicion = cheater, options, suspicion
        self._values_are_drawn = suspicion is None and not cheater.scenario.values.is_fixed
        self._gain_risk, self._side_risk = risk / 2, risk / 6
        self._search_rng, self._fresh_rng = rng.spawn(2)
        self._spent_before = cheater.episodes

    @property
    def estimator(self) -> Estimator:
        return self.cheater.lying

    def run(self) -> AuditReport:
        return self._computing_if_possible(finds_fault=True)

    def verdict_alone(self) -> AuditReport:
        """Without the fault, which can take longer to find than the lie. `with_fault` adds it."""
        return self._computing_if_possible(finds_fault=False)

    def with_fault(self, report: AuditReport) -> AuditReport:
        gain = Evidence(report.gain, report.gain_low, report.gain_high)
        blamed = self.estimator.computing_if_possible(lambda: self._blame(report.values, report.best_bids, gain))
        reason = report.reason + blamed.reason
        return replace(report, fault=blamed.fault, cycle=blamed.cycle, reason=reason, episodes=self._spent)

    def _computing_if_possible(self, *, finds_fault: bool) -> AuditReport:
        """With clones there are two estimators, and either may have to give up its exact sums."""
        steps = partial(self._steps, finds_fault)
        return self.cheater.honest.computing_if_possible(lambda: self.estimator.computing_if_possible(steps))

    def _steps(self, finds_fault: bool) -> AuditReport:
        truthful, question, goal = self._play_the_truth()
        searched = self._search(goal)
        values = searched.values
        bids, gain = self._verify(searched.found, values, question, goal)
        verdict, resolution, needed = self._judge(searched, bids, gain, question, goal)

        mean_gain = self._mean_gain(searched, bids, question) if self._values_are_drawn else None
        blamed = self._blame(values, bids, gain) if finds_fault and verdict == "manipulable" else _Blamed()
        is_slight = verdict != "inconclusive" and gain.high <= question.tolerance
        elsewhere = self._look_elsewhere(goal, gain.low, finds_fault) if is_slight else None

        notes = agent_notes(self.estimator.domain, truthful.value, bids_in_vain=truthful.bids_in_vain)
        notes += cheater_notes(self.cheater, self.options.clones)
        notes += unmoved_items_notes(self.estimator.spec, searched.description["ads_moved_singly"], len(values))
        if verdict == "manipulable" and not searched.finished:
            notes.append(f"The budget cut the search short; its full plan needs max_episodes of about {needed:,}.")
        unit = "campaign" if self.cheater.has_memory else "auction"
        reason = audit_reason(verdict, gain, question.tolerance, needed, searched.finished, resolution, unit)
        return AuditReport(
            **judgement_fields(self.cheater.honest.spec, self.cheater.members, question, gain),
            exact=self._is_exact(values, gain),
            verdict=verdict,
            truthful_utility=truthful.utility,
            click_value=truthful.value,
            bids_in_vain=truthful.bids_in_vain,
            confidence=self.options.confidence,
            episodes=self._spent,
            episodes_needed=needed,
            reason=reason + blamed.reason + (pays_elsewhere(elsewhere.gain) if elsewhere else ""),
            notes=tuple(notes),
            clones=int(self.options.clones),
            risk_aversion=self.cheater.scenario.risk_aversion,
            values=values,
            best_bids=bids,
            resolution=resolution,
            search=searched.description,
            mean_gain=mean_gain and mean_gain.mean,
            mean_gain_low=mean_gain and mean_gain.low,
            mean_gain_high=mean_gain and mean_gain.high,
            fault=blamed.fault,
            cycle=blamed.cycle,
            elsewhere=elsewhere,
            checks=truthful.checks,
        )

    # The budget.

    @property
    def _spent(self) -> int:
        return self.cheater.episodes - self._spent_before

    def _left(self) -> int | None:
        """What the user's budget leaves, or None if each step has its default."""
        limit = self.options.max_episodes
        return None if limit is None else max(0, int(limit) - self.cheater.episodes)

    def _allowed(self, budget: budgets.Budget, share: float) -> int:
        """The episodes for a step: its default budget, or that share of what the user's leaves."""
        left = self._left()
        return budget.episodes(self.estimator.cost) if left is None else int(share * left)

    # Step 1.

    def _play_the_truth(self) -> tuple[TruthfulPlay, Question, Goal]:
        rng, utility = self._search_rng, self.estimator.utility
        episodes = truthful_episodes(self.cheater.honest, self._values_are_drawn)
        if (left := self._left()) is not None:
            episodes = min(episodes, max(1, left // _TRUTHFUL_SHARE))
        values = self.cheater.scenario.values if self._values_are_drawn else self._given_values(self.cheater.honest)
        honest = self.cheater.honest
        if honest.spec.label.uses_delta and not honest.is_noiseless and episodes >= _LEAST_FOR_A_GLANCE:
            glance = play_truthfully(honest, values, episodes // _GLANCE_SHARE, _UNREPORTED_RISK, rng)
            if glance.value <= _SELDOM * glance.win:
                self.cheater = self.cheater.with_common_resampling()
        truthful = play_truthfully(self.cheater.honest, values, episodes, self._side_risk, rng)

        head_start = 0.0
        if self.cheater.has_clones and self._left() != 0:
            cloned_values = self._given_values(self.estimator)
            cloned = play_truthfully(self.estimator, cloned_values, episodes, _UNREPORTED_RISK, rng)
            head_start = cloned.utility - truthful.utility
        question = ask(self.options.tolerance, self.options.max_gain, truthful.value, truthful.total_value, utility)
        goal = Goal(question.tolerance, question.max_gain, of_money(utility, truthful.rare_effect), head_start)
        return truthful, question, goal

    def _given_values(self, estimator: Estimator) -> Floats:
        return self._suspicion.values if self._suspicion else estimator.rivals.usual_values[estimator.items]

    # Step 2.

    def _search(self, goal: Goal) -> _Searched:
        estimator, rng, spent_before = self.estimator, self._search_rng, self._spent
        types = self._given_values(estimator)[None]
        lies = self._suspicion.bids[None] if self._suspicion else types
        worst, finished, ceiling, needed = 0, True, 0.0, 0
        if self._values_are_drawn:
            types = draw_types(estimator, self.cheater.scenario.values, rng)
            type_search = TypeSearch(estimator, types, types, rng)
            allowed = self._allowed(budgets.SEARCH, budgets.SEARCH_SHARE / 2)
            lies, gains = type_search.run(allowed, goal.target)
            worst = int(gains.argmax())
            finished = allowed >= type_search.plan
            ceiling = type_search.ceiling
            needed = 2 * type_search.needed  # It gets half of a search's share.
            estimator = type_search.estimator

        search = Search(estimator, types[worst], goal, rng, hints=lies[[worst]])
        found = search.run(self._allowed(budgets.SEARCH, budgets.SEARCH_SHARE))
        found = found._replace(ceiling=max(found.ceiling, ceiling))
        finished = finished and search.finished
        effort = {"types": len(types), "episodes": self._spent - spent_before, "finished": finished}
        return _Searched(types, lies, worst, found, finished, needed + search.needed, search.description | effort)

    # Step 3.

    def _verify(self, found: Found, values: Floats, question: Question, goal: Goal) -> tuple[Floats, Evidence]:
        """The lie with its evidence; or the truth, if the search put up nothing worth the trouble."""
        cheater, left = self.cheater, self._left()
        is_promising = found.gain + 2 * found.error > _NEGLIGIBLE * goal.target
        if not (is_promising or cheater.has_clones):
            return values, _NO_GAIN
        is_convincing = cheater.has_clones or found.sure_gain > 0
        if not is_convincing:  # It is probably the search's luck, so it gets only a brief sample.
            brief = budgets.SHARPENING.episodes(cheater.honest.spec.cost.paired)
            left = brief if left is None else min(left, brief)

        lies = [found.bids]
        if not self.estimator.utility.linear and np.any(found.bids > values):
            lies.append(np.minimum(found.bids, values))  # Without overbids no loss is possible: a far narrower range.
        risk = self._gain_risk / len(lies)
        budget = left and left // len(lies)
        measured = [(bids, cheater.measure(values, bids, question, risk, budget, self._fresh_rng)) for bids in lies]
        bids, gain = max(measured, key=lambda pair: (question.verdict(pair[1]) == "manipulable", pair[1].high))

        # The search has shown by itself that no bids gain more than the target, so a wide interval adds nothing.
        if not is_convincing and not question.settled(gain) and found.ceiling <= goal.target:
            return values, _NO_GAIN
        return bids, gain

    def _judge(self, searched: _Searched, bids: Floats, gain: Evidence, question: Question, goal: Goal) -> _Judged:
        """An interval can accuse by itself. To clear, the search must also have been complete and fine enough."""
        found = searched.found
        if bids is found.bids:  # What the search believed of its lie stands only as far as verification bears it out.
            found = found._replace(gain=min(found.gain, gain.high - goal.head_start))
        resolution = 0.0 if self.estimator.is_noiseless else float(found.resolution)
        verdict = question.verdict(gain)
        if verdict == "no-gain-found" and not (searched.finished and resolution <= question.tolerance):
            verdict = "inconclusive"

        is_too_coarse = verdict == "inconclusive" and resolution > question.tolerance
        if question.max_gain is not None:
            is_too_coarse |= gain.high <= question.max_gain < max(0.0, gain.mean) + resolution
        if searched.finished and not is_too_coarse and not gain.needed:
            return _Judged(verdict, resolution, None)
        before_verifying = truthful_episodes(self.estimator, self._values_are_drawn) + searched.needed
        needed = int(before_verifying / budgets.SEARCH_SHARE) + (gain.needed or gain.episodes)
        return _Judged(verdict, resolution, max(needed, 2 * self.cheater.episodes))

    def _is_exact(self, values: Floats, gain: Evidence) -> bool:
        """Whether the gain was computed. Raises `NotExactError` if a user's code has meanwhile proved to be random."""
        estimator = self.estimator
        is_exact = not gain.episodes and not gain.needed and estimator.exact.own(values[None]) is not None
        if (is_exact or estimator.is_noiseless) and estimator.domain.unrepeatable_part():
            raise NotExactError("it has stopped repeating itself")
        return is_exact

    def _mean_gain(self, searched: _Searched, best_bids: Floats, question: Question) -> Evidence:
        """Over the drawn types, each with its own lie."""
        lies = searched.lies.copy()
        lies[searched.worst] = best_bids
        rows = (searched.types, lies, searched.types)
        ungated = Question(question.tolerance)
        return measure_gain(self.estimator, rows, ungated, self._side_risk, self._left(), self._fresh_rng)

    # Step 4.

    def _blame(self, values: Floats, bids: Floats, gain: Evidence) -> _Blamed:
        if not self.cheater.is_plain:
            return _Blamed("undetermined")
        estimator, rng = self.estimator, self._fresh_rng
        risk = self._side_risk / 2  # Half for the cycle, and half for the rule's part of the gain.
        left = self._left()
        cycle = find_cycle(estimator, risk, left and 3 * left // 4, rng, hints=np.array([bids, values]))
        fault, rules_part = find_fault(estimator, (values, bids), gain, cycle, risk, self._left(), rng)
        return _Blamed(fault, cycle, blame(fault, cycle, rules_part, estimator.spec.words))

    # Step 5.

    def _look_elsewhere(self, goal: Goal, gain_here: float, finds_fault: bool) -> AuditReport | None:
        """The audit at other own values, if a lie is verified there that gains more than it does here."""
        if self._values_are_drawn or self._suspicion or not self.cheater.is_plain:
            return None
        cost = self.estimator.cost
        episodes = min(budgets.ELSEWHERE.episodes(cost), self._allowed(budgets.ELSEWHERE, _ELSEWHERE_SHARE))
        if (suspected := look_elsewhere(self.estimator, goal, episodes, self._search_rng)) is None:
            return None
        limit = self.cheater.episodes + budgets.ELSEWHERE_AUDIT.episodes(cost)
        options = replace(self.options, max_gain=None, max_episodes=min(limit, self.options.max_episodes or limit))
        audit = Audit(self.cheater, options, self._side_risk, self._fresh_rng, Suspicion(*suspected))
        report = audit.run() if finds_fault else audit.verdict_alone()
        return report if report.verdict == "manipulable" and report.gain > gain_here else None
