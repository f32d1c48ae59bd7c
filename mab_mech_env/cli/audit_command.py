"""`mab-mech audit`: find the best lie, or judge a given bidder."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .._base.errors import InputError
from .._base.progress_bar import note
from .._base.text import amount
from . import options
from .status import Status

if TYPE_CHECKING:
    from ..auditing.reports import Judgement

_AGENT_HELP = "An advertiser or agent; repeatable. Default: all of them, or 0 with --bidder."
_VALUES_HELP = f"Own values: {options.PRIORS}. Default: market, or uniform with --bidder."
_BIDDER_HELP = (
    "Judge this bidder instead of searching: a saved SB3 policy, module:function, or a ready bidder. "
    "A probe's policy is judged under its own settings, unless flags say otherwise."
)
_GAIN_HELP = "Exit 1 unless every gain_high is at most this: money, or a percentage of click value such as 0.5%."
_COLLUDE_HELP = "Audit those advertisers, or all, as one coalition that shares its winnings."
_RISK_HELP = "Measure gains in the utility (1 - exp(-A * money)) / A."
_RIVALS_HELP = "How the others bid, such as shading,factor=0.8, random or a saved policy. Default: truthful."
_STEP_HELP = "Keep bids to multiples of this, such as 0.01, and round values to them. Try all, where that is cheap."
_RECORDED_DEFAULTS = {"rival_values": "market", "risk_aversion": 0.0, "auctions": None, "memory": False}


def run(
    market: options.MarketFlag = None,
    rules: options.RulesFlag = None,
    domains: options.DomainsFlag = None,
    payments: options.PaymentsFlag = None,
    deltas: options.DeltasFlag = None,
    advertisers: Annotated[list[int] | None, options.count_option("--advertiser", help=_AGENT_HELP)] = None,
    collude: Annotated[bool, typer.Option("--collude", help=_COLLUDE_HELP)] = False,
    clones: Annotated[int, options.count_option(help="List each own ad in this many accounts.")] = 1,
    risk_aversion: Annotated[float | None, typer.Option(metavar="A", help=_RISK_HELP)] = None,
    auctions: options.AuctionsFlag = None,
    memory: options.MemoryFlag = None,
    values: Annotated[str | None, typer.Option(metavar="PRIOR", help=_VALUES_HELP)] = None,
    rival_values: options.RivalValuesFlag = None,
    ctrs: options.CtrsFlag = None,
    bidder: Annotated[str | None, typer.Option(help=_BIDDER_HELP)] = None,
    rivals: Annotated[str | None, typer.Option(metavar="BIDDER", help=_RIVALS_HELP)] = None,
    exact: Annotated[bool, typer.Option(help="Compute rather than sample where that is cheap.")] = True,
    bid_step: Annotated[float | None, typer.Option(metavar="X", help=_STEP_HELP)] = None,
    require_truthful: options.RequireTruthfulFlag = False,
    max_gain: Annotated[str | None, typer.Option(metavar="X", help=_GAIN_HELP)] = None,
    tolerance: options.ToleranceFlag = None,
    confidence: options.ConfidenceFlag = 0.95,
    max_episodes: options.MaxEpisodesFlag = None,
    seed: options.SeedFlag = 0,
    workers: options.WorkersFlag = None,
    out: options.OutFlag = options.OUT / "audit",
    resume: options.ResumeFlag = False,
    as_json: options.JsonFlag = False,
) -> Status:
    """Search for the best lie, verify it on fresh auctions, and say where the fault lies.

    Without --rule or --domain, it runs the paper's rule, which is named `all`.
    """
    from .._base import checks
    from ..auditing.options import AuditOptions
    from ..experiments.jobs.running import Where
    from .audit_run import AuditRun, Record
    from .subjects import Choice, call_workers, one_or_all, open_subjects

    _check_flags_of_a_bidder(bidder, clones, bid_step, require_truthful)
    checks.integer("seed", seed)
    where = Where(workers)

    # What is audited. A probe's policy brings its own settings, for the flags that are left out.
    choice_flags: dict[str, Any] = {"rule": rules, "domain": domains, "payment": payments, "delta": deltas}
    agent_flag = advertisers or ([] if collude else None)
    world_flags = {
        "values": values,
        "rival_values": rival_values,
        "risk_aversion": risk_aversion,
        "auctions": auctions,
        "memory": memory,
        "rivals": rivals,
        "ctrs": ctrs,
    }
    flags = {"market": market} | choice_flags | {"advertiser": agent_flag} | world_flags
    given = _with_defaults(flags, bidder)
    choice = Choice(*(_listed(given.get(name)) for name in choice_flags))
    mechanisms = open_subjects(given.get("market"), choice)
    world = {name: one for name, one in given.items() if name not in ("market", "advertiser", *choice_flags)}

    # Who is audited.
    named = _listed(given.get("advertiser"))
    collude = collude or (not advertisers and len(named or ()) > 1)  # A policy may have been trained for a coalition.
    everyone = [0] if bidder and not collude else range(mechanisms.domains[0].spec.n_agents)
    members = list(dict.fromkeys(named or everyone))
    audited: Sequence[int | list[int]] = [members] if collude else members

    # How hard to look, and what the result says of all this.
    limits: dict[str, Any] = {
        "max_gain": max_gain,
        "tolerance": tolerance,
        "confidence": confidence,
        "max_episodes": max_episodes,
    }
    audit_options = AuditOptions(exact=exact, clones=clones, bid_step=bid_step, **limits)
    settings = mechanisms.flags | {"advertiser": one_or_all(named), "collude": collude, "bidder": bidder}
    settings |= vars(audit_options) | _RECORDED_DEFAULTS | world | {"require_truthful": require_truthful}
    # To repeat the judging of a policy, the flags as given will do, since its file gives the rest again.
    repeating_flags = flags | {"collude": collude, "bidder": bidder} | limits if bidder else settings

    calls = call_workers(choice, workers, len(audited) * len(mechanisms.each))
    audits = AuditRun(mechanisms, audited, world, audit_options, Record(settings, repeating_flags, seed), calls)
    inputs = [market, bidder, rivals, values, rival_values, ctrs]
    reports = audits.finish(out, inputs, Where(1) if calls else where, resume=resume, as_json=as_json)
    failures = _failures(reports, require_truthful)
    note(*failures)
    return Status.CHECK_FAILED if failures else Status.OK


def _with_defaults(flags: dict[str, Any], bidder: str | None) -> dict[str, Any]:
    """The flags that were given, with a bidder's stored settings and the default prior of own values."""
    from ..factories.policies.making import as_bidder
    from ..factories.policies.stored_settings import with_stored_settings

    given = {name: flag for name, flag in flags.items() if flag is not None}
    if bidder:
        given = with_stored_settings(as_bidder(bidder), given)
    given.setdefault("values", "uniform" if bidder else "market")
    return given


