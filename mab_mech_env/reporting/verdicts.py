"""Verdicts as tables and sentences."""

import itertools
from collections.abc import Sequence
from typing import TypeGuard

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.text import amount, count
from ..ads.market import Market
from ..ads.market_auction import MarketAuction
from ..auditing.reports import AuditReport, CampaignReport, Judgement
from ..core.coalition import separate
from ..core.domain import Domain
from ..core.ownership import Words
from ..core.spec import Label
from ..learning.joint_training import SelfPlayReport
from .run_names import run_names
from .tables import Table

_MOST_ITEMS = 12  # In a table or a list of values.
_MOST_STRETCHES = 12  # Each stretch of a schedule takes a column.
_MOST_CYCLE_ITEMS = 6  # Each item of a cycle takes a column.
_MOST_MOVES = 4  # Bids named in one sentence.
_MOST_LISTED = 8  # With more reports than this, those that found no gain share one sentence.


def verdict_table(reports: Sequence[Judgement], words: Words) -> Table:
    """A row for each report. An optional column is shown only if some report fills it."""
    learners = _differing_learners(reports)
    optional = [_optional_cells(report) for report in reports]
    titles = dict.fromkeys(title for cells in optional for title in cells)
    shown = [title for title in titles if any(cells[title] is not None for cells in optional)]
    columns = [words.rule, words.agent, *learners, "verdict", "gain", "low", "high", "tolerance", "truthful utility"]
    rows = [
        [
            report.rule,
            report.advertiser_name,
            *(str(getattr(report, name)) for name in learners),
            report.verdict,
            report.gain,
            report.gain_low,
            report.gain_high,
            report.tolerance,
            report.truthful_utility,
            *(cells[title] for title in shown),
        ]
        for report, cells in zip(reports, optional, strict=True)
    ]
    return Table(columns + shown, rows, keys=2 + len(learners))


def _optional_cells(report: Judgement) -> dict[str, object]:
    """By each column's title, what only some kinds of report have to say. None leaves a cell empty."""
    elsewhere = getattr(report, "elsewhere", None)
    return {
        "bid error": getattr(report, "bid_error", None),
        "mean gain": getattr(report, "mean_gain", None),
        "left to gain": getattr(report, "deviation_gain", None),
        "resolution": getattr(report, "resolution", None) or None,
        "fault": getattr(report, "fault", None),
        "gain at other values": None if elsewhere is None else elsewhere.gain,
        "the truth wins": "nothing" if _wins_nothing(report) else None,
    }


def _differing_learners(reports: Sequence[Judgement]) -> list[str]:
    """Which of the fields `algo` and `seed` tell these reports apart."""
    return [name for name in ("algo", "seed") if len({getattr(report, name, None) for report in reports}) > 1]


def lies_elsewhere(reports: Sequence[Judgement]) -> list[AuditReport]:
    """The audits that verified a lie at other values than those asked about."""
    return [report.elsewhere for report in reports if isinstance(report, AuditReport) and report.elsewhere]


def why_not_truthful(report: Judgement) -> str | None:
    """What fails the gate for truthfulness, as in "advertiser 0 is …"; or None if it passes."""
    if lies_elsewhere([report]):
        return "manipulable at other values"
    return None if report.verdict == "no-gain-found" else report.verdict


def elsewhere_sentence(found: AuditReport, domain: Domain) -> str:
    values = ", ".join(f"{value:.3g}" for value in found.values[:_MOST_ITEMS])
    if len(found.values) > _MOST_ITEMS:
        values += ", …"
    return (
        f"{found.rule}, {found.advertiser_name}: lying does pay at other values. With values {values} it gains "
        f"{amount(found.gain)} per {found.unit}, and at least {amount(found.gain_low)}: {_moves(found, domain)}."
    )


def caption(reports: Sequence[Judgement], labels: Sequence[Label]) -> str:
    payment = " and ".join(dict.fromkeys(map(_payment_phrase, labels)))
    unit = "utility" if getattr(reports[0], "risk_aversion", 0) else "money"
    return (
        f"Gain over truthful bidding, in {unit} per {reports[0].unit}, under {payment}. "
        f"The intervals hold together with {100 * reports[0].confidence:g}% confidence."
    )


