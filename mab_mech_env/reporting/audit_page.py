"""The audit as one HTML page."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import SymLogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from .._base.text import amount
from ..auditing.landscape import Slice
from ..auditing.reports import AuditReport, Judgement
from ..markets.market import Market
from . import verdicts
from .figures import COLOURS, label, new_figure
from .pages import render_page

_DETAILED_SEATS = 6


def detailed(reports: Sequence[Judgement]) -> list[int]:
    """The audits that get a section of their own: all, or of many those with the largest gains."""
    audits = [at for at, report in enumerate(reports) if isinstance(report, AuditReport)]
    ranked = sorted(
        audits, key=lambda at: (reports[at].verdict != "manipulable", -reports[at].gain, -reports[at].click_value)
    )
    return sorted(ranked[:_DETAILED_SEATS])


def audit_page(reports: Sequence[Judgement], market: Market, slices: Mapping[int, list[Slice]], command: str) -> str:
    """`slices` has the landscape for each position in `detailed(reports)`."""
    audits = {at: report for at, report in enumerate(reports) if isinstance(report, AuditReport)}
    return render_page(
        "audit.html",
        reports=reports,
        market=market,
        caption=verdicts.caption(reports),
        table=verdicts.verdict_table(reports),
        sentences=verdicts.sentences(reports),
        checks=verdicts.checks_table(list(audits.values())) if audits else None,
        sections=[_section(audits[at], market, cuts) for at, cuts in slices.items()],
        command=command,
    )


def _section(report: AuditReport, market: Market, slices: list[Slice]) -> dict[str, Any]:
    violated = report.cycle is not None and report.cycle.verdict == "violated"
    return {
        "report": report,
        "searched": verdicts.search_sentence(report),
        "lie": verdicts.lie_table(report, market),
        "figure": _landscape_figure(report, market, slices) if slices else None,
        "cycle": verdicts.cycle_table(report, market) if violated else None,
    }


def _landscape_figure(report: AuditReport, market: Market, slices: list[Slice]) -> Figure:
    figure, (panels,) = new_figure(1, len(slices), width=5.6 if len(slices) == 1 else 4.4, height=4.2)
    names = [f"bid on {label(market.ad_names[ad], 32)}" for ad in market.ads_of(report.advertiser)]
    for ax, cut in zip(panels, slices, strict=True):
        (_draw_line if len(cut.ads) == 1 else _draw_map)(ax, cut, report)
        ax.set(xlabel=names[cut.ads[0]], ylabel=names[cut.ads[1]] if len(cut.ads) == 2 else "gain over the truth")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper left", ncols=3, frameon=False)
    return figure


def _draw_line(ax: Axes, cut: Slice, report: AuditReport) -> None:
    ax.plot(cut.levels[0], cut.gains, color=COLOURS[0])
    ax.axhline(0, color="black", linewidth=0.8)
    _mark(ax, [report.values[0], 0], [report.best_bids[0], report.gain])


def _draw_map(ax: Axes, cut: Slice, report: AuditReport) -> None:
    # Losses dwarf gains, so the colours are logarithmic beyond the tolerance.
    reach = max(float(abs(cut.gains).max()), 10 * report.tolerance) or 1.0
    norm = SymLogNorm(max(report.tolerance, 1e-4 * reach), vmin=-reach, vmax=reach)
    mesh = ax.pcolormesh(*cut.levels, cut.gains.T, cmap="RdBu_r", norm=norm)
    decades = 10.0 ** np.arange(np.ceil(np.log10(norm.linthresh)), np.log10(reach))
    ticks = [*-decades[::-1], 0, *decades]
    bar = ax.figure.colorbar(mesh, ax=ax, ticks=ticks, format=FuncFormatter(lambda value, _: amount(value)))
    bar.set_label("gain over the truth")
    ads = list(cut.ads)
    if report.cycle is not None and report.cycle.verdict == "violated" and len(report.values) == 2:
        ring = np.vstack([report.cycle.bids, report.cycle.bids[:1]])
        ax.plot(*ring.T, ".-", color=COLOURS[4], linewidth=1.2, label="negative cycle")
    _mark(ax, report.values[ads].tolist(), report.best_bids[ads].tolist())


def _mark(ax: Axes, truth: Sequence[float], lie: Sequence[float]) -> None:
    ax.plot(*truth, "o", color="white", markeredgecolor="black", markersize=9, label="values")
    ax.plot(*lie, "*", color="#F0E442", markeredgecolor="black", markersize=12, label="best bids found")
