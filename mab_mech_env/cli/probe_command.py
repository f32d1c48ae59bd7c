"""`mab-mech probe`: train a bidder against each rule, and say whether lying pays."""

import itertools
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .._base.errors import InputError
from .._base.progress_bar import note, progress_bar
from . import options
from .console import say, say_json, say_table

if TYPE_CHECKING:
    from ..learning.probing import ProbeReport

_DEFAULT_RULES = ("all", "highest-bid", "proportional", "greedy,explore=8")
_DEFAULT_RULES_WITH_MEMORY = ("bayes",)
_ALGO_HELP = "Repeatable: ppo, a2c, sac or no-regret. Default: ppo."
_REWARD_HELP = "What it trains on: paired, smoothed or realized. Default: paired, or realized with a budget or target."


def run(
    market: options.MarketFlag = None,
    rules: options.RulesFlag = None,
    domains: options.DomainsFlag = None,
    payment: options.PaymentFlag = None,
    delta: options.DeltaFlag = None,
    advertiser: Annotated[int | None, typer.Option(metavar="N", help="The one who learns. Default: 0.")] = None,
    values: Annotated[str, typer.Option(help="Own values: uniform or market.")] = "uniform",
    reward: Annotated[str | None, typer.Option(help=_REWARD_HELP)] = None,
    algos: Annotated[list[str] | None, typer.Option("--algo", metavar="ALGO", help=_ALGO_HELP)] = None,
    steps: Annotated[float | None, typer.Option(metavar="N", help="Training steps. Default: the algorithm's.")] = None,
    self_play: Annotated[bool, typer.Option("--self-play", help="Every advertiser learns at once.")] = False,
    auctions: options.AuctionsFlag = None,
    memory: options.MemoryFlag = False,
    budget: Annotated[float | None, typer.Option(metavar="MONEY", help="The learner's, for a whole campaign.")] = None,
    overspend: Annotated[bool, typer.Option(help="Whether the charge that crosses a budget is made in full.")] = True,
    rival_budgets: Annotated[
        str | None, typer.Option(metavar="MONEY,…", help="One for all rivals, or one each.")
    ] = None,
    rivals: Annotated[str | None, typer.Option(metavar="BIDDER", help="How they bid, such as pacing.")] = None,
    target_roas: Annotated[
        float | None, typer.Option(metavar="X", help="Maximise value at this return on spend.")
    ] = None,
    tolerance: options.ToleranceFlag = None,
    confidence: options.ConfidenceFlag = 0.95,
    max_episodes: options.MaxEpisodesFlag = None,
    seeds: Annotated[list[int] | None, typer.Option("--seed", metavar="N", help="Repeatable. Default: 0.")] = None,
    workers: options.WorkersFlag = None,
    out: options.OutFlag = options.OUT / "probe",
    file_format: options.FormatFlag = "png",
    as_json: options.JsonFlag = False,
) -> None:
    """Train a bidder against each rule, and judge it on held-out auctions.

    Unless given, the rules are all, highest-bid, proportional and greedy,explore=8; with --memory, bayes.
    """
    from .._base import checks
    from .._base.files import stamp, to_json, writable_folder, write_atomic
    from ..auditing.verifier import risk_of
    from ..factories.subjects import recorded_items
    from ..learning.joint_training import play_and_judge
    from ..learning.probing import ProbeOptions, probe_config, train_and_judge
    from ..reporting import verdicts
    from ..reporting.figures import FORMATS, save_figure
    from ..reporting.probe_figure import probe_data, probe_figure
    from .subjects import open_subjects

    checks.choice("format", file_format, FORMATS)
    seeds = [checks.integer("seed", seed) for seed in dict.fromkeys(seeds or [0])]
    default_rules = _DEFAULT_RULES_WITH_MEMORY if memory else _DEFAULT_RULES
    subjects = open_subjects(market, rules, domains, payment, delta, workers, default_rules)
    spec = subjects.domains[0].spec
    given: dict[str, Any] = {
        "values": values,
        "reward": reward,
        "advertiser": advertiser,
        "rivals": rivals,
        "auctions": auctions,
    }
    given |= {"budget": budget, "rival_budgets": _budgets(rival_budgets), "target_roas": target_roas}
    given |= {"memory": memory or None, "overspend": overspend and None}
    shared: dict[str, Any] = {name: flag for name, flag in given.items() if flag is not None}
    configs = [probe_config(shared | {"domain": domain}) for domain in subjects.domains]
    shared["reward"] = configs[0].reward.kind
    limits: dict[str, Any] = {"confidence": confidence, "tolerance": tolerance, "max_episodes": max_episodes}
    limits["steps"] = None if steps is None else checks.integer("steps", steps)
    plans = [ProbeOptions(algo=algo, **limits) for algo in dict.fromkeys(algos or ["ppo"])]
    runs = list(itertools.product(zip(subjects.domains, configs, strict=True), plans, seeds))
    folder, risk = writable_folder(out), risk_of(confidence) / len(runs)

    if values == "uniform":
        note(f"own values are drawn from [0, {spec.max_bid:g}] in each auction; --values market keeps the given ones")
    reports: list[ProbeReport] = []
    games, results = [], []
    with progress_bar() as show:
        for (domain, config), plan, seed in runs:
            progress = _naming(show, f", {plan.algo}, seed {seed}" if len(plans) * len(seeds) > 1 else "")
            if self_play:
                games.append(game := play_and_judge(shared | {"domain": domain}, plan, risk, seed, progress))
            trained = game.seats if self_play else [train_and_judge(config, plan, risk, seed, progress)]
            for report in trained:
                reports.append(report)
                results.append(report.to_dict() | {"policy": _save_policy(report, folder, len(reports))})

    document = stamp() | {
        "command": "probe",
        "seed": _one_or_all(seeds),
        "settings": subjects.settings()
        | shared
        | limits
        | {"algo": _one_or_all([plan.algo for plan in plans]), "self_play": self_play},
        **recorded_items(subjects.domains[0]),
        "results": results,
        "self_play": [{"rule": game.seats[0].rule} | game.outcome() for game in games],
    }
    write_atomic(folder / "probe.json", to_json(document))
    save_figure(probe_figure(reports), folder / f"probe.{file_format}", probe_data(reports))
    if as_json:
        say_json(document)
    else:
        say(verdicts.caption(reports, spec.label))
        say()
        say_table(verdicts.verdict_table(reports, spec.words))
        if self_play:
            say()
            say_table(verdicts.self_play_table(games, spec.words))
        say()
        for sentence in verdicts.sentences(reports, spec.words):
            say(sentence)
    note(f"wrote probe.json, probe.{file_format}, probe.csv and the policies to {folder}")


def _naming(show: Callable[[str, float], None], learner: str) -> Callable[[str, float], None]:
    return lambda doing, done: show(f"{doing}{learner}", done)


def _one_or_all(choices: list[Any]) -> Any:
    return choices[0] if len(choices) == 1 else choices


def _budgets(text: str | None) -> Any:
    try:
        return None if text is None else _one_or_all([float(part) for part in text.split(",")])
    except ValueError:
        raise InputError(f"--rival-budgets must be a number, or numbers separated by commas, got {text!r}") from None


def _save_policy(report: "ProbeReport", folder: Path, number: int) -> str:
    name = f"policy-{number}-{re.sub(r'[^A-Za-z0-9]+', '-', report.rule).strip('-')[-60:]}.zip"
    report.save_policy(folder / name)
    return name
