"""The results of `summarize` as a figure: the whole market above, each advertiser below."""

import math
import statistics
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .._base import checks
from .._base.outputs import Files
from ..experiments.accounts import SampleMean
from ..experiments.summary import Summary
from .figures import COLOURS, figure_files, label, new_figure
from .summary_tables import short_name, shown_advertisers, summary_rows

# Each measure's title for the whole market, and for one advertiser.
_TITLES = {
    "value": ("welfare", "value"),
    "payment": ("revenue", "payment"),
    "utility": ("total utility", "utility"),
    "rebate_chance": ("chance of any rebate", "chance of a rebate"),
    "rebate_size": ("rebates, when paid", "rebate, when paid"),
}
_MARKERS = "osD^v"
_CAPTION = "Means per auction, ±1 standard error. Hollow: too few events for an error, so the mean may be far off."


def plot_totals(summaries: Sequence[Summary], measure: str = "value", *, ax: Axes | None = None) -> Axes:
    """A measure of the whole market, with one row per rule.

    Args:
        summaries: one for each rule, all on the same market.
        measure: "value" (welfare), "payment", "utility", "rebate_chance" or "rebate_size". Default: "value".
        ax: the axes to draw on. Default: those of a new figure.
    """
    title, _ = _TITLES[checks.choice("measure", measure, _TITLES)]
    ax = ax or new_figure(1, 1, width=6, height=1.2 + 0.3 * len(summaries))[1][0][0]
    for index, summary in enumerate(summaries):
        _draw(ax, index, [index], [getattr(summary.total, measure)])
    if measure == "value" and summaries[0].best_welfare is not None:
        title += " (dashed: the best)"
        ax.axvline(summaries[0].best_welfare, color="grey", linestyle="--", linewidth=1)
    _finish(ax, title, [label(summary.rule) for summary in summaries])
    return _scale(ax, [getattr(summary.total, measure).mean for summary in summaries])


def plot_advertisers(
    summaries: Sequence[Summary], measure: str = "utility", *, advertiser: int | None = None, ax: Axes | None = None
) -> Axes:
    """One row per advertiser, with a mark for each rule.

    Args:
        summaries: one for each rule, all on the same market.
        measure: "value", "payment", "utility", "rebate_chance" or "rebate_size". Default: "utility".
        advertiser: the only one to draw. Default: all, or if they are too many, those with the most click value.
        ax: the axes to draw on. Default: those of a new figure.
    """
    _, title = _TITLES[checks.choice("measure", measure, _TITLES)]
    if measure == "value":
        title = summaries[0].words.value
    agents = shown_advertisers(summaries, advertiser)
    own_axes = ax is None
    ax = ax or new_figure(1, 1, width=6, height=1.2 + _height(len(agents), len(summaries)))[1][0][0]
    for index, summary in enumerate(summaries):
        offset = 0.8 * ((index + 0.5) / len(summaries) - 0.5)
        estimates = [getattr(summary.advertisers[agent], measure) for agent in agents]
        _draw(ax, index, [row + offset for row in range(len(agents))], estimates, label(summary.rule))
    if own_axes:
        ax.legend(frameon=False, fontsize="small")
    _finish(ax, title, [_numbered(summaries[0].names[agent], agent) for agent in agents])
    means = [getattr(summary.advertisers[agent], measure).mean for summary in summaries for agent in agents]
    return _scale(ax, means)


def summary_files(summaries: Sequence[Summary], file_format: str, advertiser: int | None = None) -> Files:
    agents = shown_advertisers(summaries, advertiser)
    heights = [0.2 + 0.25 * len(summaries), 0.2 + _height(len(agents), len(summaries))]
    figure, (above, below) = new_figure(2, len(_TITLES), width=2.8, height=(sum(heights) + 1.7) / 2)
    grid = above[0].get_gridspec()
    assert grid is not None
    grid.set_height_ratios(heights)
    for column, measure in enumerate(_TITLES):
        plot_totals(summaries, measure, ax=above[column]).tick_params(labelleft=column == 0)
        plot_advertisers(summaries, measure, advertiser=advertiser, ax=below[column]).tick_params(labelleft=column == 0)
    payments = ", ".join(map(label, dict.fromkeys(summary.payment for summary in summaries)))
    figure.suptitle(f"Payment: {payments}. {_CAPTION}", fontsize="medium")
    return figure_files(figure, "simulate", file_format, summary_rows(summaries, advertiser))


def _numbered(name: str, agent: int) -> str:
    """The number still tells advertisers apart where the font lacks their script."""
    return name if name in (f"advertiser {agent}", f"agent {agent}") else f"{label(short_name(name))}  #{agent}"


def _scale(ax: Axes, means: Sequence[float | None]) -> Axes:
    sizes = [abs(mean) for mean in means if mean]
    if all(mean is None for mean in means):
        ax.text(0.5, 0.5, "none sampled", transform=ax.transAxes, ha="center", va="center", color="grey")
        ax.set(xlim=(0, 1), xticks=[])
    elif not sizes:
        ax.set_xlim(left=-0.05 * ax.get_xlim()[1])
    elif max(sizes) > 30 * statistics.median(sizes):
        _compress(ax, math.floor(math.log10(statistics.median(sizes))))
    return ax


def _compress(ax: Axes, linear: int) -> None:
    """Turn logarithmic beyond ±10^linear, or a few winners would squash everyone else against the axis."""
    ax.set_xscale("symlog", linthresh=10.0**linear)
    ax.autoscale(axis="x")
    low, high = ax.get_xlim()
    powers = range(linear, math.ceil(math.log10(max(-low, high))) + 1)
    ticks = [sign * 10.0**power for sign in (-1, 1) for power in powers if low <= sign * 10.0**power <= high]
    step = math.ceil(len(ticks) / 4)
    ax.set_xticks([0, *(tick for tick in ticks if (round(math.log10(abs(tick))) - linear + 1) % step == 0)])
    ax.set_title(f"{ax.get_title()} (log)", fontsize="medium")


def _height(advertisers: int, rules: int) -> float:
    """Inches for the advertisers' rows."""
    return min(advertisers * max(0.2, 0.09 * rules), 40)


def _draw(
    ax: Axes, index: int, rows: Sequence[float], estimates: Sequence[SampleMean], name: str | None = None
) -> None:
    colour = COLOURS[index % len(COLOURS)]
    marker = _MARKERS[index % len(_MARKERS)]
    ax.plot([], [], marker, color=colour, label=name)
    for row, (mean, error) in zip(rows, estimates, strict=True):
        if mean is not None:
            ax.plot(mean, row, marker, color=colour, markersize=4.5, fillstyle="none" if error is None else "full")
            if error:
                ax.plot([mean - error, mean + error], [row, row], color=colour, linewidth=1.2)


def _finish(ax: Axes, title: str, names: Sequence[str]) -> None:
    ax.axvline(0, color="grey", linewidth=0.8, zorder=0)
    for row in range(1, len(names), 2):
        ax.axhspan(row - 0.5, row + 0.5, color="black", alpha=0.05, linewidth=0, zorder=0)
    ax.set_yticks(range(len(names)), names)
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.xaxis.set_major_locator(MaxNLocator(4))
    ax.ticklabel_format(axis="x", scilimits=(-3, 5), useOffset=False)
    ax.tick_params(labelsize="small")
    ax.tick_params(axis="y", length=0)
    ax.grid(axis="x", alpha=0.25)
    ax.set_title(title, fontsize="medium")
