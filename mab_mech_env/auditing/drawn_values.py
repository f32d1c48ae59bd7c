"""The audit when own values are drawn, and tell nothing of the rivals'.

All the drawn values are screened at once. Then the worst of them, and the domain's own, each get a full audit with its
own tolerance. So drawing values can only make a gate stricter.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats
from ..core import budgets
from ..core.scenario import Scenario
from .cheater import Cheater, make_cheater
from .exact_search import best_on_grid, can_exhaust
from .mean_gain import draw_types, mean_over_profiles
from .options import AuditOptions
from .procedure import TRUTHFUL_SHARE, Audit, Suspicion
from .reasons import unsettled_values, worst_of_values
from .reports import AuditReport, worst_of
from .responses import Responses, ResponseSearch, Types, fresh_gains
from .truthful_play import TruthfulPlay, play_truthfully, truthful_episodes
from .verifier import ask

_SHARES = 6  # The mean payment, the mean gain and at most four full audits share the risk.
# Screening and measuring take these shares of what a user's budget leaves.
_SCREENING_SHARE, _MEASURING_SHARE = 0.4, 0.1
_AUDIT_SHARE = 0.08  # Four full audits and the fault each take this share, out of the half that is left.


class _Screened(NamedTuple):
    """The last row of each array is for the domain's own values. `gates` are infinite if there is none."""

    values: Floats
    responses: Responses
    tolerances: Floats
    gates: Floats
    is_exhaustive: bool
    finished: bool
    needed: int

    @property
    def own_row(self) -> int:
        return len(self.values) - 1


def audit_drawn_values(scenario: Scenario, options: AuditOptions, risk: float, rng: np.random.Generator) -> AuditReport:
    """The report of the worst values, with the mean gain and the checks of truthful play over the whole prior."""
    cheater = make_cheater(scenario, options)
    return cheater.lying.computing_if_possible(lambda: _DrawnAudit(cheater, options, risk / _SHARES, rng).run())


