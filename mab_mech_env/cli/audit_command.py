"""`mab-mech audit`: find the best lie, or judge a given bidder."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from .._base.progress_bar import note
from .._base.text import amount
from . import options

if TYPE_CHECKING:
    from ..auditing.reports import Judgement

_AGENT_HELP = "An advertiser or agent; repeatable. Default: all of them, or 0 with --bidder."
_VALUES_HELP = "Own values: market or uniform. Default: market, or uniform with --bidder."
_BIDDER_HELP = "Judge this bidder instead of searching: a saved SB3 policy, module:function, or a ready bidder."
_GAIN_HELP = "Exit 1 unless every gain_high is at most this: money, or a percentage of click value such as 0.5%."
_COLLUDE_HELP = "Audit those advertisers, or all, as one coalition that shares its winnings."
_RISK_HELP = "Measure gains in the utility (1 - exp(-A * money)) / A."
_OPTIONAL = {
    "collude": False,
    "clones": 1,
    "risk_aversion": 0,
    "auctions": None,
    "memory": False,
}  # Stored only when used.


def run(
    market: options.MarketFlag = None,
    rules: options.RulesFlag = None,
    domains: options.DomainsFlag = None,
    payments: options.PaymentsFlag = None,
    deltas: options.DeltasFlag = None,
    advertisers: Annotated[list[int] | None, typer.Option("--advertiser", metavar="N", help=_AGENT_HELP)] = None,
    collude: Annotated[bool, typer.Option("--collude", help=_COLLUDE_HELP)] = False,
    clones: Annotated[int, typer.Option(metavar="N", help="List each own ad in this many accounts.")] = 1,
    risk_aversion: Annotated[float, typer.Option(metavar="A", help=_RISK_HELP)] = 0.0,
    auctions: options.AuctionsFlag = None,
    memory: options.MemoryFlag = False,
    values: Annotated[str | None, typer.Option(help=_VALUES_HELP)] = None,
    rival_values: Annotated[str, typer.Option(help="The rivals' values: market or uniform.")] = "market",
    bidder: Annotated[str | None, typer.Option(help=_BIDDER_HELP)] = None,
    exact: Annotated[bool, typer.Option(help="Compute rather than sample where that is cheap.")] = True,
    require_truthful: options.RequireTruthfulFlag = False,
    max_gain: Annotated[str | None, typer.Option(metavar="X", help=_GAIN_HELP)] = None,
    tolerance: options.ToleranceFlag = None,
    confidence: options.ConfidenceFlag = 0.95,
    max_episodes: options.MaxEpisodesFlag = None,
    seed: options.SeedFlag = 0,
    workers: options.WorkersFlag = None,
    out: options.OutFlag = options.OUT / "audit",
    as_json: options.JsonFlag = False,
) -> None:
    """Search for the best lie, verify it on fresh auctions, and say where the fault lies. The default rule is all."""
    from .._base import checks
    from ..auditing.options import AuditOptions
    from ..experiments.jobs.running import Where
    from .audit_run import AuditRun
    from .subjects import Choice, call_workers, one_or_all, open_subjects

    plan = AuditOptions(
        values=values or ("uniform" if bidder else "market"),
        rival_values=rival_values,
        exact=exact,
        max_gain=max_gain,
        tolerance=tolerance,
        confidence=confidence,
        max_episodes=max_episodes,
        clones=clones,
        risk_aversion=risk_aversion,
        auctions=auctions,
        memory=memory,
    )
    checks.integer("seed", seed)
    choice, where = Choice(rules, domains, payments, deltas), Where(workers)
    subjects = open_subjects(market, choice)
    settings = subjects.flags | {"advertiser": one_or_all(advertisers), "collude": collude, "bidder": bidder}
    settings = {
        name: one for name, one in (settings | vars(plan)).items() if name not in _OPTIONAL or one != _OPTIONAL[name]
    }
    settings["require_truthful"] = require_truthful
    everyone = [0] if bidder and not collude else range(subjects.domains[0].spec.n_agents)
    named = list(dict.fromkeys(advertisers or everyone))
    audited: Sequence[int | list[int]] = [named] if collude else named

    calls = call_workers(choice, workers, len(audited) * len(subjects.each))
    audits = AuditRun(subjects, audited, plan, settings, seed, calls)
    reports = audits.finish(out, Where(1) if calls else where, as_json=as_json)
    if (require_truthful or max_gain is not None) and (advice := _stricter_gate(reports, plan.values)) and not memory:
        note(advice)
    if failures := _failures(reports, require_truthful):
        for failure in failures:
            note(failure)
        raise typer.Exit(1)


def _stricter_gate(reports: "Sequence[Judgement]", values: str) -> str | None:
    from ..reporting.verdicts import lies_elsewhere

    if values == "uniform":
        return None
    found = ", though lying pays at other values" if lies_elsewhere(reports) else ""
    return f"The gate judges the given values alone{found}. For a stricter gate, add --values uniform."


def _failures(reports: "Sequence[Judgement]", require_truthful: bool) -> list[str]:
    failures = []
    for report in reports:
        who = f"{report.rule}, {report.advertiser_name}"
        if require_truthful and report.verdict != "no-gain-found":
            failures.append(f"--require-truthful failed: {who} is {report.verdict}")
        if report.max_gain is not None and not report.within_max_gain:
            cause = f"may gain {amount(report.gain_high)}, more than {amount(report.max_gain)}"
            if report.gain_high <= report.max_gain:
                cause = "was not searched in full, or finely enough for that limit"
                if hasattr(report, "bid_error"):
                    cause = "has a bidder that loses to the truth or has learned nothing, which is no evidence"
            failures.append(f"--max-gain failed: {who} {cause}")
    return failures
