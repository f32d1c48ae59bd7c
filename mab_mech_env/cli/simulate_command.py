"""`mab-mech simulate`: welfare, revenue, utilities and rebates."""

from typing import TYPE_CHECKING, Annotated

import typer

from .._base.errors import InputError
from . import options
from .console import note, say, say_json, say_table

if TYPE_CHECKING:
    from .._base.arrays import Floats
    from ..markets.market import Market

_EPISODES_HELP = "Auctions per rule. Default: 100,000, or fewer for a slow rule or a large market."
_BIDS_HELP = "Money per click, one per ad; with --advertiser, one per own ad will do. Default: the values."


def run(
    market_spec: options.MarketFlag = "demo",
    rules: options.RulesFlag = None,
    payment: options.PaymentFlag = "implicit",
    delta: options.DeltaFlag = 0.1,
    advertiser: Annotated[int | None, typer.Option(metavar="N", help="Show only this advertiser.")] = None,
    episodes: Annotated[float | None, typer.Option(metavar="N", help=_EPISODES_HELP)] = None,
    bids_text: Annotated[str | None, typer.Option("--bids", metavar="B,B,...", help=_BIDS_HELP)] = None,
    seed: options.SeedFlag = 0,
    out: options.OutFlag = options.OUT / "simulate",
    file_format: options.FormatFlag = "png",
    as_json: options.JsonFlag = False,
) -> None:
    """Run auctions and report welfare, revenue, utilities and rebates. The rule is `all` unless given."""
    from .._base import checks
    from .._base.files import stamp, to_json, writable_folder, write_atomic
    from ..experiments.summary import summarize
    from ..mechanisms.mechanism import make_mechanism
    from ..reporting.figures import FORMATS
    from ..reporting.summary_figures import save_summary_figure
    from ..reporting.summary_tables import advertisers_table, money_unit, shown_advertisers, totals_table
    from ..simulation.auction import Auction

    checks.choice("format", file_format, FORMATS)
    checks.integer("seed", seed)
    runs = None if episodes is None else checks.integer("episodes", episodes, 1)
    market, rules = options.open_market(market_spec), rules or ["all"]
    bids = _bids(bids_text, market, advertiser)
    mechanisms = [make_mechanism(rule, payment=payment, delta=delta) for rule in rules]
    for mechanism in mechanisms:
        Auction(mechanism, market)  # Refuses a rule that does not fit the market, before any other has run.
    folder = writable_folder(out)

    summaries = [summarize(each, market, bids, episodes=runs, seed=seed, progress=note) for each in mechanisms]
    settings = {"rules": rules, "payment": payment, "delta": delta, "advertiser": advertiser, "episodes": runs}
    document = stamp() | {
        "command": "simulate",
        "seed": seed,
        "settings": settings | {"bids": bids},
        "market": market.to_dict(),
        "results": [summary.to_dict(advertiser) for summary in summaries],
    }
    write_atomic(folder / "simulate.json", to_json(document))
    save_summary_figure(summaries, folder / f"simulate.{file_format}", advertiser)

    seats = shown_advertisers(summaries, advertiser)
    if as_json:
        say_json(document)
    else:
        unit = money_unit(summaries)
        scale = f" Money is in units of {unit:,}." if unit > 1 else ""
        say(f"Means per auction of {market.horizon:,} rounds; ± is one standard error. Payment: {payment}.{scale}")
        say()
        say_table(totals_table(summaries, unit))
        for summary in summaries:
            say()
            say(f"{summary.rule}, by advertiser:")
            say_table(advertisers_table(summary, seats, unit))
    for summary in summaries:
        for line in summary.notes:
            note(f"{summary.rule}: {line}")
    if advertiser is None and len(seats) < market.n_advertisers:
        note(f"tables and figure show the {len(seats)} advertisers with the most click value; JSON and CSV have all")
    note(f"wrote simulate.json, simulate.{file_format} and simulate.csv to {folder}")


def _bids(text: str | None, market: "Market", advertiser: int | None) -> "Floats":
    from .._base import checks
    from ..simulation.sampling import checked_bids

    own = None if advertiser is None else market.ads_of(advertiser)
    if text is None:
        return market.values
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        raise checks.refuse("--bids", text, "numbers separated by commas, as in 0.9,0.7") from None
    if own is None or len(numbers) == market.n_ads:
        return checked_bids(numbers, market)
    if len(numbers) != len(own):
        raise InputError(
            f"--bids must have one number per ad ({market.n_ads}) or per ad of advertiser {advertiser} ({len(own)}), "
            f"got {len(numbers)}"
        )
    bids = market.values.copy()
    bids[own] = checks.vector("bids", numbers, high=market.max_bid, limit="max_bid")
    return bids
