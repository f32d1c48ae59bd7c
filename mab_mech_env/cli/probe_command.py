"""`mab-mech probe`: train a bidder against each rule, and say whether lying pays."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .._base.progress_bar import note, progress_bar
from . import options
from .console import say, say_json, say_table

if TYPE_CHECKING:
    from ..learning.probing import ProbeReport

_DEFAULT_RULES = ("all", "highest-bid", "proportional", "greedy,explore=8")


def run(
    market: options.MarketFlag = None,
    rules: options.RulesFlag = None,
    domains: options.DomainsFlag = None,
    payment: options.PaymentFlag = None,
    delta: options.DeltaFlag = None,
    advertiser: Annotated[int | None, typer.Option(metavar="N", help="The one who learns. Default: 0.")] = None,
    values: Annotated[str, typer.Option(help="Own values: uniform or market.")] = "uniform",
    reward: Annotated[str, typer.Option(help="What it trains on: paired, smoothed or realized.")] = "paired",
    algo: Annotated[str, typer.Option(help="ppo, a2c or sac.")] = "ppo",
    steps: Annotated[float | None, typer.Option(metavar="N", help="Training steps. Default: the algorithm's.")] = None,
    self_play: Annotated[bool, typer.Option("--self-play", help="Every advertiser learns at once.")] = False,
    tolerance: options.ToleranceFlag = None,
    confidence: options.ConfidenceFlag = 0.95,
    max_episodes: options.MaxEpisodesFlag = None,
    seed: options.SeedFlag = 0,
    workers: options.WorkersFlag = None,
    out: options.OutFlag = options.OUT / "probe",
    file_format: options.FormatFlag = "png",
    as_json: options.JsonFlag = False,
) -> None:
    """Train a bidder against each rule, and judge it on held-out auctions.

    Unless given, the rules are all, highest-bid, proportional and greedy,explore=8.
    """
    from .._base import checks
    from .._base.files import stamp, to_json, writable_folder, write_atomic
    from .._base.streams import generator
    from ..auditing.verifier import risk_of
    from ..factories.subjects import recorded_items
    from ..learning.joint_training import play_and_judge
    from ..learning.probing import ProbeOptions, probe_config, train_and_judge
    from ..reporting import verdicts
    from ..reporting.figures import FORMATS, save_figure
    from ..reporting.probe_figure import probe_data, probe_figure
    from .subjects import open_subjects

    checks.choice("format", file_format, FORMATS)
    checks.integer("seed", seed)
    subjects = open_subjects(market, rules, domains, payment, delta, workers, _DEFAULT_RULES)
    spec = subjects.domains[0].spec
    shared: dict[str, Any] = {"values": values, "reward": reward}
    if advertiser is not None:
        shared["advertiser"] = advertiser
    keywords = [shared | {"domain": domain} for domain in subjects.domains]
    configs = [probe_config(each) for each in keywords]
    plan = ProbeOptions(
        algo=algo,
        steps=None if steps is None else checks.integer("steps", steps),
        confidence=confidence,
        tolerance=tolerance,
        max_episodes=max_episodes,
    )
    folder, risk = writable_folder(out), risk_of(confidence) / len(configs)

    if values == "uniform":
        note(f"own values are drawn from [0, {spec.max_bid:g}] in each auction; --values market keeps the given ones")
    reports: list[ProbeReport] = []
    games, results = [], []
    with progress_bar() as progress:
        for each, config in zip(keywords, configs, strict=True):
            if self_play:
                games.append(game := play_and_judge(each, plan, risk, generator(seed), progress))
            trained = game.seats if self_play else [train_and_judge(config, plan, risk, generator(seed), progress)]
            for report in trained:
                reports.append(report)
                results.append(report.to_dict() | {"policy": _save_policy(report, folder, len(reports))})

    document = stamp() | {
        "command": "probe",
        "seed": seed,
        "settings": subjects.settings() | shared | vars(plan) | {"self_play": self_play},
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


def _save_policy(report: "ProbeReport", folder: Path, number: int) -> str:
    name = f"policy-{number}-{re.sub(r'[^A-Za-z0-9]+', '-', report.rule).strip('-')[-60:]}.zip"
    report.save_policy(folder / name)
    return name
