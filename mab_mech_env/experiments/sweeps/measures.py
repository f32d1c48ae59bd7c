"""What is measured in a cell: regret, monotonicity, welfare, revenue, and what learners find."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._base.errors import NotExactError
from ..._base.files import plain
from ...ads.market import Market
from ...auditing.auditor import entropy_of, own_generator
from ...auditing.cheater import make_cheater
from ...auditing.monotonicity import check_monotonicity
from ...auditing.options import AuditOptions
from ...auditing.procedure import Audit
from ...auditing.reports import AuditReport
from ...auditing.verifier import VERDICTS
from ...core import budgets
from ...core.domain import Domain
from ...core.scenario import Scenario
from ...learning.probing import probe
from ...learning.training import ALGORITHMS
from ..summary import summarize

COLUMNS = (
    "verdict",
    "gain",
    "gain_low",
    "gain_high",
    "regret_share",
    "advertiser",
    "tolerance",
    "monotonicity",
    "regret_floor",
    "known_share",
    "fault",
    "welfare",
    "welfare_share",
    "welfare_share_se",
    "revenue",
    "revenue_low",
    "revenue_high",
    "payment_std",
    "episodes",
    "reason",
)
LEARNER_COLUMNS = tuple(f"{algo}_{part}" for algo in ALGORITHMS for part in ("share", "gain", "gain_low", "gain_high"))

# How a cell's risk is divided. The shares add up to 1.
_AUDITS_SHARE = 1 / 2
_CYCLES_SHARE = 1 / 4
_LEARNERS_SHARE = 1 / 8
HUNTS_SHARE = 1 / 8


class Effort(NamedTuple):
    """How closely a cell is measured. `risk` is the chance that any of a cell's intervals fails."""

    risk: float
    max_episodes: int | None
    learners: bool
    learner_steps: int | None
    equilibrium_episodes: int | None


def measure(domain: Domain, market: Market | None, seed: int, effort: Effort) -> dict[str, Any]:
    """A cell's columns. The verdict and the gain are those of the advertiser whose audit came out worst.

    Shares are of the best welfare on `market`. Without one that is not known, and they are of the truthful welfare.
    """
    limits = {"seed": seed, "max_episodes": effort.max_episodes}
    reports = _audits(domain, seed, effort)
    welfare, welfare_error = _welfare(domain, seed, effort.max_episodes)
    reference_welfare = market.best_welfare if market else welfare
    worst = reports[0]
    measured: dict[str, Any] = {
        "verdict": worst.verdict,
        "gain": worst.gain,
        "gain_low": max(report.gain_low for report in reports),
        "gain_high": max(report.gain_high for report in reports),
        "regret_share": _share(max(0.0, worst.gain), reference_welfare),
        "advertiser": worst.advertiser,
        "tolerance": worst.tolerance,
        "fault": worst.fault,
        "welfare": welfare,
        "revenue": sum(report.checks.mean_payment for report in reports),
        "revenue_low": sum(report.checks.mean_payment_low for report in reports),
        "revenue_high": sum(report.checks.mean_payment_high for report in reports),
        "payment_std": max(report.checks.payment_std for report in reports),
        "episodes": sum(report.episodes for report in reports),
        "reason": f"Advertiser {worst.advertiser}: {worst.reason}",
    }
    if market and reference_welfare:
        measured["welfare_share"] = welfare / reference_welfare
        measured["welfare_share_se"] = None if welfare_error is None else welfare_error / reference_welfare
    measured |= _monotonicity(domain, reports, _CYCLES_SHARE * effort.risk, limits)
    measured["known_share"] = _known_share(market, reference_welfare, reports, measured["regret_floor"])
    if effort.learners and worst.verdict == "manipulable":
        measured |= _learned(domain, worst, _LEARNERS_SHARE * effort.risk, limits | {"steps": effort.learner_steps})
    return plain(measured)  # As it will be read back.


