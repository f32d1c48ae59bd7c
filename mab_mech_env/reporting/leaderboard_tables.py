"""The benchmark's rows as tables."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from .._base.text import amount
from ..experiments.sweeps.cell import mechanism_title
from ..learning.training import ALGORITHMS
from .standings import (
    Place,
    Row,
    beats_random,
    has_responses,
    is_gameable,
    is_unconverged,
    random_share,
    revenue_of,
    unbeaten,
    unless_rounding,
    worst_known_share,
)
from .tables import Table, TableCell

_MONOTONICITY = {"no-violation-found": "none found"}
_BRIEF = {
    "revenue": "revenue",
    "welfare": "welfare",
    "revenue if truthful": "if truthful",
    "Δ revenue": "Δ revenue",
    "Δ welfare": "Δ welfare",
}
_ANSWERS = {"no-gain-found": 0.0, "inconclusive": 2.0, "manipulable": 3.0, "error": 4.0}  # For sorting.


def rule_title(row: Row) -> str:
    return f"{row['rule']}{' (ceiling)' if row['ceiling'] else ''}"


def place_title(place: Place) -> str:
    market, horizon = place
    return market if horizon is None else f"{market}, {horizon:,} rounds"


def headline(document: Mapping[str, Any]) -> str:
    suite = document["suite"]
    confidence = document["settings"]["confidence"]
    return (
        f"Suite {suite['name']}, revision {suite['revision']}. The audits' intervals and accusations hold together "
        f"with {confidence * 100:g}% confidence."
    )


class Tables:
    """`link` gives the address of a row's counterexample, if it has one."""

    def __init__(self, document: Mapping[str, Any], link: Callable[[Row], str | None] = lambda row: None) -> None:
        self._link = link
        rows = document["results"]
        self._random = {name: random_share(market) for name, market in document["markets"].items()}
        self._has_baseline = any("baseline" in row for row in rows)
        self._has_responses = any(map(has_responses, rows))
        self._algos = [algo for algo in ALGORITHMS if f"{algo}_share" in rows[0]]

    def shortlist(self, rows: Sequence[Row]) -> Table:
        """The baseline, and then the unbeaten ones among one market's ranked rows."""
        best = unbeaten(rows)
        return _table([{"mechanism": mechanism_title(row), **self._measures(row, best)} for row in _listed(rows)])

    def brief(self, rows: Sequence[Row]) -> Table:
        """The short list in few columns, for a terminal. A star marks the figures of bids that did not converge."""
        lines = []
        for row in _listed(rows):
            name = mechanism_title(row) + (" (baseline)" if row.get("baseline") else "")
            figures = self._figures(row) | (_changes(row) if self._has_baseline else {})
            kept = {short: figures[long] for long, short in _BRIEF.items() if long in figures}
            lines.append({"mechanism": name, "lying": _here(row), **kept})
        return _table(lines)

    def ranking(self, rows: Sequence[Row], *, with_market: bool = False) -> Table:
        return _table([self._in_full(row, with_market) for row in rows])

    def _in_full(self, row: Row, with_market: bool) -> dict[str, object]:
        cells: dict[str, object] = {"market": place_title((row["market"], row["horizon"]))} if with_market else {}
        cells |= {"rule": rule_title(row), "payment": row["payment"], "δ": row["delta"], **self._measures(row)}
        cells["regret"] = None if row["gain"] is None else _regret(row)
        ends = [] if row["gain"] is None else [max(0.0, unless_rounding(row, end)) for end in ("gain_low", "gain_high")]
        cells["regret's interval"] = TableCell(" to ".join(map(amount, ends)), ends[1]) if ends else None
        if self._has_responses:
            cells["regret at equilibrium"] = _percent(row["equilibrium_regret_share"], digits=2)
        cells["violation"] = _MONOTONICITY.get(row["monotonicity"], row["monotonicity"])
        cells |= {algo.upper(): _percent(row[f"{algo}_share"]) for algo in self._algos}
        return cells

    def _measures(self, row: Row, best: Sequence[Row] | None = None) -> dict[str, object]:
        cells = self._figures(row) | (_changes(row) if self._has_baseline else {})
        cells |= {"lying here": _here(row), "anywhere": self._anywhere(row)}
        cells["spread"] = None if row["verdict"] == "error" else unless_rounding(row, "payment_std")
        return cells | {"note": self._note(row, best)}

    def _figures(self, row: Row) -> dict[str, object]:
        cells: dict[str, object] = {"revenue": _revenue(row, "equilibrium"), "welfare": _welfare(row, "equilibrium")}
        if self._has_responses:
            cells |= {
                "revenue if truthful": _revenue(row, "truthful"),
                "welfare if truthful": _welfare(row, "truthful"),
            }
        return cells

    def _anywhere(self, row: Row) -> TableCell:
        if not is_gameable(row):
            verdict = row.get("anywhere")
            return TableCell(verdict or "not hunted", _ANSWERS.get(verdict or "", 1.0), verdict or "quiet")
        share = worst_known_share(row)
        text = f"manipulable, {_rough_percent(share)}" if share else "manipulable"
        return TableCell(text, _ANSWERS["manipulable"] + share / (1 + share), "manipulable", self._link(row))

    def _note(self, row: Row, best: Sequence[Row] | None) -> str:
        notes = []
        if row.get("baseline"):
            notes.append("baseline" if best is None or row in best else "baseline, beaten")
        if is_unconverged(row):
            notes.append("* not converged")
        if row["welfare_share"] is not None and not beats_random(row, self._random[row["market"]]):
            notes.append("no better than random")
        if row["verdict"] == "no-gain-found" and row["known_share"]:
            notes.append(f"a lie gains {_rough_percent(row['known_share'])} at other values")
        return "; ".join(notes)


