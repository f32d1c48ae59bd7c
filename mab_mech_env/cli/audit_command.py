"""`mab-mech audit`: find the best lie, or judge a given bidder."""

import shlex
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .._base.progress_bar import note
from .._base.text import amount
from . import options
from .console import say, say_json, say_table

if TYPE_CHECKING:
    from ..auditing.reports import Judgement
    from ..core.domain import Domain

_AGENT_HELP = "An advertiser or agent; repeatable. Default: all of them, or 0 with --bidder."
_VALUES_HELP = "Own values: market or uniform. Default: market, or uniform with --bidder."
_BIDDER_HELP = "Judge this bidder instead of searching: a saved SB3 policy, module:function, or a ready bidder."
_GAIN_HELP = "Exit 1 unless every gain_high is at most this: money, or a percentage of click value such as 0.5%."
_NOT_SEARCHED = "Nothing was searched: this judges one bidder alone. Leave out --bidder to search for lies."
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
    payment: options.PaymentFlag = None,
    delta: options.DeltaFlag = None,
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
    from .._base.files import stamp, to_json, writable_folder, write_atomic
    from .._base.streams import generator
    from ..auditing.auditor import audit_all
    from ..auditing.landscape import landscape
    from ..auditing.options import AuditOptions
    from ..factories.subjects import recorded_items
    from ..learning.evaluation import evaluate_on_each
    from ..reporting.audit_page import audit_page, detailed
    from .subjects import open_subjects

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
    rng, (chosen, flags) = generator(seed), open_subjects(market, rules, domains, payment, delta, workers)
    folder = writable_folder(out)
    advertisers = list(dict.fromkeys(advertisers)) if advertisers else None
    named = advertisers[0] if advertisers and len(advertisers) == 1 else advertisers
    settings = flags | {"advertiser": named, "collude": collude, "bidder": bidder, **vars(plan)}
    settings = {name: one for name, one in settings.items() if name not in _OPTIONAL or one != _OPTIONAL[name]}
    settings["require_truthful"] = require_truthful
    audited = [advertisers or list(range(chosen[0].spec.n_agents))] if collude else advertisers
    command = audit_line(settings | {"seed": seed})

    reports: Sequence[Judgement]
    slices = {}
    if bidder:
        reports = evaluate_on_each(bidder, chosen, audited or [0], seed, plan)
    else:
        reports = audits = audit_all(chosen, audited, seed, plan, note)
        for at in detailed(audits):
            slices[at] = landscape(audits[at], chosen[at * len(chosen) // len(audits)], rival_values, rng)

    document = stamp() | {"command": "audit", "seed": seed, "settings": settings, "repeat": command}
    document |= recorded_items(chosen[0]) | {"results": [report.to_dict() for report in reports]}
    write_atomic(folder / "audit.json", to_json(document))
    write_atomic(folder / "audit.html", audit_page(reports, chosen[0], slices, command))
    if as_json:
        say_json(document)
        if bidder:
            note(_NOT_SEARCHED)
    else:
        _describe(reports, chosen[0])
    note(f"wrote audit.json and audit.html to {folder}")
    if (require_truthful or max_gain is not None) and (advice := _stricter_gate(reports, plan.values)) and not memory:
        note(advice)
    if failures := _failures(reports, require_truthful):
        for failure in failures:
            note(failure)
        raise typer.Exit(1)


def audit_line(settings: Mapping[str, Any]) -> str:
    """The command with those settings."""
    words = ["mab-mech", "audit"]
    for name, setting in settings.items():
        flag = f"--{name.replace('_', '-')}"
        if name == "exact":
            flag, setting = "--no-exact", not setting
        if setting is True:
            words.append(flag)
        elif setting is not None and setting is not False:
            for one in setting if isinstance(setting, list) else [setting]:
                words += [flag, str(one)]
    return shlex.join(words)


def _describe(reports: "Sequence[Judgement]", domain: "Domain") -> None:
    from ..auditing.reports import AuditReport
    from ..reporting import verdicts

    words = domain.spec.words
    say(verdicts.caption(reports, domain.spec.label))
    say()
    say_table(verdicts.verdict_table(reports, words))
    say()
    audits = [report for report in reports if isinstance(report, AuditReport)]
    lies = [verdicts.lie_sentence(report, domain) for report in audits if report.verdict == "manipulable"]
    for sentence in verdicts.sentences(reports, words) + lies:
        say(sentence)
    for found in verdicts.lies_elsewhere(reports):
        say(verdicts.elsewhere_sentence(found, domain))
    if not audits:
        say(_NOT_SEARCHED)
    else:
        say(verdicts.effort_sentence(audits))
        say()
        say("When everyone bids the truth:")
        say_table(verdicts.checks_table(audits, words))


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
