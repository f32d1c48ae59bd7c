"""`mab-mech regret`: what the best deviation gains, on average over everyone's values."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from .._base.progress_bar import note, progress_bar
from . import options
from .console import say, say_json, say_table

if TYPE_CHECKING:
    from ..auditing.regrets import RegretReport
    from ..core.ownership import Words

_VALUES_HELP = f"Everyone's values: {options.PRIORS}."
_KIND_HELP = "ex-post if a deviation knows the others' values, or interim if it knows only their prior."
_STRATEGY_HELP = (
    "How advertisers bid before deviating: truthful, shading,factor=0.5, or mine.py:name for a function from values "
    "to bids in money. Give one for all, or repeat it for each in turn, or give a strategies.json. Default: truthful."
)
_AGENT_HELP = "An advertiser or agent; repeatable. Default: all of them."
_EPISODES_HELP = "The sampling budget for each advertiser, in simulated auctions."


def run(
    market: options.MarketFlag = None,
    rules: options.RulesFlag = None,
    domains: options.DomainsFlag = None,
    payments: options.PaymentsFlag = None,
    deltas: options.DeltasFlag = None,
    values: Annotated[str, typer.Option(metavar="PRIOR", help=_VALUES_HELP)] = "uniform",
    kind: Annotated[str, typer.Option("--kind", metavar="KIND", help=_KIND_HELP)] = "ex-post",
    strategies: Annotated[list[str] | None, typer.Option("--strategy", metavar="STRATEGY", help=_STRATEGY_HELP)] = None,
    advertisers: Annotated[list[int] | None, options.count_option("--advertiser", help=_AGENT_HELP)] = None,
    profiles: Annotated[int, options.count_option(help="How many profiles of values to draw.")] = 256,
    confidence: options.ConfidenceFlag = 0.95,
    max_episodes: Annotated[int | None, options.count_option(help=_EPISODES_HELP)] = None,
    seed: options.SeedFlag = 0,
    out: options.OutFlag = options.OUT / "regret",
    as_json: options.JsonFlag = False,
) -> None:
    """Measure what the best deviation gains on average, as papers on learned auctions do.

    Without --rule or --domain, it runs the paper's rule, which is named `all`.
    """
    from dataclasses import replace

    from .._base import checks
    from .._base.outputs import OutputFolder
    from ..auditing.regrets import KINDS, regret
    from ..auditing.verifier import risk_of
    from ..factories.scenarios import make_scenario, tables_in
    from .subjects import Choice, open_subjects

    checks.integer("seed", seed)
    checks.choice("kind", kind, KINDS)
    mechanisms = open_subjects(market, Choice(rules, domains, payments, deltas))
    first = mechanisms.domains[0]
    scenario = make_scenario({"domain": first, "values": values}, everyone=True)
    agents = sorted(set(advertisers or range(first.spec.n_agents)))
    settings: dict[str, Any] = {"values": values, "kind": kind, "strategy": strategies, "advertiser": advertisers}
    settings |= {"profiles": profiles, "confidence": confidence, "max_episodes": max_episodes} | tables_in(scenario)
    each_confidence = 1 - risk_of(confidence) / len(mechanisms.each)

    with OutputFolder(out, "regret", inputs=[market, values, *(strategies or ())]) as folder:
        reports = []
        with progress_bar("the search", len(agents) * len(mechanisms.each)) as advance:
            for mechanism in mechanisms.each:
                report = regret(
                    mechanism.made,
                    values=scenario.values,
                    kind=kind,  # type: ignore[arg-type]
                    strategies=strategies[0] if strategies and len(strategies) == 1 else strategies,
                    advertiser=agents,
                    profiles=profiles,
                    seed=seed,
                    confidence=each_confidence,
                    max_episodes=max_episodes,
                    progress=lambda share: advance(1),
                )
                reports.append(replace(report, confidence=confidence))
        document = mechanisms.document("regret", seed, settings, [report.to_dict() for report in reports])
        if as_json:
            say_json(document)
        else:
            named = [replace(report, rule=one.name) for report, one in zip(reports, mechanisms.each, strict=True)]
            _describe(named, first.spec.words, is_of_the_truth=not strategies)
        folder.publish(document, {})
    note(f"wrote regret.json to {out}")


def _describe(reports: "list[RegretReport]", words: "Words", *, is_of_the_truth: bool) -> None:
    from ..reporting.regret_tables import advertisers_table, caption, means_table, sentences

    say(caption(reports, is_of_the_truth=is_of_the_truth))
    say()
    say_table(means_table(reports, words))
    say()
    say_table(advertisers_table(reports, words))
    say()
    for sentence in sentences(reports, words):
        say(sentence)
