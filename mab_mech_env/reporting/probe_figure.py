"""The probe's figure: what each bidder learned to bid, what that gains, and how it got there."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from .._base.errors import InputError
from ..auditing.reports import Judgement
from ..learning.probing import SHOWN_ITEMS, ProbeReport
from .figures import COLOURS, PAYS_ELSEWHERE, VERDICT_COLOURS, NotebookFigure, label
from .loaded import Records, reports_in
from .run_names import delta_used, run_names

_PER_ROW = 4
_MOST_PANELS = 12


def _names(reports: Sequence[Judgement]) -> list[str]:
    return [label(name, 40) for name in run_names(reports)]


def _by_seeds(reports: Sequence[ProbeReport]) -> dict[str, list[ProbeReport]]:
    """The runs that differ only in their seeds, under their common name."""
    groups: dict[str, list[ProbeReport]] = {}
    for name, report in zip(run_names(reports, without=["seed"]), reports, strict=True):
        groups.setdefault(name, []).append(report)
    return groups


def _panel(ax: Axes | None) -> Axes:
    ax = ax or NotebookFigure(layout="constrained").add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def plot_bids(report: ProbeReport | Records, *, ax: Axes | None = None) -> Axes:
    """The trained bidder's bid against its value, for each own ad or item.

    Args:
        report: a report of `probe`, or the command's JSON. Given several, it draws the first.
        ax: the axes to draw on. Default: those of a new figure.
    """
    drawn = reports_in(report, "curve", "probe")[0]
    if not hasattr(drawn, "bids"):
        raise InputError("this result was stored without a sample of bids; probe.csv beside it has one")
    return _plot_bids(drawn, ax)


def _plot_bids(report: ProbeReport, ax: Axes | None) -> Axes:
    ax = _panel(ax)
    is_ads = "market" in report.settings
    sold = report.settings["market" if is_ads else "domain"]
    item = "ad" if is_ads else "item"
    owned = zip(sold[f"{item}_names"], sold["owners"], strict=True)
    names = [name for name, owner in owned if owner in report.members]
    top = sold["max_bid"]
    dots = [
        ax.scatter(values, bids, s=7, alpha=0.6, linewidths=0, color=colour)
        for values, bids, colour in zip(report.values.T[:SHOWN_ITEMS], report.bids.T, COLOURS, strict=False)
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
    ax.set(
        xlabel="value per click" if is_ads else "value",
        ylabel="learned first bid" if report.auctions else "learned bid",
    )
    return ax


def plot_gains(reports: Records | Judgement, *, ax: Axes | None = None) -> Axes:
    """Each gain over truthful bidding, with its interval.

    Args:
        reports: one or several from `probe`, `audit` or `evaluate_bidder`, or a command's JSON.
        ax: the axes to draw on. Default: those of a new figure.
    """
    ax = _panel(ax)
    reports = reports_in(reports, "advertiser_name", "probe, audit or evaluate_bidder")
    for row, report in enumerate(reports):
        verdict = report.verdict
        if verdict == "no-gain-found" and getattr(report, "elsewhere", None):
            verdict = PAYS_ELSEWHERE
        colour = VERDICT_COLOURS[verdict]
        ax.plot([report.gain_low, report.gain_high], [row, row], color=colour, linewidth=2, marker="|")
        ax.plot(report.gain, row, "o", color=colour, markersize=4)
        ax.annotate(verdict, (report.gain_high, row), (6, 0), textcoords="offset points", va="center", color=colour)
    ax.axvline(0, color="black", linewidth=0.8)
    left, right = ax.get_xlim()
    ax.set_yticks(range(len(reports)), _names(reports))
    ax.set(xlim=(left, right + 0.3 * (right - left)), ylim=(len(reports) - 0.5, -0.5))
    ax.set_xlabel(f"gain over the truth per {reports[0].unit} ({100 * reports[0].confidence:g}% interval)")
    return ax


def plot_learning(reports: Records | ProbeReport, *, ax: Axes | None = None) -> Axes:
    """Estimated gain during training. Runs that differ only in their seeds are a mean, in a band that holds all.

    Args:
        reports: one or several from `probe`, or the command's JSON.
        ax: the axes to draw on. Default: those of a new figure.
    """
    reports = reports_in(reports, "curve", "probe")
    ax = _panel(ax)
    lines = []
    names = []
    curves = []
    for (name, runs), colour in zip(_by_seeds(reports).items(), itertools.cycle(COLOURS), strict=False):
        steps = np.array([point.steps for point in runs[0].curve])
        gains = np.array([np.interp(steps, *np.array(run.curve).T[:2]) for run in runs])
        lines += ax.plot(steps, gains.mean(axis=0), marker=".", color=colour)
        if len(runs) > 1:
            ax.fill_between(steps, gains.min(axis=0), gains.max(axis=0), color=colour, alpha=0.2, linewidth=0)
        names.append(label(name, 40) + (f" ({len(runs)} seeds)" if len(runs) > 1 else ""))
        curves += list(gains)
    ax.axhline(0, color="black", linewidth=0.8)
    later = np.concatenate([[0], *(curve[len(curve) // 8 :] for curve in curves)])
    if spread := np.ptp(later):  # An untrained bidder can lose far more than any lie gains.
        ax.set_ylim(later.min() - 0.6 * spread, later.max() + 0.1 * spread)
    ax.xaxis.set_major_formatter(EngFormatter(sep=""))
    ax.legend(lines, names, loc="lower right", frameon=False, fontsize="small", ncols=2)
    ax.set(xlabel="training steps", ylabel="estimated gain over the truth")
    return ax


def probe_figure(reports: Sequence[ProbeReport]) -> Figure:
    """The learned bids, the gains and the learning curves. Bids are drawn for each run's first seed."""
    groups = dict(itertools.islice(_by_seeds(reports).items(), _MOST_PANELS))
    reports = [report for runs in groups.values() for report in runs]
    rows = math.ceil(len(groups) / _PER_ROW)
    columns = min(len(groups), _PER_ROW)
    lower_height = max(3.2, 0.8 + 0.2 * len(reports))
    figure = Figure(figsize=(12, 3 * rows + lower_height), layout="constrained")
    grid = figure.add_gridspec(2, 1, height_ratios=[3 * rows, lower_height])
    top = figure.add_subfigure(grid[0])
    bottom = figure.add_subfigure(grid[1])
    for at, (name, runs) in enumerate(groups.items(), start=1):
        plot_bids(runs[0], ax=top.add_subplot(rows, columns, at)).set(title=label(name, 34), box_aspect=0.9)
    plot_gains(reports, ax=bottom.add_subplot(1, 2, 1)).set_title("Held-out gain")
    plot_learning(reports, ax=bottom.add_subplot(1, 2, 2)).set_title("Learning curve")
    return figure


def probe_data(reports: Sequence[ProbeReport]) -> list[dict[str, Any]]:
    """What the figure draws, a row per point."""
    rows: list[dict[str, Any]] = []
    for report in reports:
        who: dict[str, Any] = {
            "rule": report.rule,
            "advertiser": report.advertiser_name,
            "algo": report.algo,
            "seed": report.seed,
        }
        who |= {"payment": report.payment, "delta": delta_used(report)}
        rows.append(
            who | {"panel": "gain", "gain": report.gain, "gain_low": report.gain_low, "gain_high": report.gain_high}
        )
        rows += [who | {"panel": "learning"} | point._asdict() for point in report.curve]
        for (auction, ad), value in np.ndenumerate(report.values[:, :SHOWN_ITEMS]):
            rows.append(who | {"panel": "bids", "own_ad": ad, "value": value, "bid": report.bids[auction, ad]})
    return rows
