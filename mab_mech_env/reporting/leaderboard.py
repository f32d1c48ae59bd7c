"""The benchmark's files: the table as CSV, the figures with their data, and the leaderboard page."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._base.older_files import current_benchmark
from .._base.outputs import Files, figure_names
from .counterexamples import Counterexamples
from .figures import figure_files, new_figure
from .leaderboard_figures import PANEL, delta_lines, drawable, plot_delta_tradeoff, plot_frontier
from .leaderboard_tables import Tables, headline, place_title
from .pages import render_page
from .revenue_figure import marked, plot_revenue
from .standings import Place, Row, has_responses, is_unconverged, ranked
from .tables import Table, as_csv

_MOST_PANELS = 24
_PHONE = {"width": 4.8, "height": 5.4}
_MECHANISM = ("market", "horizon", "rule", "payment", "delta", "seed")


class _Plot(NamedTuple):
    description: str
    draw: Callable[..., Axes]
    drawn: Callable[[Sequence[Row]], list[Row]]  # Picks, from one market's rows, those that the figure draws.
    columns: tuple[str, ...]


_WELFARE = ("welfare_share", "equilibrium_welfare_share", "converged")
_PLOTS = {
    "revenue": _Plot(
        "Each mechanism's revenue against its welfare, with an arrow from truthful bids to the equilibrium",
        plot_revenue,
        marked,
        (
            *_WELFARE,
            "truthful_welfare_share",
            "equilibrium_revenue",
            "truthful_revenue",
            "revenue",
            "revenue_low",
            "revenue_high",
        ),
    ),
    "frontier": _Plot(
        "Each mechanism's share of the best welfare against its regret",
        plot_frontier,
        drawable,
        ("ceiling", "verdict", "anywhere", "regret_share", "worst_share", *_WELFARE),
    ),
    "delta-tradeoff": _Plot(
        "Welfare against the spread of payments as δ varies",
        plot_delta_tradeoff,
        lambda points: [row for line in delta_lines(points) for row in line],
        ("payment_std", *_WELFARE),
    ),
}


def leaderboard_names(file_format: str, hunts: int) -> list[str]:
    """All the files that a benchmark with that many hunts may get."""
    markets = [f"gamed-{number}.toml" for number in range(1, hunts + 1)]
    return ["benchmark.csv", "benchmark.html", *figure_names(file_format, *_PLOTS), *markets]


def leaderboard_files(document: Mapping[str, Any], file_format: str) -> Files:
    """The files drawn from what benchmark.json holds. A figure has a panel for each market and horizon."""
    document = current_benchmark(document)
    rows = document["results"]
    places = ranked(rows)
    examples = Counterexamples(document)
    files: Files = {"benchmark.csv": as_csv(rows), "benchmark.html": _page(document, examples)}
    for name, plot in _PLOTS.items():
        drawn = {place: plot.drawn(points) for place, points in places.items()}
        panels = [place for place in places if drawn[place]][:_MOST_PANELS] or list(places)[:1]
        data = [{key: row.get(key) for key in _MECHANISM + plot.columns} for place in places for row in drawn[place]]
        files |= figure_files(_figure(plot.draw, rows, panels), name, file_format, data)
    return files | examples.files


def _figure(
    plot: Callable[..., Axes], rows: Sequence[Row], places: Sequence[Place], size: Mapping[str, float] = PANEL
) -> Figure:
    columns = min(2, len(places))
    figure, grid = new_figure(-(-len(places) // columns), columns, **size)
    panels = [ax for line in grid for ax in line]
    for ax, (market, horizon) in zip(panels, places, strict=False):
        plot(rows, market=market, horizon=horizon, ax=ax)
    for ax in panels[len(places) :]:
        ax.remove()
    return figure


def _page(document: Mapping[str, Any], examples: Counterexamples) -> str:
    rows = document["results"]
    places = ranked(document["results"])
    tables = Tables(document, examples.link)
    leading, *others = _PLOTS.values()
    sections = [
        {
            "title": place_title(place),
            "shortlist": tables.shortlist(points),
            "leading": [_figure(leading.draw, rows, [place], size) for size in (PANEL, _PHONE) if marked(points)],
            "figures": [(one.description, _figure(one.draw, rows, [place])) for one in others if one.drawn(points)],
        }
        for place, points in places.items()
    ]
    unsettled = [(row, row["verdict"], row["reason"]) for row in rows if row["verdict"] in ("error", "inconclusive")]
    unsettled += [(row, "not converged", row["equilibrium_reason"]) for row in rows if is_unconverged(row)]
    return render_page(
        "leaderboard.html",
        headline=headline(document),
        sections=sections,
        everything=tables.ranking([row for points in places.values() for row in points], with_market=True),
        examples=examples.all,
        baseline="baseline" in rows[0],
        unsettled=Table(
            [*(key.replace("delta", "δ") for key in _MECHANISM), "outcome", "reason"],
            [[*(row[key] for key in _MECHANISM), outcome, reason] for row, outcome, reason in unsettled],
        ),
        leading_description=leading.description,
        has_responses=any(map(has_responses, rows)),
        values=document["settings"].get("values"),
        left_out=document["left_out"],
        ceilings=any(row["ceiling"] for row in rows),
        several_seeds=len({row["seed"] for row in rows}) > 1,
        learners=document["settings"]["learners"],
    )