def _table(rows: Sequence[Mapping[str, object]]) -> Table:
    return Table(list(rows[0]) if rows else [], [list(row.values()) for row in rows])


def _listed(rows: Sequence[Row]) -> list[Row]:
    own = [row for row in rows if row.get("baseline")]
    return [*own, *(row for row in unbeaten(rows) if row not in own)]


def _changes(row: Row) -> dict[str, object]:
    """The differences from the baseline."""
    prefix = "equilibrium_" if has_responses(row) else ""
    cells: dict[str, object] = dict.fromkeys(["Δ revenue", "Δ welfare"])
    if row.get("baseline"):
        return cells
    if row.get(f"{prefix}revenue_change") is not None:
        change = unless_rounding(row, f"{prefix}revenue_change")
        shown = _as_rough_as(change, max(abs(change), abs(revenue_of(row))))
        cells["Δ revenue"] = TableCell(f"+{amount(shown)}" if shown > 0 else amount(shown), change)
    if (welfare := row.get(f"{prefix}welfare_change")) is not None:
        cells["Δ welfare"] = TableCell(f"{round(100 * welfare, 1) + 0.0:+.1f} pts", welfare)
    return cells


def _as_rough_as(number: float, revenue: float) -> float:
    """Rounded to the last of the three digits that are shown of the revenue."""
    return round(number, 2 - math.floor(math.log10(revenue))) + 0.0 if revenue else 0.0


def _here(row: Row) -> TableCell:
    """A mechanism that can be gamed elsewhere gets neither the words nor the colour of a clean one."""
    if row["verdict"] == "no-gain-found" and is_gameable(row):
        return TableCell("not here", 1.0, "elsewhere")
    return TableCell(row["verdict"], _ANSWERS[row["verdict"]], row["verdict"])


def _regret(row: Row) -> TableCell | float:
    """The truth is always open to an advertiser, so a lie that loses leaves no regret."""
    if row["verdict"] == "no-gain-found":
        return TableCell("none here" if is_gameable(row) else "none found", 0.0)
    return max(0.0, unless_rounding(row, "gain"))


def _revenue(row: Row, bids: str) -> TableCell | None:
    if row["verdict"] == "error":
        return None
    revenue = revenue_of(row, bids)
    return TableCell(amount(float(f"{revenue:.3g}")) + _star(row, bids), revenue)


def _welfare(row: Row, bids: str) -> TableCell | None:
    """A share of the best, or money where that is not known."""
    prefix = f"{bids}_" if has_responses(row) else ""
    share, money = row[f"{prefix}welfare_share"], row[f"{prefix}welfare"]
    if share is not None:
        return TableCell(f"{share:.1%}{_star(row, bids)}", share)
    return None if money is None else TableCell(amount(money) + _star(row, bids), money)


def _star(row: Row, bids: str) -> str:
    return "*" if bids == "equilibrium" and is_unconverged(row) else ""


def _rough_percent(share: float) -> str:
    return f"{amount(float(f'{100 * share:.2g}'))}%"


def _percent(share: float | None, digits: int = 1) -> TableCell | None:
    return None if share is None else TableCell(f"{share:.{digits}%}", share)
