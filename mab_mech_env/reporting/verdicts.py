"""Verdicts as tables and sentences."""

from collections.abc import Sequence

import numpy as np

from .._base.arrays import Ints
from .._base.text import amount, count
from ..ads.auction import AdAuction
from ..ads.market import Market
from ..auditing.reports import AuditReport, Judgement
from ..core.coalition import separate
from ..core.domain import Domain, hints_for
from ..core.ownership import Words
from ..core.spec import Label
from ..learning.joint_training import SelfPlayReport
from .tables import Table

_MOST_ITEMS, _MOST_LISTED = 12, 8
_EXTRA_COLUMNS = {
    "bid_error": "bid error",
    "mean_gain": "mean gain",
    "deviation_gain": "left to gain",
    "resolution": "resolution",
    "fault": "fault",
    "elsewhere": "gain at other values",
}


def verdict_table(reports: Sequence[Judgement], words: Words) -> Table:
    extras = [name for name in _EXTRA_COLUMNS if any(_extra(report, name) is not None for report in reports)]
    columns = [words.rule, words.agent, "verdict", "gain", "low", "high", "tolerance", "truthful utility"]
    rows = [
        [
            *(report.rule, report.advertiser_name, report.verdict),
            *(report.gain, report.gain_low, report.gain_high, report.tolerance, report.truthful_utility),
            *(_extra(report, name) for name in extras),
        ]
        for report in reports
    ]
    return Table(columns + [_EXTRA_COLUMNS[name] for name in extras], rows)


def _extra(report: Judgement, name: str) -> object:
    found = getattr(report, name, None)
    if name == "resolution":
        return found or None
    return found.gain if isinstance(found, AuditReport) else found


def lies_elsewhere(reports: Sequence[Judgement]) -> list[AuditReport]:
    return [report.elsewhere for report in reports if isinstance(report, AuditReport) and report.elsewhere]


def elsewhere_sentence(found: AuditReport, domain: Domain) -> str:
    values = ", ".join(f"{value:.3g}" for value in found.values[:_MOST_ITEMS])
    values += ", …" if len(found.values) > _MOST_ITEMS else ""
    return (
        f"{found.rule}, {found.advertiser_name}: lying does pay at other values. With values {values} it gains "
        f"{amount(found.gain)} per auction, and at least {amount(found.gain_low)}: {_moves(found, domain)}."
    )


def caption(reports: Sequence[Judgement], label: Label) -> str:
    payment = "its own payments" if label.payment == "own" else f"payment {label.payment}"
    if label.uses_delta:
        payment += f" (delta {label.delta:g})"
    unit = "utility" if getattr(reports[0], "risk_aversion", 0) else "money"
    return (
        f"Gain over truthful bidding, in {unit} per auction, under {payment}. "
        f"The intervals hold together with {100 * reports[0].confidence:g}% confidence."
    )


def sentences(reports: Sequence[Judgement], words: Words) -> list[str]:
    """One for each report. Of many agents, those with no gain are counted rather than listed."""
    one_agent = len({tuple(report.members) for report in reports}) == 1
    lines, unlisted = [], []
    for report in reports:
        if one_agent or len(reports) <= _MOST_LISTED or report.verdict != "no-gain-found":
            who = report.rule if one_agent else f"{report.rule}, {report.advertiser_name}"
            lines.append(" ".join([f"{who}:", report.reason, *report.notes]))
        else:
            unlisted.append(report)
    if unlisted:
        lines.append(f"For {count(len(unlisted), words.agent)} no lie was found that pays. That is not a proof.")
        if idle := sum(not report.click_value for report in unlisted):
            lines.append(f"Of those, {idle} get no {words.value} by bidding truthfully.")
    return lines


def search_sentence(report: AuditReport) -> str:
    search = report.search
    drawn = f"for the worst of {search['types']} drawn values, " if search["types"] > 1 else ""
    return (
        f"Searched {drawn}{search['structured_lies']:,} structured lies and {search['space_filling_points']} "
        f"space-filling points, then refined the leaders by coordinate search: {search['episodes']:,} of "
        f"{count(report.episodes, 'episode')}. "
        + ("The gain is computed exactly." if report.exact else "No sample of the search counts towards the gain.")
    )


