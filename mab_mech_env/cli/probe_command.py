"""`mab-mech probe`: train a bidder against each rule, and say whether lying pays."""

from typing import Annotated, Any

import typer

from .._base.errors import InputError
from . import options

_DEFAULT_RULES = ("all", "highest-bid", "proportional", "greedy,explore=8")
_DEFAULT_RULES_WITH_MEMORY = ("bayes",)
_ALGO_HELP = "Repeatable: ppo, a2c, sac or no-regret. Default: ppo."
_ACTION_HELP = "bid, multiplier or shared. Default: shared with a budget or target, else bid for uniform values only."
_BUDGET_HELP = "The learner's, for a whole campaign: an amount, or a range such as between,low=5e4,high=2e5."
_REWARD_HELP = "What it trains on: paired, smoothed or realized. Default: paired, or realized with a budget or target."


def run(
    market: options.MarketFlag = None,
    rules: options.RulesFlag = None,
    domains: options.DomainsFlag = None,
    payments: options.PaymentsFlag = None,
    deltas: options.DeltasFlag = None,
    advertiser: Annotated[int | None, options.count_option(help="The one who learns. Default: 0.")] = None,
    values: Annotated[str, typer.Option(metavar="PRIOR", help=f"Own values: {options.PRIORS}.")] = "uniform",
    rival_values: options.RivalValuesFlag = None,
    ctrs: options.CtrsFlag = None,
    reward: Annotated[str | None, typer.Option(help=_REWARD_HELP)] = None,
    action: Annotated[str | None, typer.Option(help=_ACTION_HELP)] = None,
    levels: Annotated[int | None, options.count_option(help="Makes a multiplier a choice among this many.")] = None,
    algos: Annotated[list[str] | None, typer.Option("--algo", metavar="ALGO", help=_ALGO_HELP)] = None,
    steps: Annotated[float | None, typer.Option(metavar="N", help="Training steps. Default: the algorithm's.")] = None,
    self_play: Annotated[bool, typer.Option("--self-play", help="Every advertiser learns at once.")] = False,
    auctions: options.AuctionsFlag = None,
    memory: options.MemoryFlag = None,
    traffic: Annotated[str | None, typer.Option(help="In a campaign: steady or daily. Default: steady.")] = None,
    drift: Annotated[
        float | None, typer.Option(metavar="X", help="How far values wander in a campaign, in logs.")
    ] = None,
    budget: Annotated[str | None, typer.Option(metavar="MONEY", help=_BUDGET_HELP)] = None,
    overspend: Annotated[bool, typer.Option(help="Whether the charge that crosses a budget is made in full.")] = False,
    rival_budgets: Annotated[
        str | None, typer.Option(metavar="MONEY,…", help="One amount or range for all rivals, or an amount each.")
    ] = None,
    rivals: Annotated[str | None, typer.Option(metavar="BIDDER", help="How they bid, such as pacing.")] = None,
    target_roas: Annotated[
        float | None, typer.Option(metavar="X", help="Maximise value at this return on spend.")
    ] = None,
    tolerance: options.ToleranceFlag = None,
    confidence: options.ConfidenceFlag = 0.95,
    max_episodes: options.MaxEpisodesFlag = None,
    seeds: Annotated[list[int] | None, options.count_option("--seed", help="Repeatable. Default: 0.")] = None,
    workers: options.WorkersFlag = None,
    out: options.OutFlag = options.OUT / "probe",
    resume: options.ResumeFlag = False,
    file_format: options.FormatFlag = "png",
    as_json: options.JsonFlag = False,
) -> None:
    """Train a bidder against each rule, and judge it on held-out auctions.

    Unless given, the rules are all, highest-bid, proportional and greedy,explore=8; with --memory, bayes.
    """
    from .._base import checks
    from .._base.outputs import FIGURE_FORMATS
    from ..experiments.jobs.running import Where
    from ..learning.probing import ProbeOptions
    from .probe_run import ProbeRun
    from .subjects import Choice, call_workers, open_subjects

    checks.choice("format", file_format, FIGURE_FORMATS)
    seeds = [checks.integer("seed", seed) for seed in dict.fromkeys(seeds or [0])]
    choice = Choice(rules, domains, payments, deltas)
    where = Where(workers)
    subjects = open_subjects(market, choice, _DEFAULT_RULES_WITH_MEMORY if memory else _DEFAULT_RULES)
    given: dict[str, Any] = {
        "values": values,
        "rival_values": rival_values,
        "ctrs": ctrs,
        "reward": reward,
        "advertiser": advertiser,
        "rivals": rivals,
        "action": action,
        "levels": levels,
        "auctions": auctions,
        "traffic": traffic,
        "drift": drift,
        "budget": _budgets("--budget", budget),
        "rival_budgets": _budgets("--rival-budgets", rival_budgets),
        "target_roas": target_roas,
        "memory": memory or None,
        "overspend": overspend or None,
    }
    keywords = {name: flag for name, flag in given.items() if flag is not None}
    limits: dict[str, Any] = {"confidence": confidence, "tolerance": tolerance, "max_episodes": max_episodes}
    limits["steps"] = None if steps is None else checks.integer("steps", steps)
    plans = [ProbeOptions(algo=algo, **limits) for algo in dict.fromkeys(algos or ["ppo"])]

    calls = call_workers(choice, workers, len(subjects.each) * len(plans) * len(seeds))
    probes = ProbeRun(subjects, keywords, plans, seeds, calls, self_play=self_play)
    probes.finish(out, market, Where(1) if calls else where, file_format, resume=resume, as_json=as_json)


def _budgets(flag: str, text: str | None) -> float | list[float] | str | None:
    if text is None or "=" in text:  # A range is read where the environment is made.
        return text
    try:
        budgets = [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"{flag} must be a number, numbers separated by commas, or a range, got {text!r}") from None
    return budgets[0] if len(budgets) == 1 else budgets
