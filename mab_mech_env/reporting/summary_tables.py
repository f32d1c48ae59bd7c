"""The results of `summarize` as tables."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from rich.cells import cell_len

from .._base.text import printable, shortened
from ..experiments.accounts import Account, Estimate
from ..experiments.summary import Summary
from .tables import Table

MOST_ADVERTISERS = 60
_LONGEST_NAME = 28


def shown_advertisers(summaries: Sequence[Summary], advertiser: int | None = None) -> list[int]:
    """The one asked for, or all; of too many for a page, those with the most click value."""
    if advertiser is not None:
        return [advertiser]
    seats = range(len(summaries[0].advertisers))
    ranked = sorted(seats, key=lambda seat: -sum(summary.advertisers[seat].value.mean or 0 for summary in summaries))
    return sorted(ranked[:MOST_ADVERTISERS])


def money_unit(summaries: Sequence[Summary]) -> int:
    """1, or for large sums the power of 1,000 that keeps a table's columns narrow."""
    welfare = max(summary.total.value.mean or 0 for summary in summaries)
    return int(1000 ** int(math.log10(welfare / 100) // 3)) if welfare >= 1e7 else 1


def totals_table(summaries: Sequence[Summary], unit: int = 1) -> Table:
    measures = ("welfare", "of best", "revenue", "utility", "rebate chance", "mean rebate")
    rows = []
    for summary in summaries:
        _, welfare, *rest = _in_units(summary.total, unit)
        rows.append([summary.rule, summary.episodes, *_cells([welfare, summary.welfare_share, *rest])])
    return Table(["rule", "auctions", *_headers(measures)], rows)


def advertisers_table(summary: Summary, seats: Iterable[int], unit: int = 1) -> Table:
    measures = ("clicks", "value", "payment", "utility", "rebate chance", "mean rebate")
    rows = [
        [seat, short_name(summary.names[seat]), *_cells(_in_units(summary.advertisers[seat], unit))] for seat in seats
    ]
    return Table(["#", "advertiser", *_headers(measures)], rows)


def summary_rows(summaries: Sequence[Summary], advertiser: int | None = None) -> list[dict[str, Any]]:
    """Records for a CSV file. Each rule's first row, with no advertiser, is the whole market."""
    rows: list[dict[str, Any]] = []
    for summary in summaries:
        run = {"rule": printable(summary.rule), "episodes": summary.episodes}
        rows.append(run | {"advertiser": None, "name": None} | summary.total.to_dict())
        for seat, (name, account) in enumerate(zip(summary.names, summary.advertisers, strict=True)):
            if advertiser in (None, seat):
                rows.append(run | {"advertiser": seat, "name": printable(name)} | account.to_dict())
    return rows


def _in_units(account: Account, unit: int) -> Account:
    money = {
        name: Estimate(*(None if number is None else number / unit for number in getattr(account, name)))
        for name in ("value", "payment", "utility", "rebate_size")
    }
    return account._replace(**money)


def _headers(measures: Iterable[str]) -> list[str]:
    return [header for measure in measures for header in (measure, "±")]


def _cells(estimates: Iterable[Estimate]) -> list[object]:
    cells: list[object] = []
    for mean, error in estimates:
        cells += [mean, None if mean is None else "?" if error is None else float(f"{error:.2g}")]
    return cells


def short_name(name: str) -> str:
    """Cut by width, since some scripts take two columns a character."""
    cuts = (shortened(name, length) for length in range(_LONGEST_NAME, 4, -1))
    return next(cut for cut in cuts if cell_len(cut) <= _LONGEST_NAME)