def effort_sentence(reports: Sequence[AuditReport]) -> str:
    if len(reports) == 1:
        return search_sentence(reports[0])
    lies = sum(report.search["structured_lies"] for report in reports)
    return (
        f"Searched {lies:,} structured lies, space-filling points and their neighbours, on "
        f"{count(sum(report.episodes for report in reports), 'episode')} in all."
    )


def _bid(bid: float) -> str:
    return f"{bid:.7g}"  # Enough digits to tell a bid from the tie that it lies beside.


def own_items(report: AuditReport, domain: Domain) -> tuple[Domain, Ints]:
    """The domain in which the report's bids are made, which has any clones, and the items that they are for."""
    domain, agent = report.bidder_in(domain)
    return separate(domain), domain.spec.items_of(agent)


def _lie_items(report: AuditReport, domain: Domain, own: Ints) -> list[int]:
    """Positions among the agent's own items: all, or of many those that the lie moves most."""
    moved = abs(report.best_bids - report.values) * hints_for(domain).sizes[own]
    return sorted(np.argsort(-moved, kind="stable")[:_MOST_ITEMS].tolist())


def lie_table(report: AuditReport, domain: Domain) -> Table:
    domain, own = own_items(report, domain)
    shown = _lie_items(report, domain, own)
    items = own[shown]
    columns: dict[str, Sequence[object]] = {domain.spec.words.item: [domain.spec.item_names[item] for item in items]}
    if isinstance(domain, AdAuction):
        columns["click rate"] = domain.market.ctrs[items].tolist()
    columns["value"] = list(map(_bid, report.values[shown]))
    columns["best bid found"] = list(map(_bid, report.best_bids[shown]))
    return Table(list(columns), list(zip(*columns.values(), strict=True)))


def lie_sentence(report: AuditReport, domain: Domain) -> str:
    return f"{report.rule}, {report.advertiser_name}: {_moves(report, domain)}."


def _moves(report: AuditReport, domain: Domain) -> str:
    domain, own = own_items(report, domain)
    spec, moved = domain.spec, report.best_bids != report.values
    names = [spec.item_names[item] for item in own]
    shown = [at for at in _lie_items(report, domain, own) if moved[at]][:4]
    moves = [f"{_bid(report.best_bids[at])} on {names[at]} (value {_bid(report.values[at])})" for at in shown]
    if more := int(moved.sum()) - len(shown):
        moves.append(f"and moves {count(more, f'more {spec.words.item}')}")
    return f"the lie bids {', '.join(moves)}" if moves else "every account bids its values"


def counterexample_table(market: Market, report: AuditReport) -> Table:
    """The market's ads, or of many the liar's first, with the lie."""
    lie = dict(zip(market.ads_of(report.members[0]).tolist(), map(_bid, report.best_bids), strict=True))
    shown = sorted(sorted(range(market.n_ads), key=lambda ad: ad not in lie)[:_MOST_ITEMS])
    rows = [
        [
            market.ad_names[ad],
            market.advertiser_names[market.owners[ad]],
            market.ctrs[ad],
            market.values[ad],
            lie.get(ad),
        ]
        for ad in shown
    ]
    return Table(["ad", "advertiser", "click rate", "value", "lie"], rows)


def cycle_table(report: AuditReport, domain: Domain) -> Table:
    assert report.cycle is not None
    own, bids = own_items(report, domain)[1], report.cycle.bids
    shown = np.sort(np.argsort(-np.ptp(bids, axis=0) * hints_for(domain).sizes[own], kind="stable")[:6])
    rows = [[step, *map(_bid, row[shown])] for step, row in enumerate(bids, start=1)]
    return Table(["step", *(domain.spec.item_names[item] for item in own[shown])], rows)


def checks_table(reports: Sequence[AuditReport], words: Words) -> Table:
    columns = [words.rule, words.agent, "individually rational", "no positive transfers", "mean payment", "payment sd"]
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


def self_play_table(reports: Sequence[SelfPlayReport], words: Words) -> Table:
    rows = [
        [report.seats[0].rule]
        + [
            f"{amount(estimate.mean)} ± {amount(float(f'{estimate.standard_error:.2g}'))}"
            for estimate in (report.welfare, report.truthful_welfare, report.revenue, report.truthful_revenue)
        ]
        for report in reports
    ]
    return Table([words.rule, "welfare", "if truthful", "revenue", "if truthful"], rows)
