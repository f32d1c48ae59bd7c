"""Regret as tables and sentences."""

from collections.abc import Sequence

import numpy as np

from .._base.text import count
from ..auditing.regrets import UNDERSTATES, RegretReport
from ..core.ownership import Words
from .tables import Table

_MOST_LISTED = 8  # The table lists this many of a mechanism's agents, those with the most regret.


def caption(reports: Sequence[RegretReport], *, is_of_the_truth: bool) -> str:
    first = reports[0]
    played = "truthful bidding" if is_of_the_truth else "the given strategies"
    return (
        f"{first.kind.capitalize()} regret of {played}, in money per auction, over {count(first.profiles, 'profile')} "
        f"of values. The intervals hold together with about {100 * first.confidence:g}% confidence."
    )


def means_table(reports: Sequence[RegretReport], words: Words) -> Table:
    rows = [[one.rule, one.payment, one.mean, one.mean_low, one.mean_high, one.worst] for one in reports]
    return Table([words.rule, "payment", "mean regret", "low", "high", "worst"], rows, keys=2)


def advertisers_table(reports: Sequence[RegretReport], words: Words) -> Table:
    rows = [
        [report.rule, report.advertiser_names[at], float(report.by_advertiser[at]), float(report.click_values[at])]
        for report in reports
        for at in sorted(np.argsort(-report.by_advertiser, kind="stable")[:_MOST_LISTED])
    ]
    return Table([words.rule, words.agent, "regret", words.value], rows, keys=2)


def sentences(reports: Sequence[RegretReport], words: Words) -> list[str]:
    lines = [f"{report.rule}: {note}" for report in reports for note in report.notes if note != UNDERSTATES]
    if len(reports[0].advertisers) > _MOST_LISTED:
        lines.append(f"The table shows the {_MOST_LISTED} {words.agent}s with the most regret. The JSON file has all.")
    return [*lines, UNDERSTATES]
