"""`mab-mech hunt`: search many markets for one in which lying pays."""

from typing import Annotated, Any

import typer

from .._base.errors import InputError
from .._base.progress_bar import note
from . import options
from .status import Status

_DOMAIN_HELP = "Repeatable, in place of --rule: a function with a `market` parameter, as mine.py:name."
_NEAR_HELP = "Search near this preset, market file or ad report, instead of in the ranges."


def run(
    rules: options.RulesFlag = None,
    domains: Annotated[list[str] | None, typer.Option("--domain", metavar="DOMAIN", help=_DOMAIN_HELP)] = None,
    payments: options.PaymentsFlag = None,
    deltas: options.DeltasFlag = None,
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
    workers: options.WorkersFlag = None,
    out: options.OutFlag = options.OUT / "hunt",
    resume: options.ResumeFlag = False,
    as_json: options.JsonFlag = False,
) -> Status:
    """Search many markets for one in which lying pays, and write it as a market file.

    Without --rule or --domain, it runs the paper's rule, which is named `all`.
    """
    from .._base import checks
    from ..experiments.jobs.running import Where
    from .hunt_run import HuntRun
    from .subjects import Choice

    ranges = {name: _ends(name, text) for name, text in (("ads", ads), ("horizon", horizon), ("ctrs", ctrs))}
    plan: dict[str, Any] = ranges | {"one_ad_each": one_ad_each, "max_episodes": max_episodes}
    plan["positions"] = options.positions_in(positions)
    choice = Choice(rules, domains, payments, deltas)
    hunts = HuntRun(choice, plan, near, confidence, checks.integer("seed", seed), out)
    verdicts = hunts.finish(Where(workers), resume=resume, as_json=as_json, is_gate=require_truthful)
    failures = [f"--require-truthful failed: {name} is {one}" for name, one in verdicts if one != "no-gain-found"]
    if require_truthful and failures:
        note(*failures)
        return Status.CHECK_FAILED
    return Status.OK


def _ends(name: str, text: str) -> tuple[float, float]:
    try:
        least, most = map(float, text.split(",") if "," in text else (text, text))
    except ValueError:
        raise InputError(f"--{name} must be LEAST,MOST or one number, got {text!r}") from None
    return least, most