def _payment_phrase(label: Label) -> str:
    payment = "its own payments" if label.payment == "own" else f"payment {label.payment}"
    return f"{payment} (delta {label.delta:g})" if label.uses_delta else payment


def _wins_nothing(report: Judgement) -> bool:
    return not report.click_value or (isinstance(report, AuditReport) and report.bids_in_vain)


def sentences(reports: Sequence[Judgement], words: Words) -> list[str]:
    """A sentence for each report. Among many agents, those with no gain are counted rather than listed."""
    one_agent = len({tuple(report.members) for report in reports}) == 1
    lists_all = one_agent or len(reports) <= _MOST_LISTED
    learners = _differing_learners(reports)
    lines = []
    unlisted = []
    for report in reports:
        if lists_all or report.verdict != "no-gain-found":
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
    if report.exhaustive:
        return f"Tried every bid on the grid of step {report.bid_step:g}. The gain is computed exactly."
    drawn = f"for the worst of {search['types']} drawn values, " if search["types"] > 1 else ""
    exactness = "The gain is computed exactly." if report.exact else "No sample of the search counts towards the gain."
    return (
        f"Searched {drawn}{search['structured_lies']:,} typical lies, such as shading, and "
        f"{search['space_filling_points']} evenly spread bids, scanned for thresholds, and then climbed: "
        f"{search['episodes']:,} of "
        f"{count(report.episodes, 'episode')}. {exactness}"
    )


def effort_sentence(reports: Sequence[AuditReport]) -> str:
    if len(reports) == 1:
        return search_sentence(reports[0])
    if all(report.exhaustive for report in reports):
        return search_sentence(reports[0])
    lies = sum(report.search["structured_lies"] for report in reports)
    return (
        f"Searched {lies:,} typical lies, such as shading, evenly spread bids, thresholds and the best bids' "
        f"neighbours, on {count(sum(report.episodes for report in reports), 'episode')} in all."
    )


def _bid_text(bid: float) -> str:
    return f"{bid:.7g}"  # Enough digits to tell a bid from the tie that it lies beside.


def own_items(report: AuditReport, domain: Domain) -> tuple[Domain, Ints]:
    """The domain in which the report's bids are made, which has any clones, and the items that they are for."""
    domain, agent = report.bidder_in(domain)
    return separate(domain), domain.spec.items_of(agent)


def lie_items(report: AuditReport, domain: Domain, own: Ints, most: int = _MOST_ITEMS) -> list[int]:
    """Indices into `own` of the items to show: all, or the `most` that the lie moves most."""
    moved = abs(np.atleast_2d(report.best_bids) - report.values).sum(axis=0) * domain.hints().sizes[own]
    return _largest(moved, most)


def _largest(sizes: Floats, most: int) -> list[int]:
    """The indices of the `most` largest sizes, in rising order. The earlier one wins a tie."""
    return sorted(np.argsort(-sizes, kind="stable")[:most].tolist())


def lie_table(report: AuditReport, domain: Domain) -> Table:
    domain, own = own_items(report, domain)
    shown = lie_items(report, domain, own)
    items = own[shown]
    columns: dict[str, Sequence[object]] = {domain.spec.words.item: [domain.spec.item_names[item] for item in items]}
    if isinstance(domain, MarketAuction):
        if domain.market.n_queries > 1:
            columns["query"] = [domain.market.query_names[query] for query in domain.market.queries[items]]
        columns["click rate"] = domain.market.ctrs[items].tolist()
    columns["value"] = list(map(_bid_text, report.values[shown]))
    if has_schedule(report):
        for first, last in _stretches(report.best_bids)[:_MOST_STRETCHES]:
            columns[f"bid in {_auctions_phrase(first, last)}"] = [
                f"{bid:.4g}" for bid in report.best_bids[first, shown]
            ]
    else:
        columns["best bid found"] = list(map(_bid_text, report.first_bids[shown]))
    return Table(list(columns), list(zip(*columns.values(), strict=True)))


def has_schedule(report: Judgement) -> TypeGuard[CampaignReport]:
    return isinstance(report, CampaignReport) and report.memory


def _stretches(schedule: Floats) -> list[tuple[int, int]]:
    """The first and the last auction of each run of equal bids."""
    differs_from_previous = np.any(schedule[1:] != schedule[:-1], axis=1)
    firsts = [0, *(np.flatnonzero(differs_from_previous) + 1).tolist()]
    return [(first, after - 1) for first, after in itertools.pairwise([*firsts, len(schedule)])]


