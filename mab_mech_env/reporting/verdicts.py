"""Verdicts as tables and sentences."""

import itertools
from collections.abc import Sequence
from typing import TypeGuard

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.text import amount, count
from ..ads.auction import AdAuction
from ..ads.market import Market
from ..auditing.reports import AuditReport, CampaignReport, Judgement
from ..core.coalition import separate
from ..core.domain import Domain
from ..core.ownership import Words
from ..core.spec import Label
from ..learning.joint_training import SelfPlayReport
from .run_names import run_names
from .tables import Table

_MOST_ITEMS, _MOST_LISTED = 12, 8
_EXTRA_COLUMNS = {
    "bid_error": "bid error",
    "mean_gain": "mean gain",
    "deviation_gain": "left to gain",
    "resolution": "resolution",
    "fault": "fault",
    "elsewhere": "gain at other values",
    "wins": "the truth wins",
}


def verdict_table(reports: Sequence[Judgement], words: Words) -> Table:
    extras = [name for name in _EXTRA_COLUMNS if any(_extra(report, name) is not None for report in reports)]
    learners = _differing_learners(reports)
    columns = [words.rule, words.agent, *learners, "verdict", "gain", "low", "high", "tolerance", "truthful utility"]
    rows = [
        [
            *(report.rule, report.advertiser_name),
            *(str(getattr(report, name)) for name in learners),
            report.verdict,
            *(report.gain, report.gain_low, report.gain_high, report.tolerance, report.truthful_utility),
            *(_extra(report, name) for name in extras),
        ]
        for report in reports
    ]
    return Table(columns + [_EXTRA_COLUMNS[name] for name in extras], rows)


def _differing_learners(reports: Sequence[Judgement]) -> list[str]:
    return [name for name in ("algo", "seed") if len({getattr(report, name, None) for report in reports}) > 1]


def _extra(report: Judgement, name: str) -> object:
    found = getattr(report, name, None)
    if name == "wins":
        return "nothing" if _wins_nothing(report) else None
    if name == "resolution":
        return found or None
    return found.gain if isinstance(found, AuditReport) else found


def lies_elsewhere(reports: Sequence[Judgement]) -> list[AuditReport]:
    return [report.elsewhere for report in reports if isinstance(report, AuditReport) and report.elsewhere]


def why_not_truthful(report: Judgement) -> str | None:
    """What fails the gate for truthfulness, as in "advertiser 0 is …"; or None if it passes."""
    if lies_elsewhere([report]):
        return "manipulable at other values"
    return None if report.verdict == "no-gain-found" else report.verdict


def elsewhere_sentence(found: AuditReport, domain: Domain) -> str:
    values = ", ".join(f"{value:.3g}" for value in found.values[:_MOST_ITEMS])
    values += ", …" if len(found.values) > _MOST_ITEMS else ""
    return (
        f"{found.rule}, {found.advertiser_name}: lying does pay at other values. With values {values} it gains "
        f"{amount(found.gain)} per {found.unit}, and at least {amount(found.gain_low)}: {_moves(found, domain)}."
    )


def caption(reports: Sequence[Judgement], labels: Sequence[Label]) -> str:
    payment = " and ".join(dict.fromkeys(map(_payment, labels)))
    unit = "utility" if getattr(reports[0], "risk_aversion", 0) else "money"
    return (
        f"Gain over truthful bidding, in {unit} per {reports[0].unit}, under {payment}. "
        f"The intervals hold together with {100 * reports[0].confidence:g}% confidence."
    )


def _payment(label: Label) -> str:
    payment = "its own payments" if label.payment == "own" else f"payment {label.payment}"
    return f"{payment} (delta {label.delta:g})" if label.uses_delta else payment


def _wins_nothing(report: Judgement) -> bool:
    return not report.click_value or (isinstance(report, AuditReport) and report.bids_in_vain)


def sentences(reports: Sequence[Judgement], words: Words) -> list[str]:
    """One for each report. Of many agents, those with no gain are counted rather than listed."""
    one_agent = len({tuple(report.members) for report in reports}) == 1
    lines, unlisted, learners = [], [], _differing_learners(reports)
    for report in reports:
        if one_agent or len(reports) <= _MOST_LISTED or report.verdict != "no-gain-found":
            who = report.rule if one_agent else f"{report.rule}, {report.advertiser_name}"
            who += "".join(f", {name} {getattr(report, name)}" for name in learners)
            lines.append(" ".join([f"{who}:", report.reason, *report.notes]))
        else:
            unlisted.append(report)
    if unlisted:
        lines.append(f"For {count(len(unlisted), words.agent)} no lie was found that pays. That is not a proof.")
        if idle := sum(map(_wins_nothing, unlisted)):
            lines.append(f"Of those, {idle} win nothing by bidding truthfully.")
    return lines


