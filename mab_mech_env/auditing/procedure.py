"""One audit at given own values, in five steps.

1. Play the truth. What it earns sets the tolerance, and so how fine the search must be.
2. Search for the best lie.
3. Verify that lie on samples that the search never saw. Its interval, and the search's resolution, give the verdict.
4. If the verdict is settled and no gain can exceed the tolerance, look briefly at other own values. Any lie that pays
   there is tried at the given values too. This step is for a lone, risk-neutral account in one auction.
5. If a lie pays, find whether the rule or the payment is at fault.

The risk is the chance that any interval fails. The gain takes half, and a sixth each goes to the mean payment, the
fault, and step 4.
"""

from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats
from .._base.errors import NotExactError
from ..core import budgets
from ..core.utility import of_money
from .blame import Fault, find_fault
from .cheater import Cheater
from .elsewhere import look_elsewhere
from .estimator import Estimator
from .exact_search import ExactSearch, ExhaustiveSearch, can_exhaust, grid_points
from .goals import Found, Goal
from .monotonicity import CycleReport, find_cycle
from .options import AuditOptions
from .reasons import (
    agent_notes,
    audit_reason,
    blame,
    cheater_notes,
    grid_notes,
    pays_elsewhere,
    proof_on_grid,
    unmoved_items_notes,
    unsettled_elsewhere,
)
from .reports import AuditReport, judgement_fields
from .sampled_search import SampledSearch
from .search import Search
from .truthful_play import TruthfulPlay, play_truthfully, truthful_episodes
from .verifier import Evidence, Question, Verdict, ask

_GAIN_OF_THE_TRUTH = Evidence(0.0, 0.0, 0.0)
_UNREPORTED_RISK = 0.5  # For a sample whose interval nobody reads.
TRUTHFUL_SHARE = 10
"""Playing the truth may take one part in this many of a user's budget."""
_GLANCE_SHARE, _LEAST_FOR_A_GLANCE = 10, 100  # A first look takes one part in ten of those episodes, if they are 100.
_SELDOM = 0.15  # An agent that wins in a smaller share of auctions may win only when a rival is resampled.
_NEGLIGIBLE = 0.01  # A lie that cannot gain this share of the target is no better than the truth.
_ELSEWHERE_SHARE = 0.3  # Looking at other values may take this share of what a user's budget leaves.
# The cycle takes this share of the budget for the fault. The rest measures the rule's part of the gain.
_CYCLE_SHARE = 0.75


@dataclass(frozen=True)
class Suspicion:
    """(own items,) values to audit in place of the scenario's, and a lie that seems to pay there.

    Attributes:
        is_best: whether that lie is known to be the best of all on the grid of bids.
        looks_elsewhere: whether the audit takes step 4.
        share: about how much of the user's budget this audit gets, if it is one of several.
    """

    values: Floats
    bids: Floats
    _: KW_ONLY
    is_best: bool = False
    looks_elsewhere: bool = False
    share: float = 1.0