def _auctions_phrase(first: int, last: int) -> str:
    return f"auction {first + 1}" if first == last else f"auctions {first + 1} to {last + 1}"


def _schedule_moves(report: CampaignReport, domain: Domain, own: Ints) -> str:
    """What a schedule bids over time on the item that it moves most."""
    (index,) = lie_items(report, domain, own, most=1)
    name = domain.spec.item_names[own[index]]
    bids = report.best_bids[:, [index]]
    steps = [f"{bids[first, 0]:.4g} in {_auctions_phrase(first, last)}" for first, last in _stretches(bids)]
    moves = f"on {name} (value {_bid_text(report.values[index])}) the schedule bids {', '.join(steps)}"
    others = int(np.any(report.best_bids != report.values, axis=0).sum()) - 1
    if others > 0:
        moves += f"; and it moves {count(others, f'more {domain.spec.words.item}')}"
    return moves


def lie_sentence(report: AuditReport, domain: Domain) -> str:
    return f"{report.rule}, {report.advertiser_name}: {_moves(report, domain)}."


def _moves(report: AuditReport, domain: Domain) -> str:
    """A clause that says how the report's lie differs from the truth."""
    domain, own = own_items(report, domain)
    if has_schedule(report):
        return _schedule_moves(report, domain, own)
    is_moved = report.first_bids != report.values
    shown = [index for index in lie_items(report, domain, own) if is_moved[index]][:_MOST_MOVES]
    moves = []
    for index in shown:
        name = domain.spec.item_names[own[index]]
        moves.append(f"{_bid_text(report.first_bids[index])} on {name} (value {_bid_text(report.values[index])})")
    if others := int(is_moved.sum()) - len(shown):
        moves.append(f"and moves {count(others, f'more {domain.spec.words.item}')}")
    return f"the lie bids {', '.join(moves)}" if moves else "every account bids its values"


def counterexample_table(market: Market, report: AuditReport) -> Table:
    """The market's ads, with the lie. If there are too many to show, the liar's are kept first."""
    own = market.ads_of(report.members[0]).tolist()
    lie = {ad: _bid_text(bid) for ad, bid in zip(own, report.best_bids, strict=True)}
    others = [ad for ad in range(market.n_ads) if ad not in lie]
    shown = sorted([*own, *others][:_MOST_ITEMS])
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
    """The bids at each step of the report's cycle, on the items that it moves most."""
    assert report.cycle is not None
    _, own = own_items(report, domain)
    bids = report.cycle.bids
    shown = _largest(np.ptp(bids, axis=0) * domain.hints().sizes[own], _MOST_CYCLE_ITEMS)
    rows = [[step, *map(_bid_text, row[shown])] for step, row in enumerate(bids, start=1)]
    return Table(["step", *(domain.spec.item_names[item] for item in own[shown])], rows)


def checks_table(reports: Sequence[AuditReport], words: Words) -> Table:
    columns = [words.rule, words.agent, "individually rational", "no positive transfers", "mean payment", "payment sd"]
    rows = [
        [
            report.rule,
            report.advertiser_name,
            "holds" if report.checks.individually_rational else "FAILS",
            "holds" if report.checks.no_positive_transfers else "FAILS",
            report.checks.mean_payment,
            report.checks.payment_std,
            report.checks.rebate_chance,
            report.checks.largest_rebate,
        ]
        for report in reports
    ]
    return Table([*columns, "rebate chance", "largest rebate"], rows, keys=2)


def self_play_table(reports: Sequence[SelfPlayReport], words: Words) -> Table:
    names = run_names([report.seats[0] for report in reports])
    rows = []
    for name, report in zip(names, reports, strict=True):
        estimates = (report.welfare, report.truthful_welfare, report.revenue, report.truthful_revenue)
        rows.append([name, *(with_error(estimate.mean, estimate.standard_error) for estimate in estimates)])
    return Table([words.rule, "welfare", "if truthful", "revenue", "if truthful"], rows)


def with_error(mean: float, standard_error: float) -> str:
    two_digits = float(f"{standard_error:.2g}")
    return f"{amount(mean)} ± {amount(two_digits)}"
