"""The benchmark's leading figure: revenue against welfare, with an arrow from truthful bids to the equilibrium."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from scipy.optimize import isotonic_regression

from .._base.text import amount
from .figures import COLOURS, label, new_figure
from .leaderboard_figures import PANEL, chosen_place
from .leaderboard_tables import place_title, rule_title
from .loaded import Records, benchmark_rows_in
from .standings import Row, has_responses, is_clean, is_gameable, is_unconverged, revenue_of, unbeaten, welfare_of

_MOST_MARKS = 12
_SHORTEST_ARROW = 0.02  # An arrow shorter than this share of the axes would be all head.
_STYLES: dict[str, dict[str, Any]] = {
    "truthful: no lie found": {"marker": "s", "color": COLOURS[2], "markersize": 10, "zorder": 2},
    "a lie pays": {"marker": "o", "color": COLOURS[1], "markersize": 7, "markeredgecolor": "white", "zorder": 3},
    "lying unsettled": {"marker": "D", "color": COLOURS[0]},
    "not converged": {"marker": "x", "color": "#666666"},
}
_START: dict[str, Any] = {"marker": "o", "color": "#888888", "fillstyle": "none", "markersize": 4}


def plot_revenue(
    rows: Records, *, market: str | None = None, horizon: int | None = None, ax: Axes | None = None
) -> Axes:
    """Revenue against welfare on the first market and horizon that match, with arrows from truthful bids to equilibria.

    It draws at most twelve mechanisms: the baseline, the short list, whose names are bold, and then the best ranked.

    Args:
        rows: what `benchmark` returns, or the command's JSON.
        market: the label of the market to draw. Default: any.
        horizon: the horizon to draw. Default: any.
        ax: the axes to draw on. Default: those of a new figure.
    """
    place, points = chosen_place(benchmark_rows_in(rows), market, horizon)
    ax = ax or new_figure(1, 1, **PANEL)[1][0][0]
    shown = marked(points)
    for row in shown:
        ax.plot(*_at(row, "equilibrium"), linestyle="", **_STYLES[_kind(row)])
        ax.update_datalim([_at(row, "truthful")])
    ax.margins(0.08)
    ax.autoscale_view()
    has_arrows = [_draw_arrow(ax, row) for row in shown]
    _draw_names(ax, shown, unbeaten(points))

    keys = {kind: style for kind, style in _STYLES.items() if kind in map(_kind, shown)}
    if any(has_arrows):
        keys["at truthful bids"] = _START
    handles = [Line2D([], [], linestyle="", **style) for style in keys.values()]
    spacing: dict[str, Any] = {"ncols": 2, "handletextpad": 0.1, "columnspacing": 0.8, "borderaxespad": 0}
    ax.legend(handles, keys, loc="lower left", bbox_to_anchor=(0, 1.01), frameon=False, fontsize="small", **spacing)

    ax.set_title(
        place_title((label(place[0]), place[1])), fontsize="medium", loc="left", pad=12 + 13 * -(-len(keys) // 2)
    )
    bids = "" if any(map(has_responses, shown)) else ", at truthful bids"
    ax.set(xlabel="welfare" if place[1] is None else "share of the best welfare", ylabel=f"revenue per auction{bids}")
    ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
    if place[1] is not None:
        ax.xaxis.set_major_formatter(lambda share, _: f"{100 * share:.4g}%")
    ax.yaxis.set_major_formatter(lambda revenue, _: amount(revenue))
    return ax


def marked(points: Sequence[Row]) -> list[Row]:
    """The rows that the figure draws, from one market's ranked rows."""
    best = unbeaten(points)
    measured = [row for row in points if welfare_of(row) is not None]
    return sorted(measured, key=lambda row: (not row.get("baseline"), row not in best))[:_MOST_MARKS]


def _at(row: Row, bids: str) -> tuple[float, float]:
    return welfare_of(row, bids) or 0.0, revenue_of(row, bids)


def _kind(row: Row) -> str:
    if is_unconverged(row):
        return "not converged"
    if is_clean(row):
        return "truthful: no lie found"
    return "a lie pays" if is_gameable(row) else "lying unsettled"


def _draw_arrow(ax: Axes, row: Row) -> bool:
    """Returns whether the bids moved far enough for one."""
    start, end = _at(row, "truthful"), _at(row, "equilibrium")
    if np.hypot(*(ax.transLimits.transform(end) - ax.transLimits.transform(start))) < _SHORTEST_ARROW:
        return False
    ax.plot(*start, linestyle="", **_START)
    line = {"color": _STYLES[_kind(row)]["color"], "linestyle": ":" if is_unconverged(row) else "-"}
    ax.annotate("", end, start, arrowprops={"arrowstyle": "->", "shrinkA": 2, "shrinkB": 4, **line})
    return True


def _draw_names(ax: Axes, rows: Sequence[Row], best: Sequence[Row]) -> None:
    """In a column beside the axes, each as near the height of its mark as it can be without hiding another."""
    rows = sorted(rows, key=revenue_of)
    heights = _kept_apart([ax.transLimits.transform(_at(row, "equilibrium"))[1] for row in rows])
    for row, height in zip(rows, heights, strict=True):
        payment = row["payment"] + ("" if row["delta"] is None else f", δ = {row['delta']:g}")
        ax.annotate(
            f"{label(rule_title(row), 34)}\n{label(payment, 24)}{' (baseline)' if row.get('baseline') else ''}",
            _at(row, "equilibrium"),
            (1.04, height),
            textcoords="axes fraction",
            verticalalignment="center",
            fontsize="small",
            fontweight="bold" if row in best else "normal",
            linespacing=1,
            arrowprops={"arrowstyle": "-", "color": "#bbbbbb", "linewidth": 0.6, "relpos": (0, 0.5), "shrinkB": 4},
            zorder=1,
        )


def _kept_apart(heights: Sequence[float]) -> list[float]:
    """The nearest heights to these rising ones that leave room for a name each. All are shares of the axes."""
    room = 1 / _MOST_MARKS
    room_below = room * np.arange(len(heights))
    shifted = isotonic_regression(heights - room_below).x
    return list(shifted.clip(room / 2, 1 + room / 2 - room * len(heights)) + room_below)
