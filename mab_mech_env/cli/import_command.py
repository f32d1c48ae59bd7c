"""`mab-mech import`: an ad report to a market file."""

import os
from pathlib import Path
from typing import Annotated

import typer

from .._base.errors import InputError
from .._base.progress_bar import note
from .._base.text import count
from . import options
from .console import say, say_json

_COLUMN_HELP = (
    "Name a column that is not recognised; repeatable. Roles: advertiser, campaign, group, keyword, ad, search_term, "
    "query, variant, segment, impressions, clicks, ctr, value, revenue, cost, cpc, quality. "
    "ROLE= alone leaves a role unfilled."
)
_SHRINK_HELP = "Pull the click rates and values of ads with little data towards the report's means."
# Learned click rates that are refreshed in batches, and second prices.
_REALISTIC_MECHANISM = {"rule": "thompson,updates=100", "payment": "gsp"}


def run(
    report: Annotated[Path, typer.Argument(metavar="REPORT", help="Text, xlsx, xls or ods.", show_default=False)],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The market file to write.")],
    column: Annotated[list[str] | None, typer.Option(metavar="ROLE=HEADER", help=_COLUMN_HELP)] = None,
    decimal: Annotated[
        str | None, typer.Option(metavar="point|comma", help="The decimal mark, where 1.200 could be either.")
    ] = None,
    top: Annotated[int | None, options.count_option(help="Keep the N ads with the most impressions.")] = None,
    min_impressions: Annotated[int, options.count_option(help="Drop ads with fewer impressions.")] = 1,
    horizon: Annotated[
        float | None, typer.Option(metavar="N", help="Rounds per auction; by default the ads' impressions.")
    ] = None,
    positions: options.PositionsFlag = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The workbook's sheet to read.")] = None,
    encoding: Annotated[str | None, typer.Option(metavar="NAME", help="The text encoding, if not detected.")] = None,
    micros: Annotated[bool, typer.Option("--micros", help="Read money as millionths.")] = False,
    margin: Annotated[
        float | None, typer.Option(metavar="SHARE", help="The share of sales that is profit, such as 0.3.")
    ] = None,
    shrink: Annotated[bool, typer.Option(help=_SHRINK_HELP)] = True,
    ctr_unit: Annotated[
        str | None, typer.Option(metavar="percent|fraction", help="The unit of click rates that have no % sign.")
    ] = None,
    unclear_rows: Annotated[
        str | None, typer.Option(metavar="skip|keep", help="What to do with rows that could be totals or ads.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the market file if it exists.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Turn an ad-platform report, or a table typed by hand, into a market file."""
    from .._base import checks
    from .._base.files import stamp
    from ..ads.market_file import save_market
    from ..importing.reports import import_report
    from ..reporting.command_lines import audit_line

    _check_target(report, out, force)
    imported = import_report(
        report,
        columns=_headers_by_role(column or []),
        decimal=decimal,
        top=top,
        min_impressions=min_impressions,
        horizon=None if horizon is None else checks.integer("horizon", horizon, 1),
        positions=options.positions_in(positions),
        sheet=sheet,
        encoding=encoding,
        micros=micros,
        margin=margin,
        shrink=shrink,
        ctr_unit=ctr_unit,
        unclear_rows=unclear_rows,
    )
    market = imported.market
    _check_target(report, out, force)  # Again: a long import gives the file time to appear.
    save_market(market, out)

    for line in imported.notes:
        note(line)
    sums = {"impressions": imported.impressions, "clicks": imported.clicks}
    audit = audit_line({"market": out, **_REALISTIC_MECHANISM})
    if as_json:
        size = {"ads": market.n_ads, "advertisers": market.n_advertisers}
        scale = {"horizon": market.horizon, "max_bid": market.max_bid, "positions": market.positions}
        how = {name: getattr(imported, name) for name in ("rows", "columns", "value_source", "notes")}
        say_json(stamp() | sums | size | scale | how | {"out": out, "audit": audit})
    else:
        counted = "".join(f", {number:,} {name}" for name, number in sums.items() if number is not None)
        contents = f"{count(market.n_ads, 'ad')} of {count(market.n_advertisers, 'advertiser')}"
        say(f"Wrote {out}: {contents}, from {count(imported.rows, 'row')}{counted}.")
        say(f"To audit it under a mechanism like a platform's, run: {audit}")


def _headers_by_role(pairs: list[str]) -> dict[str, str]:
    headers: dict[str, str] = {}
    for pair in pairs:
        role, equals, header = pair.partition("=")
        if not equals:
            raise InputError(f"--column must be ROLE=HEADER, as in clicks=Interactions, got {pair!r}")
        if headers.setdefault(role, header) != header:
            raise InputError(f"--column names two headers for {role}: {headers[role]!r} and {header!r}")
    return headers


def _check_target(report: Path, out: Path, force: bool) -> None:
    if not os.path.lexists(out):
        return
    if out.is_dir():
        raise InputError(f"--out must name a file, and {out} is a folder")
    if os.path.realpath(out) == os.path.realpath(report):
        raise InputError(f"--out names the report itself, {out}; choose another file")
    if not force:
        raise InputError(f"{out} exists already; pass --force to replace it")