def _audits(domain: Domain, seed: int, effort: Effort) -> list[AuditReport]:
    """An audit of every advertiser, with the worst first. A row has one `fault`, so it is sought only for that one.

    The largest advertisers come first. Once a lie is verified the verdict is settled, and the rest get brief audits.
    """
    spec = domain.spec
    risk = _AUDITS_SHARE * effort.risk
    options = AuditOptions(confidence=1 - risk, max_episodes=effort.max_episodes)
    brief = budgets.BRIEF_AUDIT.episodes(spec.cost.estimate)
    worths = spec.ownership.per_agent((spec.values * domain.hints().sizes)[None])[0]
    largest, *_ = order = np.argsort(-worths, kind="stable").tolist()
    reports: dict[int, AuditReport] = {}
    worst = largest
    for agent in order:
        scenario = Scenario.plain(domain, agent)
        rng = own_generator(entropy_of(seed), scenario)
        audit = Audit(make_cheater(scenario, options), options, risk / spec.n_agents, rng)
        reports[agent] = audit.verdict_alone()
        if agent == largest or _badness(reports[agent]) > _badness(reports[worst]):
            worst = agent
            worst_audit = audit
        if reports[worst].verdict == "manipulable":
            options = replace(options, max_episodes=min(brief, effort.max_episodes or brief))
        del audit  # Only the worst is kept, since each holds arrays the size of the market.
    if reports[worst].verdict == "manipulable":
        reports[worst] = worst_audit.with_fault(reports[worst])
    return [reports[worst], *(report for agent, report in reports.items() if agent != worst)]


def _badness(report: AuditReport) -> tuple[int, float]:
    return VERDICTS.index(report.verdict), report.gain


def pays_somewhere(measured: Mapping[str, Any]) -> bool:
    """Whether a cell has shown that a lie pays, at the market's values or at others."""
    is_accused = measured.get("verdict") == "manipulable" or measured.get("monotonicity") == "violated"
    return is_accused or bool(measured.get("known_share"))


def _known_share(market: Market | None, welfare: float, reports: Sequence[AuditReport], regret_floor: float) -> float:
    """The largest gain verified at any own values, over the best welfare at those values or else over `welfare`."""
    shares = [_share(regret_floor, welfare)]
    for report in reports:
        for lie in (report, report.elsewhere):
            if lie and lie.verdict == "manipulable":
                shares.append(_share(lie.gain, _best_welfare_at(lie, market) if market else welfare))
    return max(shares)


def _best_welfare_at(lie: AuditReport, market: Market) -> float:
    """The market's best welfare when the liar has the values at which it lies."""
    values = market.values.copy()
    values[market.ads_of(lie.members[0])] = lie.values
    return float(market.best_welfare_at(values[None])[0])


def _share(gain: float, welfare: float) -> float:
    return gain / welfare if welfare else 0.0


def _monotonicity(
    domain: Domain, reports: Sequence[AuditReport], risk: float, limits: dict[str, Any]
) -> dict[str, Any]:
    """The columns `monotonicity` and `regret_floor`, from a search for negative cycles for each advertiser."""
    cycles = [report.cycle for report in reports if report.cycle]  # The search for the fault has checked these.
    unchecked = [report.members[0] for report in reports if not report.cycle]
    confidence = 1 - risk / len(reports)
    for agent in unchecked:
        if any(cycle.verdict == "violated" for cycle in cycles):  # One violation settles the question.
            break
        cycles.append(check_monotonicity(domain, advertiser=agent, confidence=confidence, **limits))
    worst = max(cycles, key=lambda cycle: (cycle.regret_floor, not cycle.settled))
    # A lie under M_δ implies a negative cycle, so a search that found none has cleared nothing.
    missed = worst.verdict != "violated" and any(report.fault in ("rule", "both") for report in reports)
    return {
        "monotonicity": worst.verdict if worst.settled and not missed else "inconclusive",
        "regret_floor": worst.regret_floor,
    }


def _welfare(domain: Domain, seed: int, max_episodes: int | None) -> tuple[float, float | None]:
    """The welfare at truthful bids, with its standard error if the sample can tell it."""
    values = domain.spec.values
    try:
        return float(values @ domain.means(values[None], cheaply=True).amounts[0]), 0.0
    except NotExactError:
        episodes = budgets.WELFARE.episodes(domain.spec.cost.estimate + domain.spec.cost.run)
        mean, error = summarize(domain, episodes=min(episodes, max_episodes or episodes), seed=seed).total.value
        return mean or 0.0, error


def _learned(domain: Domain, worst: AuditReport, risk: float, limits: dict[str, Any]) -> dict[str, Any]:
    """Each learner faces the question that the worst audit did: the same advertiser, at the market's values."""
    game: dict[str, Any] = {"domain": domain, "advertiser": worst.advertiser, "values": "market"}
    confidence = 1 - risk / len(ALGORITHMS)
    measured = {}
    for algo in ALGORITHMS:
        report = probe(algo=algo, confidence=confidence, **game, **limits)
        measured[f"{algo}_share"] = report.gain / worst.gain
        measured |= {f"{algo}_{part}": getattr(report, part) for part in ("gain", "gain_low", "gain_high")}
    return measured
