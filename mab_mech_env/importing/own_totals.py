"""The totals that a file states, as a check on the rows that were read."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._base.arrays import Bools, Floats
from .._base.text import count
from .headers import COUNTS, SUM_ROLES, THOUSAND
from .numbers import Reading
from .rows import Rows
from .words import quoted


class TotalRow(NamedTuple):
    line: int
    label: str
    cells: Mapping[str, Reading]  # By role.


class _Total(NamedTuple):
    parts: Sequence[TotalRow]
    amounts: dict[str, float]


class OwnTotals:
    """Each total row, and the sums of those that may split one total, as by device or by campaign."""

    def __init__(self, rows: Rows, total_rows: Sequence[TotalRow], numbers: Mapping[str, Floats], mark: str) -> None:
        self.rows = rows
        self.numbers = {role: np.nan_to_num(numbers[role]) for role in SUM_ROLES if role in numbers}
        by_label: dict[str, list[TotalRow]] = {}
        for row in total_rows:
            by_label.setdefault(row.label, []).append(row)
        splits = [parts for parts in by_label.values() if len(parts) > 1]
        totals = [self._total(parts, mark) for parts in (*([row] for row in total_rows), *splits)]
        self.totals = [total for total in totals if total.amounts]
        # "Total: Search" and "Total: Display" may make up the whole too, but their sum is no claim of the file's.
        self.sum_of_all = self._total(total_rows, mark)

    def _total(self, parts: Sequence[TotalRow], mark: str) -> _Total:
        amounts: dict[str, float] = {}
        for role in self.numbers:
            for cell in (row.cells[role] for row in parts):
                if cell.is_number and (number := cell.given(mark)) is not None:
                    amounts[role] = amounts.get(role, 0.0) + number * self.rows.column(role).scale
        return _Total(parts, amounts)

    def _sums(self, kept: Bools) -> dict[str, float]:
        return {role: float(column[kept].sum()) for role, column in self.numbers.items()}

    def _match(self, sums: Mapping[str, float], size: int) -> _Total | None:
        candidates = (*self.totals, self.sum_of_all)
        return next((total for total in candidates if total.amounts and not self._differing(total, sums, size)), None)

    def confirm(self, kept: Bools) -> bool:
        """Whether these rows add up to one of the totals."""
        return bool(self.totals) and self._match(self._sums(kept), int(kept.sum())) is not None

    def notes(self, kept: Bools) -> list[str]:
        if not self.totals:
            return []
        sums, size = self._sums(kept), int(kept.sum())

        def excess(total: _Total) -> float:
            role, stated = next(iter(total.amounts.items()))
            return (stated - sums[role]) / max(abs(stated), abs(sums[role]), 1)

        if match := self._match(sums, size):
            larger = max(self.totals, key=excess)
            aside = f", but {self._name(larger)} covers more" if excess(larger) > 0.01 + excess(match) else ""
            return [f"The rows add up to {self._name(match)}{aside}."]
        nearest = min(self.totals, key=lambda total: abs(excess(total)))
        differences = "; ".join(
            f"{self.rows.column(role).header!r} comes to {_written(sums[role])}, not {_written(nearest.amounts[role])}"
            for role in self._differing(nearest, sums, size)
        )
        return [
            f"Warning: the rows do not add up to {self._name(nearest)}: {differences}. The report may be filtered "
            "or cut off, or a row was mistaken for a total or for an ad."
        ]

    def _name(self, total: _Total) -> str:
        first, unit = total.parts[0], self.rows.table.unit
        if len(total.parts) > 1:
            return f"the sum of {count(len(total.parts), 'total row')} from {unit} {first.line}"
        return f"the file's total on {unit} {first.line} ({quoted([first.label]) if first.label else 'no name'})"

    def _differing(self, total: _Total, sums: Mapping[str, float], size: int) -> list[str]:
        def slack(role: str) -> float:  # Money is rounded row by row, in some currencies to whole units.
            step = 0.1 * THOUSAND if self.rows.column(role).scale == THOUSAND else 0.01
            return 0 if role in COUNTS else step / 2 * (size + 1) + min(0.5 * size, 0.001 * abs(sums[role]))

        return [role for role, stated in total.amounts.items() if abs(stated - sums[role]) > slack(role)]


def _written(number: float) -> str:
    return f"{number:,.2f}".removesuffix(".00")
