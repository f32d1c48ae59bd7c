"""`mab-mech simulate`: welfare, revenue, utilities and rebates."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .._base.errors import InputError
from .._base.progress_bar import note, progress_bar
from . import options
from .console import say, say_json, say_table

if TYPE_CHECKING:
    from .._base.arrays import Floats
    from ..core.domain import Domain
    from ..core.spec import Spec
    from ..experiments.summary import Summary

_EPISODES_HELP = "Auctions per rule. Default: 100,000, or fewer for a slow rule or a large market."
_WORKERS_HELP = "With --domain: calls of the function at once. Default: 1."
_BIDS_HELP = "Money per click, one per ad; with --advertiser, one per own ad will do. Default: the values."


def run(
    market: options.MarketFlag = None,
    rules: options.RulesFlag = None,
    domains: options.DomainsFlag = None,
    payments: options.PaymentsFlag = None,
    deltas: options.DeltasFlag = None,
    advertiser: Annotated[int | None, options.count_option(help="Show only this advertiser.")] = None,
    episodes: Annotated[float | None, typer.Option(metavar="N", help=_EPISODES_HELP)] = None,
    bids_text: Annotated[str | None, typer.Option("--bids", metavar="B,B,...", help=_BIDS_HELP)] = None,
    seed: options.SeedFlag = 0,
    workers: Annotated[int | None, options.count_option(help=_WORKERS_HELP)] = None,
    out: options.OutFlag = options.OUT / "simulate",
    file_format: options.FormatFlag = "png",
    as_json: options.JsonFlag = False,
) -> None:
    """Run auctions and report welfare, revenue, utilities and rebates.

    Without --rule or --domain, it runs the paper's rule, which is named `all`.
    """
    from .._base import checks
    from .._base.files import stamp
    from .._base.limits import EPISODE_LIMIT, checked_count
    from .._base.outputs import FIGURE_FORMATS, OutputFolder, figure_names
    from ..factories.domains import with_workers
    from ..factories.subjects import recorded_items
    from ..reporting.summary_figures import summary_files
    from ..reporting.summary_tables import shown_advertisers
    from .subjects import Choice, open_subjects

    checks.choice("format", file_format, FIGURE_FORMATS)
    checks.integer("seed", seed)
    runs = None if episodes is None else checked_count("episodes", episodes, EPISODE_LIMIT)
    if workers not in (None, 1) and not domains:
        raise InputError("here --workers shares out the calls of a function, so it needs --domain")
    subjects = open_subjects(market, Choice(rules, domains, payments, deltas))
    spec = subjects.domains[0].spec
    sold = recorded_items(subjects.domains[0])
    bids = _bids(bids_text, spec, advertiser)
    words = spec.words
    settings = subjects.settings() | {"advertiser": advertiser, "episodes": runs, "bids": bids}

    with OutputFolder(out, "simulate", figure_names(file_format, "simulate"), inputs=[market]) as folder:
        summaries = _summaries([with_workers(each, workers) for each in subjects.domains], bids, runs, seed)
        results = [summary.to_dict(advertiser) for summary in summaries]
        document = stamp() | {"command": "simulate", "seed": seed, "settings": settings, **sold, "results": results}
        summaries = [replace(summary, rule=one.name) for summary, one in zip(summaries, subjects.each, strict=True)]
        shown = shown_advertisers(summaries, advertiser)
        if as_json:
            say_json(document)
        else:
            _describe(summaries, shown, sold.get("market"))
        folder.publish(document, summary_files(summaries, file_format, advertiser))
    for summary in summaries:
        for line in summary.notes:
            note(f"{summary.rule}: {line}")
    if advertiser is None and len(shown) < spec.n_agents:
        note(
            f"tables and figure show the {len(shown)} {words.agent}s with the most {words.value}; JSON and CSV have all"
        )
    note(f"wrote simulate.json, simulate.{file_format} and simulate.csv to {out}")


def _summaries(domains: "list[Domain]", bids: "Floats", episodes: int | None, seed: int) -> "list[Summary]":
    from ..experiments.summary import planned_episodes, summarize

    with progress_bar("the simulation", sum(planned_episodes(domain, episodes) for domain in domains)) as advance:
        return [
            summarize(one, bids=bids, episodes=episodes, seed=seed, smooth=True, advance=advance) for one in domains
        ]


def _describe(summaries: "list[Summary]", shown: list[int], market: dict[str, Any] | None) -> None:
    from ..reporting.summary_tables import advertisers_table, money_unit, totals_table

    unit = money_unit(summaries)
    scale = f" Money is in units of {unit:,}." if unit > 1 else ""
    rounds = f" of {market['horizon']:,} rounds" if market else ""
    if market and len(market["positions"]) > 1:
        rounds += f" and {len(market['positions'])} slots"
    paid = ", ".join(dict.fromkeys(summary.payment for summary in summaries))
    say(f"Means per auction{rounds}; ± is one standard error. Payment: {paid}.{scale}")
    say()
    say_table(totals_table(summaries, unit))
    for summary in summaries:
        say()
        say(f"{summary.rule}, by {summary.words.agent}:")
        say_table(advertisers_table(summary, shown, unit))


def _bids(text: str | None, spec: "Spec", agent: int | None) -> "Floats":
    from .._base import checks

    own = None if agent is None else spec.items_of(agent)
    words = spec.words
    if text is None:
        return spec.values
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        raise checks.refuse("--bids", text, "numbers separated by commas, as in 0.9,0.7") from None
    if own is None or len(numbers) == spec.n_items:
        return spec.checked_bids(numbers)
    if len(numbers) != len(own):
        raise InputError(
            f"--bids must have one number per {words.item} ({spec.n_items}) or per {words.item} of {words.agent} "
            f"{agent} ({len(own)}), got {len(numbers)}"
        )
    bids = spec.values.copy()
    bids[own] = checks.vector("bids", numbers, high=spec.max_bid, limit="max_bid")
    return bids
