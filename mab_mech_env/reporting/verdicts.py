"""Verdicts as tables and sentences."""

from collections.abc import Sequence

import numpy as np

from .._base.text import amount, count
from ..auditing.reports import AuditReport, Judgement
from ..learning.joint_training import SelfPlayReport
from ..markets.market import Market
from .tables import Table

_MOST_ADS = 12
_EXTRA_COLUMNS = {
    "bid_error": "bid error",
    "mean_gain": "mean gain",
    "deviation_gain": "left to gain",
    "fault": "fault",
}


def verdict_table(reports: Sequence[Judgement]) -> Table:
    extras = [name for name in _EXTRA_COLUMNS if any(getattr(report, name, None) is not None for report in reports)]
    columns = ["rule", "advertiser", "verdict", "gain", "low", "high", "tolerance", "truthful utility"]
    rows = [
        [
            *(report.rule, report.advertiser_name, report.verdict),
            *(report.gain, report.gain_low, report.gain_high, report.tolerance, report.truthful_utility),
            *(getattr(report, name) for name in extras),
        ]
        for report in reports
    ]
    return Table(columns + [_EXTRA_COLUMNS[name] for name in extras], rows)


def caption(reports: Sequence[Judgement]) -> str:
    first = reports[0]
    return (
        f"Gain over truthful bidding, in money per auction, under payment {first.payment} (delta {first.delta:g}). "
        f"The intervals hold together with {100 * first.confidence:g}% confidence."
    )


def sentences(reports: Sequence[Judgement]) -> list[str]:
    """One for each report. Of many seats, those with no gain are counted rather than listed."""
    one_seat = len({report.advertiser for report in reports}) == 1
    listed = [report for report in reports if one_seat or len(reports) <= 8 or report.verdict != "no-gain-found"]
    lines = [
        " ".join(
            [
                f"{report.rule}:" if one_seat else f"{report.rule}, {report.advertiser_name}:",
                report.reason,
                *report.notes,
            ]
        )
        for report in listed
    ]
    if unlisted := [report for report in reports if all(report is not other for other in listed)]:
        lines.append(f"For {count(len(unlisted), 'seat')} no lie was found that pays. That is not a proof.")
        if idle := sum(not report.click_value for report in unlisted):
            lines.append(f"Of those, {idle} get no click value by bidding truthfully.")
    return lines


def search_sentence(report: AuditReport) -> str:
    search = report.search
    drawn = f"for the worst of {search['types']} drawn values, " if search["types"] > 1 else ""
    return (
        f"Searched {drawn}{search['structured_lies']:,} structured lies and {search['space_filling_points']} "
        f"space-filling points, then refined the leaders by differential evolution: {search['episodes']:,} of "
        f"{count(report.episodes, 'episode')}. "
        + ("The gain is computed exactly." if report.exact else "No sample of the search counts towards the gain.")
    )


def effort_sentence(reports: Sequence[AuditReport]) -> str:
    if len(reports) == 1:
        return search_sentence(reports[0])
    lies = sum(report.search["structured_lies"] for report in reports)
    return (
        f"Searched {lies:,} structured lies, space-filling points and differential evolution, on "
        f"{count(sum(report.episodes for report in reports), 'episode')} in all."
    )


def _bid(bid: float) -> str:
    return f"{bid:.7g}"  # Enough digits to tell a bid from the tie that it lies beside.


def lie_ads(report: AuditReport, market: Market) -> list[int]:
    """Positions among the advertiser's own ads: all, or of many those that the lie moves most."""
    moved = abs(report.best_bids - report.values) * market.ctrs[market.ads_of(report.advertiser)]
    return sorted(np.argsort(-moved, kind="stable")[:_MOST_ADS].tolist())


def lie_table(report: AuditReport, market: Market) -> Table:
    own = market.ads_of(report.advertiser)
    rows = [
        [market.ad_names[own[at]], float(market.ctrs[own[at]]), _bid(report.values[at]), _bid(report.best_bids[at])]
        for at in lie_ads(report, market)
    ]
    return Table(["ad", "click rate", "value", "best bid found"], rows)


def lie_sentence(report: AuditReport, market: Market) -> str:
    own, moved = market.ads_of(report.advertiser), report.best_bids != report.values
    shown = [at for at in lie_ads(report, market) if moved[at]][:4]
    moves = [
        f"{_bid(report.best_bids[at])} on {market.ad_names[own[at]]} (value {_bid(report.values[at])})" for at in shown
    ]
    more = f", and moves {count(int(moved.sum()) - len(shown), 'more ad')}" * int(moved.sum() > len(shown))
    return f"{report.rule}, {report.advertiser_name}: the lie bids {', '.join(moves)}{more}."


def cycle_table(report: AuditReport, market: Market) -> Table:
    assert report.cycle is not None
    own, bids = market.ads_of(report.advertiser), report.cycle.bids
    shown = np.sort(np.argsort(-np.ptp(bids, axis=0) * market.ctrs[own], kind="stable")[:6])
    rows = [[step, *map(_bid, row[shown])] for step, row in enumerate(bids, start=1)]
    return Table(["step", *(market.ad_names[ad] for ad in own[shown])], rows)


def checks_table(reports: Sequence[AuditReport]) -> Table:
    columns = ["rule", "advertiser", "individually rational", "no positive transfers", "mean payment", "payment sd"]
    rows = [
        [
            *(report.rule, report.advertiser_name),
            *("holds" if holds else "FAILS" for holds in (checks.individually_rational, checks.no_positive_transfers)),
            *(checks.mean_payment, checks.payment_std, checks.rebate_chance, checks.largest_rebate),
        ]
        for report in reports
        for checks in [report.checks]
    ]
    return Table([*columns, "rebate chance", "largest rebate"], rows)


def self_play_table(reports: Sequence[SelfPlayReport]) -> Table:
    rows = [
        [report.seats[0].rule]
        + [
            f"{amount(estimate.mean)} ± {amount(float(f'{estimate.standard_error:.2g}'))}"
            for estimate in (report.welfare, report.truthful_welfare, report.revenue, report.truthful_revenue)
        ]
        for report in reports
    ]
    return Table(["rule", "welfare", "if truthful", "revenue", "if truthful"], rows)
