"""The results of `summarize` as tables."""

from collections.abc import Iterable, Sequence
from typing import Any

from .._base.text import printable
from ..experiments.accounts import Estimate
from ..experiments.summary import Summary
from .tables import Table

MOST_ADVERTISERS = 60
_LONGEST_NAME = 32


def shown_advertisers(summaries: Sequence[Summary], advertiser: int | None = None) -> list[int]:
    """The one asked for, or all; of too many for a page, those with the most click value."""
    if advertiser is not None:
        return [advertiser]
    seats = range(len(summaries[0].advertisers))
    ranked = sorted(seats, key=lambda seat: -sum(summary.advertisers[seat].value.mean or 0 for summary in summaries))
    return sorted(ranked[:MOST_ADVERTISERS])


def totals_table(summaries: Sequence[Summary]) -> Table:
    measures = ("welfare", "of best", "revenue", "utility", "rebate chance", "mean rebate")
    rows = [
        [summary.rule, summary.episodes, *_cells([summary.total.value, summary.welfare_share, *summary.total[2:]])]
        for summary in summaries
    ]
    return Table(["rule", "auctions", *_headers(measures)], rows)


def advertisers_table(summary: Summary, seats: Iterable[int]) -> Table:
    measures = ("clicks", "value", "payment", "utility", "rebate chance", "mean rebate")
    rows = [[seat, _short(summary.names[seat]), *_cells(summary.advertisers[seat])] for seat in seats]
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


def _headers(measures: Iterable[str]) -> list[str]:
    return [header for measure in measures for header in (measure, "±")]


def _cells(estimates: Iterable[Estimate]) -> list[object]:
    cells: list[object] = []
    for mean, error in estimates:
        cells += [mean, None if mean is None else "?" if error is None else float(f"{error:.2g}")]
    return cells


def _short(name: str) -> str:
    plain = printable(name)
    return plain if len(plain) <= _LONGEST_NAME else f"{plain[: _LONGEST_NAME - 1]}…"