class _Judged(NamedTuple):
    """The end of step 3. `needed` is a budget that would likely settle what is still open, or None."""

    search: Search
    found: Found
    bids: Floats
    gain: Evidence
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
        self.cheater = cheater
        self.options = options
        self._suspicion = suspicion
        self._values = self._given_values(cheater.lying)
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
        spent_before = self._spent
        blamed = self.estimator.computing_if_possible(lambda: self._blame(report.values, report.best_bids, gain))
        episodes = report.episodes + self._spent - spent_before
        reason = report.reason + blamed.reason
        return replace(report, fault=blamed.fault, cycle=blamed.cycle, reason=reason, episodes=episodes)

    def with_faults(self, report: AuditReport) -> AuditReport:
        """`with_fault` wherever a lie was verified: at the report's own values, and elsewhere."""
        if report.elsewhere:
            report = replace(report, elsewhere=self.with_fault(report.elsewhere))
        return self.with_fault(report) if report.verdict == "manipulable" else report

    def _computing_if_possible(self, *, finds_fault: bool) -> AuditReport:
        """With clones there are two estimators, and either may have to give up its exact sums."""
        steps = partial(self._steps, finds_fault)
        return self.cheater.honest.computing_if_possible(lambda: self.estimator.computing_if_possible(steps))

    def _steps(self, finds_fault: bool) -> AuditReport:
        self._searched_episodes = 0
        truthful, question, goal = self._play_the_truth()
        leads = (self._suspicion.bids if self._suspicion else self._values)[None]
        judged = self._search_and_verify(leads, question, goal, self._gain_risk)
        elsewhere = None
        if self._should_look_elsewhere(judged, question):
            judged, elsewhere = self._look_elsewhere(judged, question, goal, finds_fault)
        search, _, bids, gain, verdict, resolution, needed = judged
        blamed = self._blame(self._values, bids, gain) if finds_fault and verdict == "manipulable" else _Blamed()

        notes = self._notes(truthful, judged)
        if elsewhere and elsewhere.verdict == "inconclusive" and elsewhere.gain > elsewhere.tolerance:
            notes.append(unsettled_elsewhere(elsewhere.gain))
        if elsewhere and not (elsewhere.verdict == "manipulable" and elsewhere.gain > gain.low):
            elsewhere = None
        unit = "campaign" if self.cheater.has_memory else "auction"
        reason = audit_reason(verdict, gain, question.tolerance, needed, search.finished, resolution, unit)
        if search.exhaustive and verdict != "inconclusive":
            reason = proof_on_grid(verdict, gain, int(grid_points(self.estimator)), unit)
        return AuditReport(
            **judgement_fields(self.cheater.honest.spec, self.cheater.members, question, gain),
            exact=self._is_exact(gain),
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
            values=self._values,
            best_bids=bids,
            resolution=resolution,
            search=search.description | {"types": 1, "episodes": self._searched_episodes, "finished": search.finished},
            fault=blamed.fault,
            cycle=blamed.cycle,
            elsewhere=elsewhere,
            checks=truthful.checks,
            bid_step=self.estimator.grid.step,
            exhaustive=search.exhaustive,
        )

    def _notes(self, truthful: TruthfulPlay, judged: _Judged) -> list[str]:
        estimator, search = self.estimator, judged.search
        notes = agent_notes(estimator.domain, truthful.value, bids_in_vain=truthful.bids_in_vain)
        notes += cheater_notes(self.cheater, self.options.clones)
        notes += unmoved_items_notes(estimator.spec, search.description["ads_moved_singly"], len(self._values))
        notes += grid_notes(estimator, is_exhausted=search.exhaustive)
        if judged.verdict == "manipulable" and not search.finished:
            notes.append(
                f"The sampling budget cut the search short, so a better lie may exist. "
                f"Its full plan needs max_episodes of about {judged.needed:,}."
            )
        return notes

    def _is_exact(self, gain: Evidence) -> bool:
        """Whether the gain was computed. Raises `NotExactError` if a user's code has meanwhile proved to be random."""
        estimator = self.estimator
        is_exact = not gain.episodes and not gain.needed and estimator.exact.own(self._values[None]) is not None
        if (is_exact or estimator.is_noiseless) and estimator.domain.unrepeatable_part():
            raise NotExactError("it has stopped repeating itself")
        return is_exact

    # The budget.

    @property
    def _spent(self) -> int:
        return self.cheater.episodes - self._spent_before

    def _left(self, share: float = 1.0) -> int | None:
        """That share of what the user's budget leaves, or None if each step has its default."""
        limit = self.options.max_episodes
        return None if limit is None else int(share * max(0, int(limit) - self.cheater.episodes))

    # Step 1.

    def _play_the_truth(self) -> tuple[TruthfulPlay, Question, Goal]:
        rng, honest = self._search_rng, self.cheater.honest
        episodes = truthful_episodes(honest, drawn=False)
        if (left := self._left()) is not None:
            episodes = min(episodes, max(1, left // TRUTHFUL_SHARE))
        values = self._given_values(honest)
        if honest.spec.label.uses_delta and not honest.is_noiseless and episodes >= _LEAST_FOR_A_GLANCE:
            glance = play_truthfully(honest, values, episodes // _GLANCE_SHARE, _UNREPORTED_RISK, rng)
            if glance.win_rate <= _SELDOM:
                self.cheater = self.cheater.with_frequent_resampling()
        truthful = play_truthfully(self.cheater.honest, values, episodes, self._side_risk, rng)

        head_start = 0.0
        if self.cheater.has_clones and self._left() != 0:
            cloned = play_truthfully(self.estimator, self._values, episodes, _UNREPORTED_RISK, rng)
            head_start = cloned.utility - truthful.utility
        utility = self.estimator.utility
        question = ask(self.options.tolerance, self.options.max_gain, truthful.value, truthful.total_value, utility)
        goal = Goal(question.tolerance, question.max_gain, of_money(utility, truthful.rare_effect), head_start)
        return truthful, question, goal

    def _given_values(self, estimator: Estimator) -> Floats:
        return self._suspicion.values if self._suspicion else estimator.rivals.usual_values[estimator.items]

    # Steps 2 and 3.

    def _search_and_verify(self, leads: Floats, question: Question, goal: Goal, risk: float) -> _Judged:
        spent_before = self._spent
        search, found = self._search(leads, goal)
        self._searched_episodes += self._spent - spent_before
        bids, gain = self._values, _GAIN_OF_THE_TRUTH
        # A lie that cannot gain anything worth telling is not verified, unless the report is to call it the best.
        is_negligible = found.possible_gain <= _NEGLIGIBLE * goal.target and not search.exhaustive
        if self.cheater.has_clones or not is_negligible:
            bids, gain = self._verify(found, question, goal, risk)

        # What the search believed of its lie stands only as far as verification bears it out. The ceiling stays, so
        # whatever is taken from the gain is added to the resolution.
        if np.array_equal(bids, found.bids):
            borne_out = gain.high if self.estimator.is_noiseless else gain.mean
            found = found._replace(gain=min(found.gain, borne_out - goal.head_start))
        resolution = float(found.resolution)
        if self.estimator.is_noiseless and resolution <= max(gain.rounding, question.tolerance):
            resolution = 0.0
        verdict, is_open = _verdict(question, gain, max(0.0, found.gain), resolution, finished=search.finished)
        return _Judged(
            search, found, bids, gain, verdict, resolution, self._forecast(search, gain) if is_open else None
        )

    def _search(self, leads: Floats, goal: Goal) -> tuple[Search, Found]:
        estimator = self.estimator
        arguments = (estimator, self._values, goal, self._search_rng, leads)
        allowed = self._left(budgets.SEARCH_SHARE)
        search: Search
        is_best = bool(self._suspicion and self._suspicion.is_best and estimator.is_noiseless)
        if is_best or can_exhaust(estimator, allowed):
            search = ExhaustiveSearch(*arguments, leads_are_best=is_best)
        else:
            search = (ExactSearch if estimator.is_noiseless else SampledSearch)(*arguments)
        if allowed is not None:
            return search, search.run(allowed)
        default = budgets.SEARCH.episodes(estimator.cost)
        return search, search.run(default, overtime=(budgets.OVERTIME - 1) * default)

    def _verify(self, found: Found, question: Question, goal: Goal, risk: float) -> tuple[Floats, Evidence]:
        """The lie with its evidence, or else the truth.

        A lie that surely gains is verified in full. Any other is probably the search's luck, and gets a brief sample.
        """
        cheater, values, budget = self.cheater, self._values, self._left()
        is_brief = found.sure_gain <= 0 and not cheater.has_clones
        if is_brief:
            brief = budgets.SHARPENING.episodes(cheater.honest.spec.cost.paired)
            budget = brief if budget is None else min(budget, brief)

        lies = [found.bids]
        if not self.estimator.utility.linear and np.any(found.bids > values):
            lies.append(np.minimum(found.bids, values))  # Without overbids no loss is possible: a far narrower range.
        each = None if budget is None else budget // len(lies)
        measured = [
            (bids, cheater.measure(values, bids, question, risk / len(lies), each, self._fresh_rng)) for bids in lies
        ]
        bids, gain = max(measured, key=lambda pair: (question.verdict(pair[1]) == "manipulable", pair[1].high))

        # The search has shown by itself that no bids gain more than the target, so a wide interval adds nothing.
        is_vague = question.verdict(gain) != "manipulable" and not question.settled(gain)
        if is_brief and is_vague and found.ceiling <= goal.target:
            return values, _GAIN_OF_THE_TRUTH
        return bids, gain

    def _forecast(self, search: Search, gain: Evidence) -> int:
        """A `max_episodes` whose shares would cover the truth, a search that meets its goal, and the verification."""
        before_verifying = truthful_episodes(self.estimator, drawn=False) + search.needed
        needed = int(before_verifying / budgets.SEARCH_SHARE) + (gain.needed or gain.episodes)
        return int(max(needed, 2 * self._spent) / (self._suspicion.share if self._suspicion else 1))

    # Step 4.

    def _should_look_elsewhere(self, judged: _Judged, question: Question) -> bool:
        is_asked = self._suspicion is None or self._suspicion.looks_elsewhere
        is_slight = judged.verdict != "inconclusive" and judged.gain.high <= question.tolerance
        return is_asked and is_slight and self.cheater.is_plain

    def _look_elsewhere(
        self, judged: _Judged, question: Question, goal: Goal, finds_fault: bool
    ) -> tuple[_Judged, AuditReport | None]:
        """The judgement at the given values, which a lie from elsewhere may change, and any audit of other values."""
        cost, risk = self.estimator.cost, self._side_risk / 2
        episodes = budgets.ELSEWHERE.episodes(cost)
        if (allowed := self._left(_ELSEWHERE_SHARE)) is not None:
            episodes = min(episodes, allowed)
        suspect, lies = look_elsewhere(self.estimator, goal, episodes, self._search_rng)
        if len(lies) and judged.search.is_bettered(judged.found, lies, episodes // 2):
            again = self._search_and_verify(lies, question, goal, risk)
            judged = again if again.verdict == "manipulable" or judged.verdict != "manipulable" else judged
        if suspect is None or judged.gain.low > question.tolerance:
            return judged, None
        limit = self.cheater.episodes + budgets.ELSEWHERE_AUDIT.episodes(cost)
        options = replace(self.options, max_gain=None, max_episodes=min(limit, self.options.max_episodes or limit))
        audit = Audit(self.cheater, options, risk, self._fresh_rng, Suspicion(*suspect))
        return judged, audit.run() if finds_fault else audit.verdict_alone()

    # Step 5.

    def _blame(self, values: Floats, bids: Floats, gain: Evidence) -> _Blamed:
        if not self.cheater.is_plain:
            return _Blamed("undetermined")
        estimator, rng = self.estimator, self._fresh_rng
        risk = self._side_risk / 2  # Half for the cycle, and half for the rule's part of the gain.
        cycle = find_cycle(estimator, risk, self._left(_CYCLE_SHARE), rng, leads=np.array([bids, values]))
        fault, rules_part = find_fault(estimator, (values, bids), gain, cycle, risk, self._left(), rng)
        return _Blamed(fault, cycle, blame(fault, cycle, gain, rules_part, estimator.spec.words))


def _verdict(
    question: Question, gain: Evidence, believed: float, resolution: float, *, finished: bool
) -> tuple[Verdict, bool]:
    """The verdict, and whether more episodes might change it or the gate's answer.

    An interval can accuse by itself. To clear, the search must also have finished, and the gain that it `believed` in
    plus what its noise may hide must be within the tolerance.
    """
    verdict = question.verdict(gain)
    is_fine = believed + resolution <= question.tolerance
    if verdict == "no-gain-found" and not (finished and is_fine):
        verdict = "inconclusive"
    is_too_coarse = verdict == "inconclusive" and resolution > 0 and not is_fine
    if question.max_gain is not None:
        is_too_coarse |= gain.high <= question.max_gain < max(0.0, gain.mean) + resolution
    return verdict, is_too_coarse or not finished or gain.needed is not None