def _check_flags_of_a_bidder(bidder: str | None, clones: int, bid_step: float | None, require_truthful: bool) -> None:
    if bidder and bid_step is not None:
        raise InputError("--bid-step keeps a search to a grid, and --bidder searches for no lie")
    if bidder and require_truthful:
        raise InputError("--bidder searches for no lie, so it cannot show truthfulness; its gate is --max-gain")
    if bidder and clones > 1:
        raise InputError("a given bidder bids from one account, so it cannot be judged with clones")


def _listed(setting: Any) -> list[Any] | None:
    """A stored setting as the repeatable flag that it stands for."""
    return setting if setting is None or isinstance(setting, list) else [setting]


def _failures(reports: "Sequence[Judgement]", require_truthful: bool) -> list[str]:
    from ..auditing.reports import AuditReport, BidderReport
    from ..reporting.verdicts import why_not_truthful

    failures = []
    for report in reports:
        who = f"{report.rule}, {report.advertiser_name}"
        if require_truthful and (cause := why_not_truthful(report)):
            failures.append(f"--require-truthful failed: {who} is {cause}")
        if report.max_gain is not None and not report.within_max_gain:
            cause = f"may gain {amount(report.gain_high)}, more than {amount(report.max_gain)}"
            if report.gain_high <= report.max_gain:
                cause = "was not searched in full, or finely enough for that limit"
                if isinstance(report, AuditReport) and not report.others_pass:
                    cause = "is not shown to be within that limit at every drawn value"
                if isinstance(report, BidderReport):
                    cause = "has a bidder that loses to the truth or has learned nothing, which is no evidence"
            failures.append(f"--max-gain failed: {who} {cause}")
    return failures
