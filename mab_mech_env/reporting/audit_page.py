"""The audit as one HTML page."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import SymLogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator

from .._base.text import amount
from ..ads.market_auction import MarketAuction
from ..ads.positions import written_positions
from ..auditing.landscape import Slice, landscape
from ..auditing.reports import AuditReport, CampaignReport, Judgement
from ..core.coalition import separate
from ..core.domain import Domain
from ..core.scenario import Scenario
from . import verdicts
from .figures import COLOURS, label, new_figure
from .pages import render_page

DETAILED_AGENTS = 6  # The most that get a section of their own.
_DRAWN_ITEMS = 4  # The most in the figure of a schedule.


def detailed(reports: Sequence[Judgement]) -> list[int]:
    """The audits that get a section of their own: all, or of many those with the largest gains."""
    audits = [at for at, report in enumerate(reports) if isinstance(report, AuditReport)]
    return sorted(sorted(audits, key=lambda at: _interest(reports[at]), reverse=True)[:DETAILED_AGENTS])


def _interest(report: Judgement) -> tuple[bool, bool, float, float]:
    return report.verdict == "manipulable", bool(verdicts.lies_elsewhere([report])), report.gain, report.click_value


def audit_page(
    reports: Sequence[Judgement], domains: Sequence[Domain], slices: Mapping[int, list[Slice]], command: str
) -> str:
    """The page, for domains that sell the same items. `slices` has a landscape for each of `detailed(reports)`."""
    domain = domains[0]
    audits = {at: report for at, report in enumerate(reports) if isinstance(report, AuditReport)}
    words = domain.spec.words
    return render_page(
        "audit.html",
        reports=reports,
        size=_size(domain) + _campaign(reports[0]),
        words=words,
        caption=verdicts.caption(reports, [each.spec.label for each in domains]),
        table=verdicts.verdict_table(reports, words),
        sentences=verdicts.sentences(reports, words)
        + [verdicts.elsewhere_sentence(found, domain) for found in verdicts.lies_elsewhere(reports)],
        lies_elsewhere=bool(verdicts.lies_elsewhere(reports)),
        searched=bool(audits),
        checks=verdicts.checks_table(list(audits.values()), words) if audits else None,
        sections=[_section(audits[at], domain, cuts) for at, cuts in slices.items()],
        command=command,
    )


def page_of(report: AuditReport, scenario: Scenario, call: str) -> str:
    slices = landscape(report, scenario, np.random.default_rng(0))
    return audit_page([report], [separate(scenario.domain)], {0: slices}, call)


def _size(domain: Domain) -> str:
    spec = domain.spec
    size = f"{spec.words.item.title()}s: {spec.n_items:,}. {spec.words.agent.title()}s: {spec.n_agents:,}."
    if not isinstance(domain, MarketAuction):
        return size
    positions = domain.market.positions
    slots = f" Slots: {len(positions)}, with positions {written_positions(positions)}." if len(positions) > 1 else ""
    queries = f" Queries: {spec.n_queries:,}." if spec.n_queries > 1 else ""
    return f"{size}{queries} Rounds per auction: {domain.market.horizon:,}.{slots}"


def _campaign(report: Judgement) -> str:
    auctions = getattr(report, "auctions", None)
    memory = " The mechanism keeps its counts between them." if verdicts.has_schedule(report) else ""
    return f" Auctions per campaign: {auctions:,}.{memory}" if auctions else ""


def _section(report: AuditReport, domain: Domain, slices: list[Slice]) -> dict[str, Any]:
    violated = report.cycle is not None and report.cycle.verdict == "violated"
    return {
        "report": report,
        "searched": verdicts.search_sentence(report),
        "lie": verdicts.lie_table(report, domain),
        "lie_elsewhere": report.elsewhere and verdicts.lie_table(report.elsewhere, domain),
        "schedule": _schedule_figure(report, domain) if verdicts.has_schedule(report) else None,
        "figure": _landscape_figure(report, domain, slices) if slices else None,
        "cycle": verdicts.cycle_table(report, domain) if violated else None,
    }


def _schedule_figure(report: CampaignReport, domain: Domain) -> Figure:
    """A campaign's best schedule against time, with the estimate that it buys."""
    assert report.estimates is not None
    assert report.truthful_estimates is not None
    domain, own = verdicts.own_items(report, domain)
    names = [domain.spec.item_names[item] for item in own]
    shown = verdicts.lie_items(report, domain, own, _DRAWN_ITEMS)
    figure, ((bids, estimates),) = new_figure(1, 2, width=5.4, height=3.8)
    edges = np.arange(report.auctions + 1) + 0.5
    truth = np.tile(report.values, (report.auctions, 1))
    for ad, colour in zip(shown, COLOURS, strict=False):
        for style, schedule, estimate in (
            ("-", report.best_bids, report.estimates),
            (":", truth, report.truthful_estimates),
        ):
            bids.stairs(schedule[:, ad], edges, baseline=None, color=colour, linestyle=style, linewidth=1.8)
            estimates.plot(edges[:-1] + 0.5, estimate[:, ad], color=colour, linestyle=style, marker=".")
    bids.set(xlabel="auction", ylabel="bid per click")
    estimates.set(xlabel="auction", ylabel="mean estimate as the auction begins")
    for ax in (bids, estimates):
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    bids.set_ylim(bottom=0)
    later = np.concatenate([report.estimates[1:, shown], report.truthful_estimates[1:, shown]])
    if later.size and report.estimates[0, shown].max() > 5 * later.max() > 0:  # A prior far above real click rates.
        estimates.set_yscale("log")
    lines = [Line2D([], [], color=colour) for colour in COLOURS[: len(shown)]]
    lines += [Line2D([], [], color="grey"), Line2D([], [], color="grey", linestyle=":")]
    labels = [*(label(names[ad], 24) for ad in shown), "best schedule found", "the truth"]
    figure.legend(lines, labels, loc="outside upper left", ncols=min(len(lines), 6), frameon=False)
    return figure


