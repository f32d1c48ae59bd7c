"""The audit: search for the best lie, verify it on samples that the search never saw, and find the fault."""

from collections.abc import Callable, Sequence
from typing import Any, overload

import numpy as np

from .._base.arrays import Floats
from .._base.streams import Seed, generator
from .._base.text import duration
from ..core import budgets, progress
from ..core.domain import Domain
from ..factories.markets import MarketLike
from ..factories.subjects import Subject, as_domain
from .estimator import Estimator, truthful_rivals
from .measuring import computed_gains, measure_gain
from .monotonicity import CycleReport, find_cycle
from .options import AuditOptions
from .reasons import agent_notes, audit_reason, blame
from .reports import AuditReport, Fault, judgement_fields
from .search import Search, planned_episodes
from .truthful_play import TruthfulPlay, play_truthfully, truthful_cost, truthful_episodes
from .types import TypeSearch, draw_types
from .verifier import Evidence, Question, ask, risk_of

_SLOW = 0.01 * budgets.SECOND  # Episodes that cost more are too few for a verdict.
_NEGLIGIBLE = 0.01  # A lie estimated below this share of the tolerance is no better than the truth.
_USUAL_CANDIDATES = 400  # For foreseeing a search's length.


@overload
def audit(
    mechanism: Subject, market: MarketLike | None = None, *, advertiser: int = 0, **keywords: Any
) -> AuditReport: ...
@overload
def audit(
    mechanism: Subject, market: MarketLike | None = None, *, advertiser: None, **keywords: Any
) -> list[AuditReport]: ...
def audit(  # type: ignore[misc]
    mechanism: Subject,
    market: MarketLike | None = None,
    *,
    advertiser: int | None = 0,
    seed: Seed = 0,
    confidence: float = 0.95,
    tolerance: float | None = None,
    max_episodes: int | None = None,
    exact: bool = True,
    values: str = "market",
    rival_values: str = "market",
    max_gain: float | str | None = None,
) -> AuditReport | list[AuditReport]:
    """Does lying pay for this advertiser, against truthful rivals?

    Args:
        mechanism, market: a mechanism and its market, or a domain alone.
        advertiser: its number, or None for a list with everyone's report.
        confidence: the chance that every interval in the result holds, all together.
        tolerance: the gain, in money, that counts as none. By default 0.1% of the truthful click value, and at
            least 0.001% of the whole market's.
        max_episodes: bounds search and verification together, for each advertiser.
        exact: False samples even where `expected` could compute.
        values, rival_values: "market", or "uniform" to draw them from [0, max_bid].
        max_gain: money, or a share of the click value such as "0.5%". Sampling goes on until the interval is on
            one side of it; `within_max_gain` in the report says which.
    """
    options = AuditOptions(
        confidence=confidence,
        tolerance=tolerance,
        max_episodes=max_episodes,
        exact=exact,
        values=values,
        rival_values=rival_values,
        max_gain=max_gain,
    )
    reports = audit_all([as_domain(mechanism, market)], advertiser, seed, options)
    return reports if advertiser is None else reports[0]


def audit_all(
    domains: Sequence[Domain],
    agent: int | None,
    seed: Seed,
    options: AuditOptions,
    announce: Callable[[str], None] | None = None,
) -> list[AuditReport]:
    """Every domain for one agent or all, with the risk shared among the reports."""
    estimators = [
        Estimator(domain, one, truthful_rivals(domain, drawn=options.rival_values == "uniform"), exact=options.exact)
        for domain in domains
        for one in (range(domain.spec.n_agents) if agent is None else [agent])
    ]
    entropy, risk = int(generator(seed).integers(2**63)), risk_of(options.confidence) / len(estimators)
    audits = [_Audit(one, options, risk, np.random.default_rng([entropy, one.agent])) for one in estimators]
    reports = []
    with progress.tracking(domains[0].spec, "the audit", sum(one.foreseen_work() for one in audits)):
        for number, one in enumerate(audits, start=1):
            if announce:
                announce(f"[{number}/{len(audits)}] {one.announcement()}")
            reports.append(one.run())
    return reports


