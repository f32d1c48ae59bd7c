"""`mab-mech hunt`: search many markets for one in which lying pays."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from .._base.errors import InputError
from .._base.progress_bar import note
from . import options
from .audit_command import audit_line
from .console import say, say_json, say_table

if TYPE_CHECKING:
    from pathlib import Path

    from ..auditing.hunt.counterexample import Counterexample

_DOMAIN_HELP = "Repeatable, in place of --rule: a function with a `market` parameter, as mine.py:name."
_NEAR_HELP = "Search near this preset, market file or ad report, instead of in the ranges."


def run(
    rules: options.RulesFlag = None,
    domains: Annotated[list[str] | None, typer.Option("--domain", metavar="DOMAIN", help=_DOMAIN_HELP)] = None,
    payment: options.PaymentFlag = None,
    delta: options.DeltaFlag = None,
    ads: Annotated[str, typer.Option(metavar="LEAST,MOST", help="The number of ads.")] = "2,5",
    horizon: Annotated[str, typer.Option(metavar="LEAST,MOST", help="The number of rounds.")] = "2,1000",
    ctrs: Annotated[str, typer.Option(metavar="LEAST,MOST", help="The click rates.")] = "0,1",
    one_ad_each: Annotated[bool, typer.Option("--one-ad-each", help="Give every advertiser one ad.")] = False,
    positions: options.PositionsFlag = None,
    near: Annotated[str | None, typer.Option("--near", "--market", metavar="MARKET", help=_NEAR_HELP)] = None,
    require_truthful: options.RequireTruthfulFlag = False,
    confidence: options.ConfidenceFlag = 0.95,
    max_episodes: options.MaxEpisodesFlag = None,
    seed: options.SeedFlag = 0,
    out: options.OutFlag = options.OUT / "hunt",
    as_json: options.JsonFlag = False,
) -> None:
    """Search many markets for one in which lying pays, and write it as a market file. The default rule is all."""
    from .._base.files import stamp, to_json, writable_folder, write_atomic
    from ..ads.market_file import save_market
    from ..auditing.hunt.counterexample import find_counterexample
    from ..auditing.verifier import risk_of
    from .subjects import open_market, subjects_for_any_market

    subjects = subjects_for_any_market(rules, domains, payment, delta)
    ranges = {name: _ends(name, text) for name, text in (("ads", ads), ("horizon", horizon), ("ctrs", ctrs))}
    plan: dict[str, Any] = ranges | {"one_ad_each": one_ad_each, "max_episodes": max_episodes}
    if positions is not None:
        plan["positions"] = options.positions_in(positions)
    market, each = None if near is None else open_market(near), 1 - risk_of(confidence) / len(subjects)
    folder, results = writable_folder(out), []
    for number, (subject, flags) in enumerate(subjects, start=1):
        name = flags.get("rule") or flags["domain"]
        note(f"[{number}/{len(subjects)}] hunting for a market in which {name} can be gamed")
        found = find_counterexample(subject, **plan, near=market, seed=seed, confidence=each)
        path = folder / ("counterexample.toml" if len(subjects) == 1 else f"counterexample-{number}.toml")
        result = {"mechanism": name, **found.to_dict(), "confidence": confidence, "file": None, "repeat": None}
        if found.market and found.audit:
            save_market(found.market, path)
            result |= {"file": path.name, "repeat": _audit_line(flags, path, found)}
        else:
            path.unlink(missing_ok=True)  # It would be taken for this hunt's.
        results.append(result)
        if not as_json:
            _describe(name, found, result["repeat"])

    settings = {"domain" if domains else "rule": [result["mechanism"] for result in results]}
    settings = settings | plan | {"payment": payment, "delta": delta, "near": near, "confidence": confidence}  # type: ignore[assignment]
    document = stamp() | {"command": "hunt", "seed": seed, "settings": settings, "results": results}
    write_atomic(folder / "hunt.json", to_json(document))
    if as_json:
        say_json(document)
    note(f"wrote {', '.join(['hunt.json', *(one['file'] for one in results if one['file'])])} to {folder}")
    if failed := [one for one in results if require_truthful and one["verdict"] != "no-gain-found"]:
        for result in failed:
            note(f"--require-truthful failed: {result['mechanism']} is {result['verdict']}")
        raise typer.Exit(1)


def _ends(name: str, text: str) -> tuple[float, float]:
    try:
        least, most = map(float, text.split(",") if "," in text else (text, text))
    except ValueError:
        raise InputError(f"--{name} must be LEAST,MOST or one number, got {text!r}") from None
    return least, most


def _audit_line(flags: dict[str, Any], path: "Path", found: "Counterexample") -> str:
    assert found.audit is not None
    assert found.market is not None
    if "domain" in flags and "max_amount=" not in flags["domain"]:
        flags = flags | {"domain": f"{flags['domain']},max_amount={found.market.horizon}"}
    return audit_line({"market": path, **flags, "advertiser": found.audit.advertiser})


def _describe(name: str, found: "Counterexample", command: str | None) -> None:
    from ..reporting.verdicts import counterexample_table

    say(f"{name}: {found.verdict}. {found.reason}")
    if found.market and found.audit:
        say()
        say_table(counterexample_table(found.market, found.audit))
        say()
        say(f"To audit it: {command}")
        say()
