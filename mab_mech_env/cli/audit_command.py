"""`mab-mech audit`: find the best lie, or judge a given bidder."""

import shlex
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .._base.text import amount
from . import options
from .console import note, say, say_json, say_table

if TYPE_CHECKING:
    from ..auditing.reports import Judgement
    from ..markets.market import Market

_SEAT_HELP = "One seat. Default: every seat, or seat 0 with --bidder."
_VALUES_HELP = "Own values: market or uniform. Default: market, or uniform with --bidder."
_BIDDER_HELP = "Judge this bidder instead of searching: a saved SB3 policy, module:function, or a ready bidder."
_GAIN_HELP = "Exit 1 unless every gain_high is at most this: money, or a percentage of click value such as 0.5%."
_TRUTHFUL_HELP = "Exit 1 unless every verdict is no-gain-found."


def run(
    market_spec: options.MarketFlag = "demo",
    rules: options.RulesFlag = None,
    payment: options.PaymentFlag = "implicit",
    delta: options.DeltaFlag = 0.1,
    advertiser: Annotated[int | None, typer.Option(metavar="N", help=_SEAT_HELP)] = None,
    values: Annotated[str | None, typer.Option(help=_VALUES_HELP)] = None,
    rival_values: Annotated[str, typer.Option(help="The rivals' values: market or uniform.")] = "market",
    bidder: Annotated[str | None, typer.Option(help=_BIDDER_HELP)] = None,
    exact: Annotated[bool, typer.Option(help="Compute rather than sample where that is cheap.")] = True,
    require_truthful: Annotated[bool, typer.Option("--require-truthful", help=_TRUTHFUL_HELP)] = False,
    max_gain: Annotated[str | None, typer.Option(metavar="X", help=_GAIN_HELP)] = None,
    tolerance: options.ToleranceFlag = None,
    confidence: options.ConfidenceFlag = 0.95,
    max_episodes: options.MaxEpisodesFlag = None,
    seed: options.SeedFlag = 0,
    out: options.OutFlag = options.OUT / "audit",
    as_json: options.JsonFlag = False,
) -> None:
    """Search for the best lie, verify it on fresh auctions, and say where the fault lies. The default rule is all."""
    from .._base.files import stamp, to_json, writable_folder, write_atomic
    from .._base.streams import generator
    from ..auditing.auditor import audit_all
    from ..auditing.given_bidder import evaluate_on_each
    from ..auditing.landscape import landscape
    from ..auditing.options import AuditOptions
    from ..mechanisms.mechanism import make_mechanism
    from ..reporting.audit_page import audit_page, detailed

    plan = AuditOptions(
        values=values or ("uniform" if bidder else "market"),
        rival_values=rival_values,
        exact=exact,
        max_gain=max_gain,
        tolerance=tolerance,
        confidence=confidence,
        max_episodes=max_episodes,
    )
    rng, market, rules = generator(seed), options.open_market(market_spec), rules or ["all"]
    mechanisms = {rule: make_mechanism(rule, payment=payment, delta=delta) for rule in rules}
    folder = writable_folder(out)
    settings = {"market": market_spec, "rule": rules, "payment": payment, "delta": delta, "advertiser": advertiser}
    settings |= {"bidder": bidder, **vars(plan), "require_truthful": require_truthful}
    command = _command(settings | {"seed": seed})

    reports: Sequence[Judgement]
    chosen, slices = [mechanisms[rule] for rule in rules], {}
    if bidder:
        reports = evaluate_on_each(bidder, chosen, market, advertiser or 0, seed, plan)
    else:
        reports = audits = audit_all(chosen, market, advertiser, seed, plan, note)
        for at in detailed(audits):
            slices[at] = landscape(audits[at], chosen[at * len(chosen) // len(audits)], market, rival_values, rng)

    document = stamp() | {"command": "audit", "seed": seed, "settings": settings, "repeat": command}
    document |= {"market": market.to_dict(), "results": [report.to_dict() for report in reports]}
    write_atomic(folder / "audit.json", to_json(document))
    write_atomic(folder / "audit.html", audit_page(reports, market, slices, command))
    if as_json:
        say_json(document)
    else:
        _describe(reports, market)
    note(f"wrote audit.json and audit.html to {folder}")
    if failures := _failures(reports, require_truthful):
        for failure in failures:
            note(failure)
        raise typer.Exit(1)


def _command(settings: Mapping[str, Any]) -> str:
    words = ["mab-mech", "audit"]
    for name, setting in settings.items():
        flag = f"--{name.replace('_', '-')}"
        if isinstance(setting, bool):
            words += ["--no-exact"] * (not setting) if name == "exact" else [flag] * setting
        elif setting is not None:
            words += [
                word for one in (setting if isinstance(setting, list) else [setting]) for word in (flag, str(one))
            ]
    return shlex.join(words)


def _describe(reports: "Sequence[Judgement]", market: "Market") -> None:
    from ..auditing.reports import AuditReport
    from ..reporting import verdicts

    say(verdicts.caption(reports))
    say()
    say_table(verdicts.verdict_table(reports))
    say()
    audits = [report for report in reports if isinstance(report, AuditReport)]
    lies = [verdicts.lie_sentence(report, market) for report in audits if report.verdict == "manipulable"]
    for sentence in verdicts.sentences(reports) + lies:
        say(sentence)
    if audits:
        say(verdicts.effort_sentence(audits))
        say()
        say("When everyone bids the truth:")
        say_table(verdicts.checks_table(audits))


def _failures(reports: "Sequence[Judgement]", require_truthful: bool) -> list[str]:
    failures = []
    for report in reports:
        who = f"{report.rule}, {report.advertiser_name}"
        if require_truthful and report.verdict != "no-gain-found":
            failures.append(f"--require-truthful failed: {who} is {report.verdict}")
        if report.max_gain is not None and not report.within_max_gain:
            cause = f"may gain {amount(report.gain_high)}, more than {amount(report.max_gain)}"
            if report.gain_high <= report.max_gain:
                cause = "was not searched in full"
            failures.append(f"--max-gain failed: {who} {cause}")
    return failures