class _DrawnAudit:
    def __init__(self, cheater: Cheater, options: AuditOptions, each_risk: float, rng: np.random.Generator) -> None:
        self._cheater = cheater
        self._estimator = cheater.lying
        self._prior = cheater.scenario.values
        self._options = options
        self._risk = each_risk
        self._rng = rng

    def run(self) -> AuditReport:
        estimator, rng = self._estimator, self._rng
        own = estimator.grid.nearest(estimator.spec.values[estimator.items])
        values = np.vstack([draw_types(estimator, self._prior, rng), own])
        search = ResponseSearch(estimator, Types(values, baselines=values), rng)
        if (left := self._left(_SCREENING_SHARE * (1 - _MEASURING_SHARE) ** 2)) is not None and left < search.least:
            return self._unscreened(own, search.needed)

        episodes = self._allowed(truthful_episodes(estimator, drawn=True), 1 / TRUTHFUL_SHARE)
        truthful = play_truthfully(estimator, self._prior, episodes, self._risk, rng)
        spent_before = estimator.episodes
        screened = self._screen(values, search, truthful)
        screening_episodes = estimator.episodes - spent_before

        audits = self._audit_suspects(screened)
        worst, report = worst_of(list(audits.values()))
        bids = screened.responses.bids.copy()
        for row, audited in audits.items():
            if audited.gain > screened.responses.gains[row]:
                bids[row] = audited.best_bids
        drawn = screened.values[: screened.own_row]
        gains = fresh_gains(estimator, Types(drawn, baselines=drawn), bids[: screened.own_row], self._left(1 / 2), rng)
        mean = mean_over_profiles(gains, self._risk, is_whole=self._prior.has_at_most(len(drawn)))

        report = Audit(self._cheater, self._options, self._risk, rng).with_faults(report)
        searched = screening_episodes + sum(one.search["episodes"] for one in audits.values())
        report = replace(
            report,
            mean_gain=mean.mean,
            mean_gain_low=mean.low,
            mean_gain_high=mean.high,
            checks=truthful.checks,
            episodes=estimator.episodes,
            search=report.search | {"types": len(drawn), "episodes": searched},
            notes=(*report.notes, worst_of_values(len(drawn), is_own=list(audits)[worst] == screened.own_row)),
        )
        return self._with_doubts(report, screened, list(audits))

    def _unscreened(self, own: Floats, screening_needs: int) -> AuditReport:
        """For a budget that is too small to screen. A lie at the domain's own values is all that it can show."""
        suspicion = Suspicion(own, own, share=_AUDIT_SHARE)
        report = Audit(self._cheater, self._options, self._risk, self._rng, suspicion).run()
        needed = self._forecast(screening_needs, report)
        report = replace(report, episodes_needed=needed, search=report.search | {"finished": False})
        if report.verdict == "manipulable":
            return replace(report, notes=(*report.notes, f"No drawn values were tried. {unsettled_values(0, needed)}"))
        return replace(report, verdict="inconclusive", reason=unsettled_values(0, needed), exhaustive=False)

    def _screen(self, values: Floats, search: ResponseSearch, truthful: TruthfulPlay) -> _Screened:
        estimator, options, rng = self._estimator, self._options, self._rng
        episodes = self._allowed(budgets.TYPES_VALUES.episodes(estimator.cost), _MEASURING_SHARE)
        click_values = np.full(len(values), truthful.value)
        if episodes >= len(values):
            click_values = np.sum(values * estimator.mean_amounts(values, episodes // len(values), rng), axis=1)
        rivals_value = max(0.0, truthful.total_value - truthful.value)
        questions = [
            ask(options.tolerance, options.max_gain, value, value + rivals_value, estimator.utility)
            for value in click_values
        ]
        tolerances = np.array([question.tolerance for question in questions])
        gates = np.array([np.inf if question.max_gain is None else question.max_gain for question in questions])

        if can_exhaust(estimator, self._left(_SCREENING_SHARE)):
            bids = best_on_grid(estimator, values, rng)
            gains = fresh_gains(estimator, Types(values, baselines=values), bids, None, rng).means
            return _Screened(values, Responses(bids, gains, gains), tolerances, gates, True, True, 0)
        if (allowed := self._left(_SCREENING_SHARE)) is None:
            allowed = budgets.SEARCH.episodes(estimator.cost)
        responses = search.run(allowed, np.minimum(tolerances, gates))
        return _Screened(values, responses, tolerances, gates, False, allowed >= search.plan, search.needed)

    def _audit_suspects(self, screened: _Screened) -> dict[int, AuditReport]:
        """By row. It stops at values that fail whatever is asked, since no others could change the answer."""
        bids, gains, highest = screened.responses
        own = screened.own_row
        suspects = [int(gains.argmax())]
        for limits in (screened.gates, screened.tolerances):
            excess = np.divide(highest, limits, out=np.where(highest > 0, np.inf, 0), where=limits > 0)
            if excess.max() > 1 / 2:
                suspects.append(int(excess.argmax()))
        suspects = list(dict.fromkeys([*suspects, own] if gains.max() > 0 else [own, *suspects]))

        audits = {}
        for turn, row in enumerate(suspects):
            options = self._options
            if (share := self._left(1 / (1 + len(suspects) - turn))) is not None:
                options = replace(options, max_episodes=max(1, self._estimator.episodes + share))
            suspicion = Suspicion(
                screened.values[row],
                bids[row],
                is_best=screened.is_exhaustive,
                looks_elsewhere=row == own,
                share=_AUDIT_SHARE,
            )
            report = Audit(self._cheater, options, self._risk, self._rng, suspicion).verdict_alone()
            audits[row] = report
            if report.gain_low > max(report.tolerance, report.max_gain or 0):
                break
        return audits

    def _with_doubts(self, report: AuditReport, screened: _Screened, audited: list[int]) -> AuditReport:
        """Values that had no full audit clear nothing, and pass no gate, unless the screening has ruled out a gain."""
        highest = screened.responses.highest.copy()
        highest[audited] = 0
        doubted = int(np.sum(highest > screened.tolerances))
        lacks_verdict = report.verdict != "manipulable" and (doubted > 0 or not screened.finished)
        lacks_gate = report.max_gain is not None and report.within_max_gain and bool(np.any(highest > screened.gates))
        if screened.finished and not (lacks_verdict or lacks_gate):
            return report
        needed = self._forecast(screened.needed, report)
        search = report.search | {"finished": report.search["finished"] and screened.finished}
        report = replace(
            report, episodes_needed=needed, search=search, others_pass=report.others_pass and not lacks_gate
        )
        if lacks_verdict:
            return replace(report, verdict="inconclusive", reason=unsettled_values(doubted, needed), exhaustive=False)
        return report

    def _forecast(self, screening_needs: int, report: AuditReport) -> int:
        """A `max_episodes` whose shares would cover the screening, and the full audit of that report."""
        for_screening = int(screening_needs / _SCREENING_SHARE / (1 - _MEASURING_SHARE) ** 2) + 1
        return max(for_screening, report.episodes_needed or 0, 2 * self._estimator.episodes)

    def _left(self, share: float) -> int | None:
        limit = self._options.max_episodes
        return None if limit is None else int(share * max(0, int(limit) - self._estimator.episodes))

    def _allowed(self, default: int, share: float) -> int:
        """The episodes for a step: its default, but at most that share of what the user's budget leaves."""
        left = self._left(share)
        return default if left is None else min(left, default)