def _landscape_figure(report: AuditReport, domain: Domain, slices: list[Slice]) -> Figure:
    figure, (panels,) = new_figure(1, len(slices), width=5.6 if len(slices) == 1 else 4.4, height=4.2)
    domain, own = verdicts.own_items(report, domain)
    names = [f"bid on {label(domain.spec.item_names[item], 32)}" for item in own]
    for ax, cut in zip(panels, slices, strict=True):
        draw = _draw_line if len(cut.items) == 1 else _draw_map
        draw(ax, cut, report)
        ax.set(xlabel=names[cut.items[0]], ylabel=names[cut.items[1]] if len(cut.items) == 2 else "gain over the truth")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper left", ncols=3, frameon=False)
    return figure


def _draw_line(ax: Axes, cut: Slice, report: AuditReport) -> None:
    ax.plot(cut.levels[0], cut.gains, color=COLOURS[0])
    ax.axhline(0, color="black", linewidth=0.8)
    _mark(ax, [report.values[0], 0], [report.first_bids[0], report.gain])


def _draw_map(ax: Axes, cut: Slice, report: AuditReport) -> None:
    # Losses dwarf gains, so the colours are logarithmic beyond the tolerance.
    largest = max(float(abs(cut.gains).max()), 10 * report.tolerance) or 1.0
    norm = SymLogNorm(max(report.tolerance, 1e-4 * largest), vmin=-largest, vmax=largest)
    mesh = ax.pcolormesh(*cut.levels, cut.gains.T, cmap="RdBu_r", norm=norm)
    decades = 10.0 ** np.arange(np.ceil(np.log10(norm.linthresh)), np.log10(largest))
    ticks = [*-decades[::-1], 0, *decades]
    bar = ax.figure.colorbar(mesh, ax=ax, ticks=ticks, format=FuncFormatter(lambda value, _: amount(value)))
    bar.set_label("gain over the truth")
    items = list(cut.items)
    if report.cycle is not None and report.cycle.verdict == "violated" and len(report.values) == 2:
        ring = np.vstack([report.cycle.bids, report.cycle.bids[:1]])
        ax.plot(*ring.T, ".-", color=COLOURS[4], linewidth=1.2, label="negative cycle")
    _mark(ax, report.values[items].tolist(), report.first_bids[items].tolist())


def _mark(ax: Axes, truth: Sequence[float], lie: Sequence[float]) -> None:
    ax.plot(*truth, "o", color="white", markeredgecolor="black", markersize=9, label="values")
    ax.plot(*lie, "*", color="#F0E442", markeredgecolor="black", markersize=12, label="best bids found")
