"""The benchmark's figures: welfare against regret, and the trade-off in δ."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter, PercentFormatter, StrMethodFormatter

from .._base.errors import InputError
from .figures import COLOURS, label, new_figure
from .leaderboard_tables import place_title, rule_title
from .loaded import Records, benchmark_rows_in
from .standings import (
    Place,
    Row,
    has_responses,
    is_clean,
    is_gameable,
    is_unconverged,
    ranked,
    welfare_of,
    worst_known_share,
)

PANEL = {"width": 8.0, "height": 4.8}
_MARKERS = "os^DvP*X"
_FILLS = {
    "full": "full: no lie found",
    "left": "half: a lie pays elsewhere",
    "none": "hollow: one pays here, or unsure",
}
_LINEAR_BELOW = 1e-5  # Regret, as a share of the best welfare.


class _Mark(NamedTuple):
    row: Row
    across: float
    fill: str


def plot_frontier(
    rows: Records, *, market: str | None = None, horizon: int | None = None, ax: Axes | None = None
) -> Axes:
    """Welfare against regret for the rows of `benchmark`, on the first market and horizon that match.

    Each mechanism has a mark at the most that a lie gains on this market. If a lie gains more on another market, a
    half-filled mark shows that too. The frontier joins the mechanisms with the most welfare for their larger gain.

    Args:
        rows: what `benchmark` returns, or the command's JSON.
        market: the label of the market to draw. Default: any.
        horizon: the horizon to draw. Default: any.
        ax: the axes to draw on. Default: those of a new figure.
    """
    rows = benchmark_rows_in(rows)
    place, points = chosen_place(rows, market, horizon)
    points = drawable(points)
    ax = _axes(ax, place, points)
    worse_elsewhere = [row for row in points if _worst_regret(row) > 1.01 * _regret(row)]
    colours = _colours(rows)
    for row in worse_elsewhere:
        ends = [_regret(row), _worst_regret(row)]
        colour = colours[row["rule"]]
        ax.plot(ends, [_welfare(row)] * 2, color=colour, linestyle=":", linewidth=1)
    marks = [_Mark(row, _regret(row), _fill(row)) for row in points]
    marks += [_Mark(row, _worst_regret(row), "left") for row in worse_elsewhere]
    keys = _draw(ax, rows, marks)
    right = max([2 * _worst_regret(row) for row in points] + [100 * _LINEAR_BELOW])
    if frontier := _frontier(points):
        regrets, shares = zip(*frontier, (right, frontier[-1][1]), strict=True)
        ax.step(regrets, shares, where="post", color="#888888", linewidth=1, zorder=1)
    ax.set_xscale("symlog", linthresh=_LINEAR_BELOW)
    ax.set(
        xlim=(-0.3 * _LINEAR_BELOW, right),
        xlabel="regret as a share of the best welfare (half-filled: on another market)",
    )
    ax.xaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")

    _legend(ax, [*keys, ("frontier of the worst lies", {"color": "#888888", "linewidth": 1})])
    return ax


def _draw(ax: Axes, rows: Sequence[Row], marks: Sequence[_Mark]) -> list[Any]:
    """Draw each mark at its row's welfare. Returns the legend's keys."""
    colours = _colours(rows)
    markers = _markers(rows)
    points = [mark.row for mark in marks]
    for row, across, fill in reversed(marks):  # The best on top.
        style = {"marker": markers[row["payment"]], "color": colours[row["rule"]], "fillstyle": fill}
        ax.plot(across, _welfare(row), linestyle="", markersize=8, markeredgewidth=1.3, **style)
    titles = {row["rule"]: rule_title(row) for row in points}
    grey = {"color": "#555555", "linestyle": ""}
    keys = [(titles[rule], {"color": colours[rule], "linewidth": 5}) for rule in _drawn(colours, points, "rule")]
    keys += [(payment, grey | {"marker": markers[payment]}) for payment in _drawn(markers, points, "payment")]
    fills = {mark.fill for mark in marks}
    return keys + [(name, grey | {"marker": "o", "fillstyle": fill}) for fill, name in _FILLS.items() if fill in fills]


def _fill(row: Row) -> str:
    if is_unconverged(row):
        return "none"
    if row["verdict"] == "no-gain-found" and is_gameable(row):
        return "left"
    return "full" if is_clean(row) else "none"


def plot_delta_tradeoff(
    rows: Records, *, market: str | None = None, horizon: int | None = None, ax: Axes | None = None
) -> Axes:
    """Welfare against the spread of payments as δ varies, on the first market and horizon that match.

    Args:
        rows: what `benchmark` returns, or the command's JSON.
        market: the label of the market to draw. Default: any.
        horizon: the horizon to draw. Default: any.
        ax: the axes to draw on. Default: those of a new figure.
    """
    rows = benchmark_rows_in(rows)
    place, points = chosen_place(rows, market, horizon)
    points = drawable(points)
    ax = _axes(ax, place, points)
    colours = _colours(rows)
    markers = _markers(rows)
    lines = delta_lines(points)
    deltas = sorted({row["delta"] for line in lines for row in line})
    sizes = {delta: 3.5 + 6.5 * index / max(1, len(deltas) - 1) for index, delta in enumerate(deltas)}
    keys: list[tuple[str, dict[str, Any]]] = []
    for line in lines:
        rule = line[0]["rule"]
        payment = line[0]["payment"]
        style = {"color": colours[rule], "marker": markers[payment]}
        ax.plot([row["payment_std"] for row in line], [_welfare(row) for row in line], color=colours[rule])
        for row in line:
            ax.plot(row["payment_std"], _welfare(row), markersize=sizes[row["delta"]], **style)
        keys.append((f"{label(rule, 26)}, {payment}", style))
    grey = {"color": "#555555", "linestyle": "", "marker": "o"}
    keys += [(f"δ = {delta:g}", grey | {"markersize": size}) for delta, size in sizes.items()]
    ax.set_xlabel("standard deviation of a payment, in money per auction")
    if not lines:
        ax.text(0.5, 0.5, "No mechanism ran at two values of δ.", ha="center", transform=ax.transAxes)
        return ax
    spreads = [row["payment_std"] for line in lines for row in line]
    if min(spreads) > 0 and max(spreads) > 5 * min(spreads):
        ax.set_xscale("log")
        ax.xaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), minor_formatter=NullFormatter())
        ax.xaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
    _legend(ax, keys)
    return ax


def drawable(rows: Iterable[Row]) -> list[Row]:
    return [row for row in rows if row["welfare_share"] is not None]


def _welfare(row: Row) -> float:
    return welfare_of(row) or 0.0


def delta_lines(points: Iterable[Row]) -> list[list[Row]]:
    """For each rule and payment that ran at several δ on one market, its rows in the order of δ."""
    lines: dict[tuple[str, str], list[Row]] = {}
    for row in drawable(points):
        if row["delta"] is not None:
            lines.setdefault((row["rule"], row["payment"]), []).append(row)
    return [sorted(line, key=lambda row: row["delta"]) for line in lines.values() if len(line) > 1]


def chosen_place(rows: Sequence[Row], market: str | None, horizon: int | None) -> tuple[Place, list[Row]]:
    places = ranked(rows)
    for place, points in places.items():
        if market in (None, place[0]) and horizon in (None, place[1]):
            return place, points
    present = "; ".join(map(place_title, places)) or "nothing"
    raise InputError(f"no row has market={market!r} and horizon={horizon!r}; the rows hold {present}")


def _regret(row: Row) -> float:
    if row["verdict"] != "manipulable" and is_gameable(row):  # The size of that lie may not be known.
        return worst_known_share(row) or _LINEAR_BELOW
    return 0.0 if row["verdict"] == "no-gain-found" else float(row["regret_share"])


def _worst_regret(row: Row) -> float:
    return max(_regret(row), worst_known_share(row))


def _frontier(points: Iterable[Row]) -> list[tuple[float, float]]:
    """An unsettled regret beats nothing, and nor do bids that did not converge or a rule that cannot be deployed."""
    candidates = [row for row in points if not (row["ceiling"] or is_unconverged(row))]
    settled = [row for row in candidates if is_clean(row) or _has_a_measured_lie(row)]
    corners: list[tuple[float, float]] = []
    for row in sorted(settled, key=lambda row: (_worst_regret(row), -_welfare(row))):
        if not corners or _welfare(row) > corners[-1][1]:
            corners.append((_worst_regret(row), _welfare(row)))
    return corners


def _has_a_measured_lie(row: Row) -> bool:
    return row["verdict"] == "manipulable" or (row["verdict"] == "no-gain-found" and bool(row.get("worst_share")))


def _axes(ax: Axes | None, place: Place, points: Sequence[Row]) -> Axes:
    ax = ax or new_figure(1, 1, **PANEL)[1][0][0]
    ax.set_title(place_title((label(place[0]), place[1])), fontsize="medium")
    ax.set_ylabel(
        f"share of the best welfare, {'once bids respond' if any(map(has_responses, points)) else 'at truthful bids'}"
    )
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.grid(alpha=0.25)
    return ax


def _colours(rows: Iterable[Row]) -> dict[str, Any]:
    """Each rule's colour. Give it all rows, so that a rule has one colour on every market."""
    rules = dict.fromkeys(row["rule"] for row in rows)
    many = [colormaps["tab20"](shade) for shade in (*range(0, 20, 2), *range(1, 20, 2))]
    palette = COLOURS if len(rules) <= len(COLOURS) else [*many, "#000000", "#393b79", "#637939", "#7b4173"]
    return dict(zip(rules, itertools.cycle(palette)))


def _markers(rows: Iterable[Row]) -> dict[str, Any]:
    return dict(zip(dict.fromkeys(row["payment"] for row in rows), itertools.cycle(_MARKERS)))


def _drawn(names: Iterable[str], points: Sequence[Row], column: str) -> list[str]:
    return [name for name in names if any(row[column] == name for row in points)]


def _legend(ax: Axes, keys: Sequence[tuple[str, Any]]) -> None:
    handles = [Line2D([], [], **style) for _, style in keys]
    labels = [label(name) for name, _ in keys]
    size = "small" if len(keys) <= 20 else "x-small"
    ax.legend(handles, labels, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize=size)
