"""One audit: search for the best lie, verify it on samples that the search never saw, and find the fault."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats
from .._base.errors import NotExactError
from ..core import budgets
from ..core.domain import unrepeatable_part
from ..core.utility import of_money
from .blame import Fault, find_fault
from .cheater import Cheater
from .elsewhere import look_elsewhere
from .measuring import measure_gain
from .monotonicity import CycleReport, find_cycle
from .options import AuditOptions
from .reasons import agent_notes, audit_reason, blame, cheater_notes, pays_elsewhere
from .reports import AuditReport, judgement_fields
from .search import Found, Goal, Search
from .truthful_play import TruthfulPlay, play_truthfully, truthful_episodes
from .types import TypeSearch, draw_types
from .verifier import Evidence, Question, ask

_NEGLIGIBLE = 0.01  # A lie estimated below this share of the tolerance is no better than the truth.
_SELDOM = 0.15


class _Searched(NamedTuple):
    """Each of the (types, own items) values with its lie. The worst of them was searched in full, for `found`."""

    types: Floats
    lies: Floats
    worst: int
    found: Found
    finished: bool
    needed: int
    description: dict[str, Any]


class Audit:
    """`lead` is (own values, a lie worth trying) to audit in place of the domain's values."""

    def __init__(
        self,
        cheater: Cheater,
        options: AuditOptions,
        risk: float,
        rng: np.random.Generator,
        lead: tuple[Floats, Floats] | None = None,
    ) -> None:
        self.cheater, self.estimator, self.options, self.lead = cheater, cheater.lying, options, lead
        self.spec, self.drawn = cheater.honest.spec, options.values == "uniform"
        # The gain takes half of the risk. The rest goes to the mean payment, the fault, and other or drawn values.
        self.risk, self.side_risk = risk / 2, risk / 6
        self.rng, self.fresh_rng = rng.spawn(2)
        self.spent_before = cheater.episodes

    def left(self) -> int | None:
        limit = self.options.max_episodes
        return None if limit is None else max(0, int(limit) - self.cheater.episodes)

    def allowed(self, budget: budgets.Budget, share: float) -> int:
        """The episodes for a step: its default budget, or that share of what the user's leaves."""
        left = self.left()
        return budget.episodes(self.estimator.cost) if left is None else int(share * left)

    def run(self) -> AuditReport:
        return self._report(blames=True)

    def verdict_alone(self) -> AuditReport:
        """Without the fault, which can take longer to find than the lie. `with_fault` adds it."""
        return self._report(blames=False)

    def with_fault(self, report: AuditReport) -> AuditReport:
        lie = (report.values, report.best_bids, Evidence(report.gain, report.gain_low, report.gain_high))
        fault, cycle, blamed = self.estimator.computing_if_possible(lambda: self._fault(*lie))
        episodes = self.cheater.episodes - self.spent_before
        return replace(report, fault=fault, cycle=cycle, reason=report.reason + blamed, episodes=episodes)

    def _report(self, *, blames: bool) -> AuditReport:
        run = partial(self._run, blames)
        return self.cheater.honest.computing_if_possible(lambda: self.estimator.computing_if_possible(run))

    def _run(self, blames: bool) -> AuditReport:
        estimator, options = self.estimator, self.options
        truthful, question, goal = self._question()
        searched = self._search(goal)
        values, finished = searched.types[searched.worst], searched.finished
        best, evidence = self._verified(searched.found, values, question, goal)
        resolution = self._resolution(searched.found, best, evidence.high - goal.head_start)
        verdict = question.verdict(evidence)
        if verdict == "no-gain-found" and not (finished and resolution <= question.tolerance):
            verdict = "inconclusive"
        too_coarse = verdict == "inconclusive" and resolution > question.tolerance
        if question.max_gain is not None:
            too_coarse |= evidence.high <= question.max_gain < max(0.0, evidence.mean) + resolution
        needed = self._episodes_needed(searched, evidence) if too_coarse or evidence.needed or not finished else None

        mean = self._mean_gain(searched, best, question) if self.drawn else None
        is_blamed = blames and verdict == "manipulable"
        fault, cycle, blamed = self._fault(values, best, evidence) if is_blamed else (None, None, "")
        is_slight = verdict != "inconclusive" and evidence.high <= question.tolerance
        elsewhere = self._elsewhere(goal, evidence.low, blames) if is_slight else None

        notes = [
            *agent_notes(estimator.domain, truthful.value, bids_in_vain=truthful.bids_in_vain),
            *cheater_notes(self.cheater, options),
        ]
        if (moved := searched.description["ads_moved_singly"]) < len(values):
            moved, items = moved // self.spec.auctions, f"{len(values) // self.spec.auctions:,} {self.spec.words.item}s"
            notes.append(f"Only {moved} of its {items} were moved alone, so a lie on one of the others may be missed.")
        if verdict == "manipulable" and not finished:
            notes.append(f"The budget cut the search short; its full plan needs max_episodes of about {needed:,}.")
        is_exact = not evidence.episodes and not evidence.needed and estimator.own_computed(values[None]) is not None
        if (is_exact or estimator.is_noiseless) and unrepeatable_part(estimator.domain):
            raise NotExactError("it has stopped repeating itself")
        unit = "campaign" if options.memory else "auction"
        reason = audit_reason(verdict, evidence, question.tolerance, needed, finished, resolution, unit)
        return AuditReport(
            **judgement_fields(self.spec, self.cheater.members, question, evidence),
            verdict=verdict,
            truthful_utility=truthful.utility,
            click_value=truthful.value,
            confidence=options.confidence,
            episodes=self.cheater.episodes - self.spent_before,
            episodes_needed=needed,
            reason=reason + blamed + (pays_elsewhere(elsewhere.gain) if elsewhere else ""),
            notes=tuple(notes),
            clones=int(options.clones),
            risk_aversion=float(options.risk_aversion),
            values=values,
            best_bids=best,
            exact=is_exact,
            resolution=resolution,
            search=searched.description,
            mean_gain=mean and mean.mean,
            mean_gain_low=mean and mean.low,
            mean_gain_high=mean and mean.high,
            fault=fault,
            cycle=cycle,
            elsewhere=elsewhere,
            checks=truthful.checks,
        )

    def _question(self) -> tuple[TruthfulPlay, Question, Goal]:
        """What the truth earns sets the tolerance, and so how fine the search must be."""
        honest, options, utility = self.cheater.honest, self.options, self.estimator.utility
        episodes = truthful_episodes(honest, self.drawn)
        if (left := self.left()) is not None:
            episodes = min(episodes, max(1, left // 10))
        given = self.lead[0] if self.lead else self.spec.values[honest.items]
        values = None if self.drawn else given
        if honest.spec.label.uses_delta and not honest.is_noiseless and episodes >= 100:
            glance = play_truthfully(honest, values, episodes // 10, 0.5, self.rng)
            if glance.value <= _SELDOM * glance.win:  # It may win only when a rival is resampled.
                honest.rare_below = 1.0
        truthful, head_start = play_truthfully(honest, values, episodes, self.side_risk, self.rng), 0.0
        if self.cheater.has_clones and self.left() != 0:
            cloned = self.estimator.spec.values[self.estimator.items]
            head_start = play_truthfully(self.estimator, cloned, episodes, 0.5, self.rng).utility - truthful.utility
        question = ask(options.tolerance, options.max_gain, truthful.value, truthful.total_value, utility)
        stake = of_money(utility, truthful.stake)
        return truthful, question, Goal(question.tolerance, question.max_gain, stake, head_start)

    def _search(self, goal: Goal) -> _Searched:
        estimator, before = self.estimator, self.cheater.episodes
        values = estimator.spec.values[estimator.items]
        types, lies = (row[None] for row in self.lead or (values, values))
        worst, finished, ceiling, needed = 0, True, 0.0, 0
        if self.drawn:
            types = draw_types(estimator, self.rng)
            type_search = TypeSearch(estimator, types, types, self.rng)
            allowed = self.allowed(budgets.SEARCH, budgets.SEARCH_SHARE / 2)
            lies, gains = type_search.run(allowed, goal.target)
            worst, finished = int(gains.argmax()), allowed >= type_search.plan
            ceiling, needed = type_search.ceiling, 2 * type_search.needed
        search = Search(estimator, types[worst], goal, self.rng, hints=lies[[worst]])
        found = search.run(self.allowed(budgets.SEARCH, budgets.SEARCH_SHARE))
        found, finished = found._replace(ceiling=max(found.ceiling, ceiling)), finished and search.finished
        effort = {"types": len(types), "episodes": self.cheater.episodes - before, "finished": finished}
        return _Searched(types, lies, worst, found, finished, needed + search.needed, search.description | effort)

    def _resolution(self, found: Found, verified_bids: Floats, verified_high: float) -> float:
        """What the search believed of its lie stands only as far as the verification bears it out."""
        if self.estimator.is_noiseless:
            return 0.0
        believed = min(found.gain, verified_high) if verified_bids is found.bids else found.gain
        return float(found._replace(gain=believed).resolution)

    def _episodes_needed(self, searched: _Searched, gain: Evidence) -> int:
        searching = int((truthful_episodes(self.estimator, self.drawn) + searched.needed) / budgets.SEARCH_SHARE)
        return max(searching + (gain.needed or gain.episodes), 2 * self.cheater.episodes)

    def _verified(self, found: Found, values: Floats, question: Question, goal: Goal) -> tuple[Floats, Evidence]:
        """The lie with its evidence; or the truth, if the search put up nothing worth the trouble."""
        cheater, left = self.cheater, self.left()
        promising = found.gain + 2 * found.error > _NEGLIGIBLE * goal.target
        if not (promising or cheater.has_clones):
            return values, Evidence(0.0, 0.0, 0.0)
        convincing = cheater.has_clones or found.sure_gain > 0
        if not convincing:
            brief = budgets.SHARPENING.episodes(self.spec.cost.paired)
            left = brief if left is None else min(left, brief)
        lies = [found.bids]
        if not self.estimator.utility.linear and np.any(found.bids > values):
            lies.append(np.minimum(found.bids, values))  # Without overbids no loss is possible: a far narrower range.
        risk, budget = self.risk / len(lies), left and left // len(lies)
        measured = [(bids, cheater.measure(values, bids, question, risk, budget, self.fresh_rng)) for bids in lies]
        bids, evidence = max(measured, key=lambda pair: (question.verdict(pair[1]) == "manipulable", pair[1].high))
        if not convincing and not question.settled(evidence) and found.ceiling <= goal.target:
            return values, Evidence(0.0, 0.0, 0.0)
        return bids, evidence

    def _mean_gain(self, searched: _Searched, best: Floats, question: Question) -> Evidence:
        types, lies, worst, *_ = searched
        rows = (types, np.where(np.arange(len(types))[:, None] == worst, best, lies), types)
        plain = Question(question.tolerance)
        return measure_gain(self.estimator, rows, plain, self.side_risk, self.left(), self.fresh_rng)

    def _fault(self, values: Floats, bids: Floats, gain: Evidence) -> tuple[Fault, CycleReport | None, str]:
        if not self.cheater.is_plain or self.options.memory:
            return "undetermined", None, ""
        estimator, risk, rng = self.estimator, self.side_risk / 2, self.fresh_rng
        estimator.precision, left = None, self.left()
        cycle = find_cycle(estimator, risk, left and 3 * left // 4, rng, hints=np.array([bids, values]))
        fault, part = find_fault(estimator, (values, bids), gain, cycle, risk, self.left(), rng)
        return fault, cycle, blame(fault, cycle, part, self.spec.words)

    def _elsewhere(self, goal: Goal, to_beat: float, blames: bool) -> AuditReport | None:
        if self.drawn or self.lead or self.options.memory or not self.cheater.is_plain:
            return None
        episodes = min(budgets.ELSEWHERE.episodes(self.estimator.cost), self.allowed(budgets.ELSEWHERE, 0.3))
        lead = look_elsewhere(self.estimator, goal, episodes, self.rng)
        if lead is None:
            return None
        limit = self.cheater.episodes + budgets.ELSEWHERE_AUDIT.episodes(self.estimator.cost)
        options = replace(self.options, max_gain=None, max_episodes=min(limit, self.options.max_episodes or limit))
        audit = Audit(self.cheater, options, self.side_risk, self.fresh_rng, lead)
        report = audit.run() if blames else audit.verdict_alone()
        return report if report.verdict == "manipulable" and report.gain > to_beat else None
