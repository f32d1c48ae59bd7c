"""What is measured in a cell: regret, monotonicity, welfare, revenue, and what learners find."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ..._base.errors import NotExactError
from ..._base.files import plain
from ...ads.auction import AdAuction
from ...ads.market import Market
from ...ads.mechanism import Mechanism
from ...auditing.auditor import seeded_audit
from ...auditing.monotonicity import check_monotonicity
from ...auditing.options import AuditOptions
from ...auditing.reports import AuditReport
from ...core import budgets
from ...learning.probing import probe
from ...learning.training import ALGORITHMS
from ..summary import summarize

VERDICTS = ("no-gain-found", "inconclusive", "manipulable")
"""From best to worst."""

COLUMNS = (
    *("verdict", "gain", "gain_low", "gain_high", "regret_share", "advertiser", "tolerance"),
    *("monotonicity", "regret_floor", "known_share", "fault", "welfare_share", "welfare_share_se"),
    *("revenue", "revenue_low", "revenue_high", "payment_std", "episodes", "reason"),
)
LEARNER_COLUMNS = tuple(f"{algo}_{part}" for algo in ALGORITHMS for part in ("share", "gain", "gain_low", "gain_high"))


HUNTS_SHARE = 1 / 8
"""Of a cell's risk."""


class Effort(NamedTuple):
    """`risk` is the chance that any of a cell's intervals fails."""

    risk: float
    max_episodes: int | None
    learners: bool
    learner_steps: int | None


def measure(mechanism: Mechanism, market: Market, seed: int, effort: Effort) -> dict[str, Any]:
    """Half of the risk goes to the audits, a quarter to the cycles, and an eighth each to any learners and hunt."""
    limits = {"seed": seed, "max_episodes": effort.max_episodes}
    reports = _audits(AdAuction(mechanism, market), seed, effort)
    worst = max(reports, key=_badness)
    measured: dict[str, Any] = {
        "verdict": worst.verdict,
        "gain": worst.gain,
        "gain_low": max(report.gain_low for report in reports),
        "gain_high": max(report.gain_high for report in reports),
        "regret_share": max(0.0, worst.gain) / market.best_welfare if market.best_welfare else 0.0,
        "advertiser": worst.advertiser,
        "tolerance": worst.tolerance,
        "fault": worst.fault,
        "revenue": sum(report.checks.mean_payment for report in reports),
        "revenue_low": sum(report.checks.mean_payment_low for report in reports),
        "revenue_high": sum(report.checks.mean_payment_high for report in reports),
        "payment_std": max(report.checks.payment_std for report in reports),
        "episodes": sum(report.episodes for report in reports),
        "reason": f"Advertiser {worst.advertiser}: {worst.reason}",
    }
    measured |= _monotonicity(mechanism, market, reports, effort.risk / 4, limits)
    measured["known_share"] = _known_share(market, reports, measured["regret_floor"])
    measured |= _welfare(mechanism, market, seed, effort.max_episodes)
    if effort.learners and worst.verdict == "manipulable":
        measured |= _learned(mechanism, market, worst, effort.risk / 8, limits | {"steps": effort.learner_steps})
    return plain(measured)  # As it will be read back.


def _audits(auction: AdAuction, seed: int, effort: Effort) -> list[AuditReport]:
    """Of every advertiser. A row has one `fault`, so only the worst one's is sought."""
    agents, risk = auction.spec.n_agents, effort.risk / 2
    options = AuditOptions(confidence=1 - risk, max_episodes=effort.max_episodes)
    reports: list[AuditReport] = []
    worst, audits = 0, {}
    for agent in range(agents):
        audits[agent] = seeded_audit(auction, [agent], options, risk / agents, seed)
        reports.append(audits[agent].verdict_alone())
        worst = max(worst, agent, key=lambda one: _badness(reports[one]))
        audits = {worst: audits[worst]}  # Each holds arrays the size of the market.
    if reports[worst].verdict == "manipulable":
        reports[worst] = audits[worst].with_fault(reports[worst])
    return reports


def _badness(report: AuditReport) -> tuple[int, float]:
    return VERDICTS.index(report.verdict), report.gain


def pays_somewhere(measured: Mapping[str, Any]) -> bool:
    """Whether a cell has shown that a lie pays, at the market's values or at others."""
    is_accused = measured.get("verdict") == "manipulable" or measured.get("monotonicity") == "violated"
    return is_accused or bool(measured.get("known_share"))


def _known_share(market: Market, reports: Sequence[AuditReport], regret_floor: float) -> float:
    """The largest gain verified at any own values, over the best welfare at those values."""
    shares = [regret_floor / market.best_welfare if market.best_welfare else 0.0]
    for lie in (
        one for report in reports for one in (report, report.elsewhere) if one and one.verdict == "manipulable"
    ):
        values = market.values.copy()
        values[market.ads_of(lie.members[0])] = lie.values
        best = market.replace(values=values).best_welfare
        shares.append(lie.gain / best if best else 0.0)
    return max(shares)


def _monotonicity(
    mechanism: Mechanism, market: Market, reports: Sequence[AuditReport], risk: float, limits: dict[str, Any]
) -> dict[str, Any]:
    """The search for the fault has checked one advertiser already. One violation settles the question."""
    cycles = [report.cycle for report in reports if report.cycle]
    for agent in (report.members[0] for report in reports if not report.cycle):
        if all(cycle.verdict != "violated" for cycle in cycles):
            confidence = 1 - risk / len(reports)
            cycles.append(check_monotonicity(mechanism, market, advertiser=agent, confidence=confidence, **limits))
    worst = max(cycles, key=lambda cycle: (cycle.regret_floor, not cycle.settled))
    # A lie under M_δ implies a negative cycle, so a search that found none has cleared nothing.
    missed = worst.verdict != "violated" and any(report.fault in ("rule", "both") for report in reports)
    return {
        "monotonicity": worst.verdict if worst.settled and not missed else "inconclusive",
        "regret_floor": worst.regret_floor,
    }


def _welfare(mechanism: Mechanism, market: Market, seed: int, max_episodes: int | None) -> dict[str, Any]:
    if not market.best_welfare:
        return {}
    auction = AdAuction(mechanism, market)
    try:
        clicks = auction.means(market.values[None], cheaply=True).amounts[0]
    except NotExactError:
        episodes = budgets.WELFARE.episodes(auction.spec.cost.estimate)
        share = summarize(auction, episodes=min(episodes, max_episodes or episodes), seed=seed).welfare_share
        return {"welfare_share": share.mean, "welfare_share_se": share.se}
    return {"welfare_share": market.values @ clicks / market.best_welfare, "welfare_share_se": 0.0}


def _learned(
    mechanism: Mechanism, market: Market, worst: AuditReport, risk: float, limits: dict[str, Any]
) -> dict[str, Any]:
    """Each learner faces the question that the worst audit did: the same advertiser, at the market's values."""
    game: dict[str, Any] = vars(mechanism) | {"market": market, "advertiser": worst.advertiser, "values": "market"}
    confidence, measured = 1 - risk / len(ALGORITHMS), {}
    for algo in ALGORITHMS:
        report = probe(algo=algo, confidence=confidence, **game, **limits)
        measured[f"{algo}_share"] = report.gain / worst.gain
        measured |= {f"{algo}_{part}": getattr(report, part) for part in ("gain", "gain_low", "gain_high")}
    return measured
