"""Figures of an equilibrium: the bid functions, and the path that revenue took."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._base.text import amount
from ..equilibria.report import EquilibriumReport
from .figures import COLOURS, label, new_figure
from .loaded import Records, records_in

Record = Mapping[str, Any]


def plot_bid_functions(report: EquilibriumReport | Records, *, ax: Axes | None = None) -> Axes:
    """Bids against values at a sample of profiles, in a colour for each of the first eight advertisers.

    An advertiser with one item gets a line. With several, a bid also depends on its other values, so they are dots.

    Args:
        report: what `equilibrium` returns, or the command's JSON. Given several, it draws the first.
        ax: the axes to draw on. Default: those of a new figure.
    """
    record = _first(report)
    ax = ax or new_figure(1, 1, width=5, height=3.8)[1][0][0]
    values, bids = (np.array(record["sample"][name]) for name in ("values", "bids"))
    owners, names = np.array(record["owners"]), record["regret"]["advertiser_names"]
    keys = []
    for owner, colour in enumerate(COLOURS[: len(names)]):
        own_values, own_bids = values[owners == owner].ravel(), bids[owners == owner].ravel()
        order = np.argsort(own_values)
        is_curve = (owners == owner).sum() == 1 and np.ptp(own_values) > 0
        style: dict[str, Any] = {} if is_curve else {"linestyle": "", "marker": ".", "markersize": 3, "alpha": 0.7}
        keys += ax.plot(own_values[order], own_bids[order], color=colour, **style)
    top = values[owners < len(COLOURS)].max()
    truth = ax.plot([0, top], [0, top], color="black", linewidth=0.8, linestyle="--")
    labels = [label(name, 20) for name in names[: len(keys)]]
    ax.legend([*keys, *truth], [*labels, "truth"], loc="upper left", frameon=False, fontsize="small", markerscale=3)
    ax.set(xlabel="value", ylabel="bid at equilibrium" if record["converged"] else "bid (not an equilibrium)")
    return ax


def plot_revenue_path(report: EquilibriumReport | Records, *, ax: Axes | None = None) -> Axes:
    """Revenue as bids move away from the truth, on one small sample of auctions, and the final figure on a large one.

    Args:
        report: what `equilibrium` returns, or the command's JSON. Given several, it draws the first.
        ax: the axes to draw on. Default: those of a new figure.
    """
    record = _first(report)
    ax = ax or new_figure(1, 1, width=5, height=3.8)[1][0][0]
    ax.plot(record["steps"], record["revenue_path"], color=COLOURS[0], label="as bids move")
    ax.axhline(record["truthful_revenue"]["mean"], color="black", linewidth=0.8, linestyle="--", label="truthful bids")
    end = "equilibrium" if record["converged"] else "last bids (not an equilibrium)"
    ax.axhline(record["revenue"]["mean"], color=COLOURS[1], linewidth=1, label=end)
    ax.yaxis.set_major_formatter(lambda revenue, _: amount(revenue))
    ax.set(xlim=(0, max([1, *record["steps"]])), xlabel="step", ylabel="revenue per auction")
    ax.legend(frameon=False, fontsize="small")
    return ax


def equilibrium_figure(records: Sequence[Record], titles: Sequence[str]) -> Figure:
    """A row of both panels for each mechanism."""
    figure, grid = new_figure(len(records), 2, width=5, height=3.8)
    for record, title, (left, right) in zip(records, titles, grid, strict=True):
        plot_bid_functions([record], ax=left).set_title(label(title, 56), fontsize="medium", loc="left")
        plot_revenue_path([record], ax=right)
    return figure


def figure_data(records: Sequence[Record], titles: Sequence[str]) -> list[dict[str, Any]]:
    """The bids that the figure draws."""
    return [
        {"mechanism": title, "advertiser": owner, "item": name, "value": value, "bid": bid}
        for record, title in zip(records, titles, strict=True)
        for name, owner, values, bids in zip(
            record["item_names"], record["owners"], record["sample"]["values"], record["sample"]["bids"], strict=True
        )
        if owner < len(COLOURS)
        for value, bid in zip(values, bids, strict=True)
    ]


def _first(given: EquilibriumReport | Records) -> Record:
    first = records_in(given, "results", "revenue_path", "equilibrium", at_least=1)[0]
    return first if isinstance(first, Mapping) else first.to_dict()
