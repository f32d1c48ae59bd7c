"""A campaign's best schedule against time, with the estimate that it buys."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ..auditing.reports import CampaignReport
from .figures import COLOURS, label, new_figure


def schedule_figure(report: CampaignReport, shown: Sequence[int], names: Sequence[str]) -> Figure:
    """`shown` are the positions among the own ads that are drawn, and `names` those of all."""
    assert report.estimates is not None
    assert report.truthful_estimates is not None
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
