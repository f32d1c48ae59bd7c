"""The benchmark's files: the table as CSV, the figures with their data, and the leaderboard page."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._base.outputs import Files
from .figures import figure_files, new_figure
from .leaderboard_figures import PANEL, delta_lines, drawable, plot_delta_tradeoff, plot_frontier
from .leaderboard_tables import Place, Row, headline, leaderboard_table, place_title, ranked
from .pages import render_page
from .tables import Table, as_csv

_MOST_PANELS = 24
_MECHANISM = ("market", "horizon", "rule", "payment", "delta", "seed")


def leaderboard_files(document: Mapping[str, Any], file_format: str) -> Files:
    """From what benchmark.json holds. A figure has a panel for each market and horizon."""
    rows = document["results"]
    files: Files = {"benchmark.csv": as_csv(rows), "benchmark.html": leaderboard_page(document)}
    places = ranked(rows)
    frontiers = {place: drawable(points) for place, points in places.items()}
    lines = {place: [row for line in delta_lines(points) for row in line] for place, points in places.items()}
    for name, plot, drawn, measures in (
        ("frontier", plot_frontier, frontiers, ("ceiling", "verdict", "regret_share", "welfare_share")),
        ("delta-tradeoff", plot_delta_tradeoff, lines, ("payment_std", "welfare_share")),
    ):
        panels = [place for place in places if drawn[place]][:_MOST_PANELS] or list(places)[:1]
        data = [{key: row[key] for key in _MECHANISM + measures} for place in places for row in drawn[place]]
        files |= figure_files(_figure(plot, rows, panels), name, file_format, data)
    return files


def _figure(plot: Callable[..., Axes], rows: Sequence[Row], places: Sequence[Place]) -> Figure:
    columns = min(2, len(places))
    figure, grid = new_figure(-(-len(places) // columns), columns, **PANEL)
    panels = [ax for line in grid for ax in line]
    for ax, (market, horizon) in zip(panels, places, strict=False):
        plot(rows, market=market, horizon=horizon, ax=ax)
    for ax in panels[len(places) :]:
        ax.remove()
    return figure


def leaderboard_page(document: Mapping[str, Any]) -> str:
    rows = document["results"]
    sections = [
        {
            "title": place_title(place),
            "table": leaderboard_table(points),
            "frontier": _figure(plot_frontier, rows, [place]) if drawable(points) else None,
            "tradeoff": _figure(plot_delta_tradeoff, rows, [place]) if delta_lines(points) else None,
        }
        for place, points in ranked(rows).items()
    ]
    unsettled = [row for row in rows if row["verdict"] in ("error", "inconclusive")]
    columns = (*_MECHANISM, "verdict", "reason")
    return render_page(
        "leaderboard.html",
        headline=headline(document),
        sections=sections,
        unsettled=Table(
            [key.replace("delta", "δ") for key in columns], [[row[key] for key in columns] for row in unsettled]
        ),
        left_out=document["left_out"],
        ceilings=any(row["ceiling"] for row in rows),
        several_seeds=len({row["seed"] for row in rows}) > 1,
        learners=document["settings"]["learners"],
    )
