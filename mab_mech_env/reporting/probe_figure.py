"""The probe's figure: what each bidder learned to bid, what that gains, and how it got there."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from ..auditing.reports import Judgement
from ..learning.probing import ProbeReport
from .figures import COLOURS, VERDICT_COLOURS, label

_PER_ROW, _MOST_PANELS, _MOST_ADS = 4, 12, 6


def _names(reports: Sequence[Judgement]) -> list[str]:
    one_agent = len({report.advertiser for report in reports}) == 1
    return [
        label(one.rule, 28) if one_agent else f"{label(one.rule, 20)}, {label(one.advertiser_name, 16)}"
        for one in reports
    ]


def _panel(ax: Axes | None) -> Axes:
    ax = ax or Figure(layout="constrained").add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def plot_bids(report: ProbeReport, *, ax: Axes | None = None) -> Axes:
    """The trained bidder's bid against its value, for each own ad or item."""
    ax, is_ads = _panel(ax), "market" in report.settings
    sold, item = report.settings["market" if is_ads else "domain"], "ad" if is_ads else "item"
    owned = zip(sold[f"{item}_names"], sold["owners"], strict=True)
    names, top = [name for name, owner in owned if owner == report.advertiser], sold["max_bid"]
    dots = [
        ax.scatter(values, bids, s=7, alpha=0.6, linewidths=0, color=colour)
        for values, bids, colour in zip(report.values.T[:_MOST_ADS], report.bids.T, COLOURS, strict=False)
    ]
    truth = ax.plot([0, top], [0, top], color="black", linewidth=0.8, linestyle="--")
    labels = [*(label(name, 20) for name in names[: len(dots)]), "truth"]
    shown = f"{len(dots)} of {len(names)} {item}s" if len(dots) < len(names) else None
    ax.legend(
        [*dots, *truth],
        labels,
        title=shown,
        title_fontsize="small",
        loc="upper left",
        edgecolor="none",
        fontsize="small",
        markerscale=2,
    )
    ax.set(xlabel="value per click" if is_ads else "value", ylabel="learned bid")
    return ax


def plot_gains(reports: Sequence[Judgement], *, ax: Axes | None = None) -> Axes:
    """Each gain over truthful bidding with its interval, for the reports of `probe`, `audit` or `evaluate_bidder`."""
    ax = _panel(ax)
    for row, report in enumerate(reports):
        colour = VERDICT_COLOURS[report.verdict]
        ax.plot([report.gain_low, report.gain_high], [row, row], color=colour, linewidth=2, marker="|")
        ax.plot(report.gain, row, "o", color=colour, markersize=4)
        ax.annotate(
            report.verdict, (report.gain_high, row), (6, 0), textcoords="offset points", va="center", color=colour
        )
    ax.axvline(0, color="black", linewidth=0.8)
    left, right = ax.get_xlim()
    ax.set_yticks(range(len(reports)), _names(reports))
    ax.set(xlim=(left, right + 0.3 * (right - left)), ylim=(len(reports) - 0.5, -0.5))
    ax.set_xlabel(f"gain over the truth per auction ({100 * reports[0].confidence:g}% interval)")
    return ax


def plot_learning(reports: Sequence[ProbeReport], *, ax: Axes | None = None) -> Axes:
    """Estimated gain during training."""
    ax = _panel(ax)
    curves = [np.array(report.curve) for report in reports]
    lines = [ax.plot(*curve.T[:2], marker=".", color=COLOURS[at % len(COLOURS)])[0] for at, curve in enumerate(curves)]
    ax.axhline(0, color="black", linewidth=0.8)
    later = np.concatenate([[0], *(curve[len(curve) // 8 :, 1] for curve in curves)])
    if spread := np.ptp(later):  # An untrained bidder can lose far more than any lie gains.
        ax.set_ylim(later.min() - 0.6 * spread, later.max() + 0.1 * spread)
    ax.xaxis.set_major_formatter(EngFormatter(sep=""))
    ax.legend(lines, _names(reports), loc="lower right", frameon=False, fontsize="small", ncols=2)
    ax.set(xlabel="training steps", ylabel="estimated gain over the truth")
    return ax


def probe_figure(reports: Sequence[ProbeReport]) -> Figure:
    reports = reports[:_MOST_PANELS]
    rows, columns = -(-len(reports) // _PER_ROW), min(len(reports), _PER_ROW)
    figure = Figure(figsize=(12, 3 * rows + 3.2), layout="constrained")
    grid = figure.add_gridspec(2, 1, height_ratios=[3 * rows, 3.2])
    top, bottom = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    for at, (report, name) in enumerate(zip(reports, _names(reports), strict=True), start=1):
        plot_bids(report, ax=top.add_subplot(rows, columns, at)).set(title=name, box_aspect=0.9)
    plot_gains(reports, ax=bottom.add_subplot(1, 2, 1)).set_title("Held-out gain")
    plot_learning(reports, ax=bottom.add_subplot(1, 2, 2)).set_title("Learning curve")
    return figure


def probe_data(reports: Sequence[ProbeReport]) -> list[dict[str, Any]]:
    """What the figure draws, a row per point."""
    rows: list[dict[str, Any]] = []
    for report in reports:
        who = {"rule": report.rule, "advertiser": report.advertiser_name}
        rows.append(
            who | {"panel": "gain", "gain": report.gain, "gain_low": report.gain_low, "gain_high": report.gain_high}
        )
        rows += [who | {"panel": "learning"} | point._asdict() for point in report.curve]
        for (auction, ad), value in np.ndenumerate(report.values[:, :_MOST_ADS]):
            rows.append(who | {"panel": "bids", "own_ad": ad, "value": value, "bid": report.bids[auction, ad]})
    return rows