class _Audit:
    def __init__(self, estimator: Estimator, options: AuditOptions, risk: float, rng: np.random.Generator) -> None:
        self.estimator, self.spec, self.options = estimator, estimator.spec, options
        self.drawn = options.values == "uniform"
        self.budget = None if options.max_episodes is None else int(options.max_episodes)
        # Four claims share the risk: the gain takes half, and the mean gain, the cycle and the mean payment the rest.
        self.risk, self.side_risk = risk / 2, risk / 6
        self.rng, self.fresh_rng = rng.spawn(2)
        self.planned, self.finished = 0, True

    def announcement(self) -> str:
        line = f"auditing {self.spec.label.rule}, {self.spec.words.agent} {self.estimator.agent}"
        if self.estimator.cost > _SLOW:
            line += (
                f"; an episode takes about {duration(self.estimator.cost / budgets.SECOND)}, so try a shorter horizon"
            )
        return line

    def foreseen_work(self) -> float:
        """Roughly what truthful play and the search will take, in nominal nanoseconds."""
        estimator = self.estimator
        searched = planned_episodes(estimator, _USUAL_CANDIDATES) * (4 if self.drawn else 1)
        if estimator.is_noiseless and not self.drawn:
            searched //= 4  # Most rounds need less than their share.
        work = truthful_episodes(estimator, self.drawn) * truthful_cost(estimator) + searched * estimator.cost
        return work if self.budget is None else min(work, self.budget * estimator.cost)

    def left(self) -> int | None:
        return None if self.budget is None else self.budget - self.estimator.episodes

    def allow(self, plan: int, share: float) -> int:
        """The episodes for a search that may take `share` of what is left."""
        left = self.left()
        allowed = min(plan, budgets.SEARCH.episodes(self.estimator.cost) if left is None else int(share * left))
        self.planned += plan
        self.finished &= allowed == plan
        return allowed

    def run(self) -> AuditReport:
        estimator, options = self.estimator, self.options
        types = draw_types(estimator, self.rng) if self.drawn else self.spec.values[None, estimator.items]
        truthful = self.play_truthfully()
        question = ask(options.tolerance, options.max_gain, truthful.value, truthful.total_value)

        pilot, lies, worst = estimator.episodes, types, 0
        if self.drawn:
            type_search = TypeSearch(estimator, types, types, self.rng)
            lies, gains = type_search.run(self.allow(type_search.plan, budgets.SEARCH_SHARE / 2))
            worst = int(gains.argmax())
        values = types[worst]
        search = Search(estimator, values, self.rng, hints=lies[[worst]])
        winners = self.winners(search, values, question)
        searched = {"types": len(types), "episodes": estimator.episodes - pilot, "finished": self.finished}

        best, evidence = self.verify(winners, values, question)
        verdict = question.verdict(evidence)
        if verdict == "no-gain-found" and not self.finished:
            verdict = "inconclusive"
        needed = self.episodes_needed(evidence, len(winners))

        mean = cycle = None
        if self.drawn:
            rows = (types, np.where(np.arange(len(types))[:, None] == worst, best, lies), types)
            plain = Question(question.tolerance)
            mean = measure_gain(estimator, rows, plain, self.side_risk, self.left(), self.fresh_rng)
        if verdict == "manipulable":
            with progress.detour(planned_episodes(estimator, _USUAL_CANDIDATES) * self.spec.cost.run):
                cycle = find_cycle(
                    estimator, self.side_risk, self.left(), self.fresh_rng, hints=np.array([best, values])
                )
        fault = self.fault(cycle)

        notes = agent_notes(estimator.domain, truthful.value)
        if verdict == "manipulable" and not self.finished:
            notes.append(f"The budget cut the search short; its full plan needs max_episodes of about {needed:,}.")
        reason = audit_reason(verdict, evidence, question.tolerance, needed, self.finished)
        return AuditReport(
            **judgement_fields(self.spec, estimator.agent, question, evidence),
            verdict=verdict,
            truthful_utility=truthful.utility,
            click_value=truthful.value,
            confidence=options.confidence,
            episodes=estimator.episodes,
            episodes_needed=needed,
            reason=reason + blame(fault, cycle, self.spec.words),
            notes=tuple(notes),
            values=values,
            best_bids=best,
            exact=not evidence.episodes and not evidence.needed and estimator.computed(values[None]) is not None,
            search=search.description | searched,
            mean_gain=mean and mean.mean,
            mean_gain_low=mean and mean.low,
            mean_gain_high=mean and mean.high,
            fault=fault,
            cycle=cycle,
            checks=truthful.checks,
        )

    def play_truthfully(self) -> TruthfulPlay:
        self.planned = episodes = truthful_episodes(self.estimator, self.drawn)
        if self.budget is not None:
            episodes = min(episodes, max(1, self.budget // 10))
        return play_truthfully(self.estimator, self.drawn, episodes, self.side_risk, self.rng)

    def winners(self, search: Search, values: Floats, question: Question) -> list[Floats]:
        """The best overbid and the best other lie, if they are worth verifying; failing both, the truth."""
        estimator = self.estimator
        found = search.run(self.allow(search.plan, budgets.SEARCH_SHARE))
        if self.finished:
            spare = min(budgets.POLISHING.episodes(estimator.cost), 3 * search.plan)
            if (left := self.left()) is not None:
                spare = min(spare, left // 3)
            with progress.detour(spare * estimator.cost):
                found = search.polished(found, spare)
        bids, gains, errors = found
        if computed := computed_gains(estimator, values[None], bids, values[None]):
            gains, errors = np.array([gain.mean - gain.rounding for gain in computed]), np.zeros(len(bids))

        threshold = _NEGLIGIBLE * min(question.tolerance, np.inf if question.max_gain is None else question.max_gain)
        rounding = 1e-12 * self.spec.bounds.worth(bids, estimator.items)
        over = search.overbids(bids)
        leaders = [np.flatnonzero(kind)[gains[kind].argmax()] for kind in (~over, over) if kind.any()]
        return [bids[at] for at in leaders if gains[at] + 2 * errors[at] > threshold + rounding[at]] or [values]

    def verify(self, winners: list[Floats], values: Floats, question: Question) -> tuple[Floats, Evidence]:
        """The winner whose evidence is worst for the mechanism."""
        risk, measured = self.risk / len(winners), []
        budget = None if (left := self.left()) is None else left // len(winners)
        for bids in winners:
            rows = (values[None], bids[None], values[None])
            measured.append((bids, measure_gain(self.estimator, rows, question, risk, budget, self.fresh_rng)))
        return max(measured, key=lambda pair: (question.verdict(pair[1]) == "manipulable", pair[1].high))

    def episodes_needed(self, evidence: Evidence, winners: int) -> int | None:
        if self.finished and not evidence.needed:
            return None
        searching = int(self.planned / budgets.SEARCH_SHARE) * (2 if self.drawn else 1)
        return searching + winners * (evidence.needed or evidence.episodes)

    def fault(self, cycle: CycleReport | None) -> Fault | None:
        if cycle is None:
            return None
        if cycle.verdict == "violated" or self.spec.truthful_if_monotone:
            return "rule"
        return "payment" if cycle.settled else "undetermined"
