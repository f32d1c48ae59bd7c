"""The results of `summarize` as tables."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from rich.cells import cell_len

from .._base.text import printable, shortened
from ..experiments.accounts import Account, SampleMean
from ..experiments.summary import Summary
from .tables import Table

MOST_ADVERTISERS = 60
_LONGEST_NAME = 28


def shown_advertisers(summaries: Sequence[Summary], advertiser: int | None = None) -> list[int]:
    """The one asked for, or all; of too many for a page, those with the most click value."""
    if advertiser is not None:
        return [advertiser]
    agents = range(len(summaries[0].advertisers))
    ranked = sorted(agents, key=lambda agent: -sum(summary.advertisers[agent].value.mean or 0 for summary in summaries))
    return sorted(ranked[:MOST_ADVERTISERS])


def money_unit(summaries: Sequence[Summary]) -> int:
    """1, or for large sums the power of 1,000 that keeps a table's columns narrow."""
    welfare = max(summary.total.value.mean or 0 for summary in summaries)
    return int(1000 ** int(math.log10(welfare / 100) // 3)) if welfare >= 1e7 else 1


def totals_table(summaries: Sequence[Summary], unit: int = 1) -> Table:
    measures = ["welfare", "revenue", "utility", "rebate chance", "mean rebate"]
    estimates = [list(_in_units(summary.total, unit)[1:]) for summary in summaries]
    if summaries[0].best_welfare is not None:
        measures.insert(1, "of best")
        for row, summary in zip(estimates, summaries, strict=True):
            row.insert(1, summary.welfare_share)
    rows = [[summary.rule, summary.episodes, *_cells(row)] for summary, row in zip(summaries, estimates, strict=True)]
    return Table([summaries[0].words.rule, "auctions", *_headers(measures)], rows)


def advertisers_table(summary: Summary, agents: Iterable[int], unit: int = 1) -> Table:
    measures = (summary.words.amounts, "value", "payment", "utility", "rebate chance", "mean rebate")
    rows = [
        [agent, short_name(summary.names[agent]), *_cells(_in_units(summary.advertisers[agent], unit))]
        for agent in agents
    ]
    return Table(["#", summary.words.agent, *_headers(measures)], rows, keys=2)


def summary_rows(summaries: Sequence[Summary], advertiser: int | None = None) -> list[dict[str, Any]]:
    """Records for a CSV file. Each rule's first row, with no advertiser, is the whole market."""
    rows: list[dict[str, Any]] = []
    for summary in summaries:
        run = {"rule": printable(summary.rule), "episodes": summary.episodes}
        rows.append(run | {"advertiser": None, "name": None} | summary.total.to_dict())
        for agent, (name, account) in enumerate(zip(summary.names, summary.advertisers, strict=True)):
            if advertiser in (None, agent):
                rows.append(run | {"advertiser": agent, "name": printable(name)} | account.to_dict())
    return rows


def _in_units(account: Account, unit: int) -> Account:
    money = {
        name: SampleMean(*(None if number is None else number / unit for number in getattr(account, name)))
        for name in ("value", "payment", "utility", "rebate_size")
    }
    return account._replace(**money)


def _headers(measures: Iterable[str]) -> list[str]:
    return [header for measure in measures for header in (measure, "±")]


def _cells(estimates: Iterable[SampleMean]) -> list[object]:
    cells: list[object] = []
    for mean, error in estimates:
        if mean is None:
            cells += [None, None]
        else:
            cells += [mean, "?" if error is None else float(f"{error:.2g}")]
    return cells


def short_name(name: str) -> str:
    """Cut by width, since some scripts take two columns a character."""
    cuts = (shortened(name, length) for length in range(_LONGEST_NAME, 4, -1))
    return next(cut for cut in cuts if cell_len(cut) <= _LONGEST_NAME)