def search_sentence(report: AuditReport) -> str:
    search = report.search
    drawn = f"for the worst of {search['types']} drawn values, " if search["types"] > 1 else ""
    return (
        f"Searched {drawn}{search['structured_lies']:,} typical lies, such as shading, and "
        f"{search['space_filling_points']} evenly spread bids, then climbed from the best: {search['episodes']:,} of "
        f"{count(report.episodes, 'episode')}. "
        + ("The gain is computed exactly." if report.exact else "No sample of the search counts towards the gain.")
    )


def effort_sentence(reports: Sequence[AuditReport]) -> str:
    if len(reports) == 1:
        return search_sentence(reports[0])
    lies = sum(report.search["structured_lies"] for report in reports)
    return (
        f"Searched {lies:,} typical lies, such as shading, then evenly spread bids and the neighbours of the best, on "
        f"{count(sum(report.episodes for report in reports), 'episode')} in all."
    )


def _bid(bid: float) -> str:
    return f"{bid:.7g}"  # Enough digits to tell a bid from the tie that it lies beside.


def own_items(report: AuditReport, domain: Domain) -> tuple[Domain, Ints]:
    """The domain in which the report's bids are made, which has any clones, and the items that they are for."""
    domain, agent = report.bidder_in(domain)
    return separate(domain), domain.spec.items_of(agent)


def lie_items(report: AuditReport, domain: Domain, own: Ints, most: int = _MOST_ITEMS) -> list[int]:
    """Positions among the agent's own items: all, or of many those that the lie moves most."""
    moved = abs(np.atleast_2d(report.best_bids) - report.values).sum(axis=0) * domain.hints().sizes[own]
    return sorted(np.argsort(-moved, kind="stable")[:most].tolist())


def lie_table(report: AuditReport, domain: Domain) -> Table:
    domain, own = own_items(report, domain)
    shown = lie_items(report, domain, own)
    items = own[shown]
    columns: dict[str, Sequence[object]] = {domain.spec.words.item: [domain.spec.item_names[item] for item in items]}
    if isinstance(domain, AdAuction):
        columns["click rate"] = domain.market.ctrs[items].tolist()
    columns["value"] = list(map(_bid, report.values[shown]))
    if has_schedule(report):
        for first, last in _stretches(report.best_bids)[:_MOST_ITEMS]:
            columns[f"bid in {_auctions(first, last)}"] = [f"{bid:.4g}" for bid in report.best_bids[first, shown]]
    else:
        columns["best bid found"] = list(map(_bid, report.first_bids[shown]))
    return Table(list(columns), list(zip(*columns.values(), strict=True)))


def has_schedule(report: Judgement) -> TypeGuard[CampaignReport]:
    return isinstance(report, CampaignReport) and report.memory


def _stretches(schedule: Floats) -> list[tuple[int, int]]:
    """The first and the last auction of each run of equal bids."""
    firsts = [0, *(np.flatnonzero(np.any(schedule[1:] != schedule[:-1], axis=1)) + 1).tolist()]
    return [(first, after - 1) for first, after in itertools.pairwise([*firsts, len(schedule)])]


def _auctions(first: int, last: int) -> str:
    return f"auction {first + 1}" if first == last else f"auctions {first + 1} to {last + 1}"


def _schedule_moves(report: CampaignReport, domain: Domain, own: Ints) -> str:
    (at,) = lie_items(report, domain, own, 1)
    bids = report.best_bids[:, [at]]
    steps = [f"{bids[first, 0]:.4g} in {_auctions(first, last)}" for first, last in _stretches(bids)]
    moves = (
        f"on {domain.spec.item_names[own[at]]} (value {_bid(report.values[at])}) the schedule bids {', '.join(steps)}"
    )
    more = int(np.any(report.best_bids != report.values, axis=0).sum()) - 1
    return f"{moves}; and it moves {count(more, f'more {domain.spec.words.item}')}" if more > 0 else moves


def lie_sentence(report: AuditReport, domain: Domain) -> str:
    return f"{report.rule}, {report.advertiser_name}: {_moves(report, domain)}."


def _moves(report: AuditReport, domain: Domain) -> str:
    domain, own = own_items(report, domain)
    if has_schedule(report):
        return _schedule_moves(report, domain, own)
    spec, moved = domain.spec, report.first_bids != report.values
    names = [spec.item_names[item] for item in own]
    shown = [at for at in lie_items(report, domain, own) if moved[at]][:4]
    moves = [f"{_bid(report.first_bids[at])} on {names[at]} (value {_bid(report.values[at])})" for at in shown]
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
    shown = np.sort(np.argsort(-np.ptp(bids, axis=0) * domain.hints().sizes[own], kind="stable")[:6])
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
    names = run_names([report.seats[0] for report in reports])
    rows = [
        [name]
        + [
            f"{amount(estimate.mean)} ± {amount(float(f'{estimate.standard_error:.2g}'))}"
            for estimate in (report.welfare, report.truthful_welfare, report.revenue, report.truthful_revenue)
        ]
        for name, report in zip(names, reports, strict=True)
    ]
    return Table([words.rule, "welfare", "if truthful", "revenue", "if truthful"], rows)
