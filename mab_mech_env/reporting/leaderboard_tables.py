"""The benchmark's rows as tables."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from .._base.text import amount
from ..experiments.sweeps.cell import mechanism_title
from ..learning.training import ALGORITHMS
from .standings import Place, Row, beats_random, is_gameable, random_share, unbeaten, unless_rounding, worst_known_share
from .tables import Table, TableCell

_MONOTONICITY = {"no-violation-found": "none found"}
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
        f"Suite {suite['name']}, revision {suite['revision']}. Regret is the worst advertiser's gain from the best lie "
        f"found, in money per auction. All intervals hold together with {confidence * 100:g}% confidence."
    )


class Tables:
    """`link` gives the address of a row's counterexample, if it has one."""

    def __init__(self, document: Mapping[str, Any], link: Callable[[Row], str | None] = lambda row: None) -> None:
        self._link = link
        rows = document["results"]
        self._random = {name: random_share(market) for name, market in document["markets"].items()}
        self._has_baseline = any("baseline" in row for row in rows)
        self._algos = [algo for algo in ALGORITHMS if f"{algo}_share" in rows[0]]

    def shortlist(self, rows: Sequence[Row]) -> Table:
        """The baseline, and then the unbeaten ones among one market's ranked rows."""
        best = unbeaten(rows)
        own = [row for row in rows if row.get("baseline")]
        listed = [*own, *(row for row in best if row not in own)]
        return _table([{"mechanism": mechanism_title(row), **self._measures(row, best)} for row in listed])

    def ranking(self, rows: Sequence[Row], *, with_market: bool = False) -> Table:
        return _table([self._in_full(row, with_market) for row in rows])

    def _in_full(self, row: Row, with_market: bool) -> dict[str, object]:
        cells: dict[str, object] = {"market": place_title((row["market"], row["horizon"]))} if with_market else {}
        cells |= {"rule": rule_title(row), "payment": row["payment"], "δ": row["delta"], **self._measures(row)}
        ends = [] if row["gain"] is None else [max(0.0, unless_rounding(row, end)) for end in ("gain_low", "gain_high")]
        cells["regret's interval"] = TableCell(" to ".join(map(amount, ends)), ends[1]) if ends else None
        cells["violation"] = _MONOTONICITY.get(row["monotonicity"], row["monotonicity"])
        cells |= {algo.upper(): _percent(row[f"{algo}_share"]) for algo in self._algos}
        return cells

    def _measures(self, row: Row, best: Sequence[Row] | None = None) -> dict[str, object]:
        is_measured = row["verdict"] != "error"
        cells: dict[str, object] = {"lying here": _here(row), "anywhere": self._anywhere(row)}
        cells["regret"] = _regret(row) if is_measured else None
        cells["welfare"] = row["welfare"] if row["welfare_share"] is None else _percent(row["welfare_share"])
        cells["revenue"] = _revenue(row) if is_measured else None
        cells["spread"] = unless_rounding(row, "payment_std") if is_measured else None
        cells["note"] = self._note(row, best)
        return cells | _changes(row) if self._has_baseline else cells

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
        if row["welfare_share"] is not None and not beats_random(row, self._random[row["market"]]):
            notes.append("no better than random")
        if row["verdict"] == "no-gain-found" and row["known_share"]:
            notes.append(f"a lie gains {_rough_percent(row['known_share'])} at other values")
        return "; ".join(notes)


def _table(rows: Sequence[Mapping[str, object]]) -> Table:
    return Table(list(rows[0]) if rows else [], [list(row.values()) for row in rows])


def _changes(row: Row) -> dict[str, TableCell | None]:
    """The differences from the baseline."""
    cells: dict[str, TableCell | None] = dict.fromkeys(["Δ welfare", "Δ revenue", "Δ regret", "Δ spread"])
    if (welfare := row["welfare_change"]) is not None:
        cells["Δ welfare"] = TableCell(f"{round(100 * welfare, 1) + 0.0:+.1f} pts", welfare)
    for name, key in (("revenue", "revenue_change"), ("regret", "gain_change"), ("spread", "payment_std_change")):
        if row[key] is not None:
            change = unless_rounding(row, key)
            cells[f"Δ {name}"] = TableCell(f"+{amount(change)}" if change > 0 else amount(change), change)
    return cells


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


def _revenue(row: Row) -> TableCell:
    revenue, low, high = (unless_rounding(row, key) for key in ("revenue", "revenue_low", "revenue_high"))
    return TableCell(f"{amount(revenue)} ± {amount(float(f'{max(revenue - low, high - revenue):.2g}'))}", revenue)


def _rough_percent(share: float) -> str:
    return f"{amount(float(f'{100 * share:.2g}'))}%"


def _percent(share: float | None) -> TableCell | None:
    return None if share is None else TableCell(f"{share:.1%}", share)
