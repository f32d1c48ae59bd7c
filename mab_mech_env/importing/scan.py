"""Which rows of a table are data, and which are titles, headings and footers."""

import re
from collections.abc import Mapping, Sequence
from operator import itemgetter

from .._base.errors import InputError
from .._base.text import count
from .headers import NUMBER_ROLES, has_click_rate, match_columns
from .numbers import BLANK, Readings
from .table import UNSTORED, Table
from .words import ERRORS, either, tidy

_REMARK = re.compile(rf"©|\(c\)|copyright\b|(?!{either(ERRORS)})#|//", re.IGNORECASE)


class Scan:
    """One pass over a table that tells data rows from the text around them."""

    def __init__(self, table: Table, named: Mapping[str, str], name_roles: list[str]) -> None:
        self.table, self.named = table, named
        self.readings = Readings()
        self.remarks: list[str] = []
        self.faults: dict[int, str] = {}
        at = {role: found[0].position for role, found in table.header.columns.items()}
        self.name_positions = [at[role] for role in name_roles]
        self.number_positions = [at[role] for role in NUMBER_ROLES if role in at]
        rate_roles = ("impressions", "clicks") if "impressions" in at and "clicks" in at else ("ctr",)
        self.rate_positions = [at[role] for role in rate_roles]
        self.width = max(position for position, cell in enumerate(table.header.cells) if cell) + 1
        # Some programs leave out a row's last cells when they are empty, as sales and scores often are.
        needed = [
            at[role] for role in (*name_roles, *NUMBER_ROLES) if role in at and role not in ("revenue", "quality")
        ]
        self.least_width = max(needed) + 1

    def data_rows(self, positions: list[int]) -> tuple[list[int], list[tuple[object, ...]]]:
        header, readings = self.table.header, self.readings
        pick = itemgetter(*positions, 0)  # The extra item makes it a tuple even for one position.
        lines: list[int] = []
        picked: list[tuple[object, ...]] = []
        after_gap = may_be_cut = False
        line = length = 0
        shortest = self.width
        for line, cells in self.table.rows():
            if line <= header.line:
                if line < header.line and (text := _text(cells)):
                    self.remarks.append(text)
                continue
            length = len(cells)
            if length < self.width:
                cells = [*cells, *[""] * (self.width - length)]
            is_data = all(readings[cells[position]].is_number for position in self.rate_positions)
            is_data = is_data or self._is_incomplete_data(line, cells, length, after_gap)
            may_be_cut = 1 < length < shortest and (is_data or not (after_gap or _REMARK.match(_text(cells))))
            if is_data:
                if length != self.width:
                    self._check_width(line, cells, length)
                    shortest = min(shortest, length)
                lines.append(line)
                picked.append(pick(cells))
                after_gap = False
            elif not _text(cells):
                after_gap, may_be_cut = True, False
        if may_be_cut and self.table.ends_mid_line:
            message = f"line {line} stops after {length} of {self.width} cells; is the file cut off?"
            if lines and lines[-1] == line:
                self.faults[line] = message
            elif len(self.remarks[-1].split()) <= 2 * length:  # A sentence with commas is a footer.
                raise InputError(message)
        return lines, picked

    def _is_incomplete_data(self, line: int, cells: Sequence[object], length: int, after_gap: bool) -> bool:
        """Judge a row that lacks a count or a rate. If it is text, remember it."""
        filled = [text for cell in cells if (text := tidy(cell))]
        if any(cells[position] == UNSTORED for position in self.rate_positions):
            return True
        if set(filled) <= {UNSTORED}:  # A blank row, perhaps with formulas copied down.
            return False
        numbers = [self.readings[cells[position]] for position in self.number_positions]
        has_number = any(reading.is_number for reading in numbers)
        has_text = any(reading is not BLANK and not reading.is_number for reading in numbers)
        if has_text and not has_number and has_click_rate(columns := match_columns(cells, self.named)):
            if columns != match_columns(self.table.header.cells, self.named):
                raise InputError(
                    f"{self.table.unit} {line} starts a second table with other columns; keep one table in the file"
                )
            is_data = False
        elif len(filled) == 1:  # A heading, unless dashes stand for its numbers.
            is_data = not has_text and not has_number and all(cells[position] for position in self.rate_positions)
        elif filled[0].endswith(":") or (after_gap and len(filled) == 2 and self.width > 3):
            is_data = False
        elif length < self.width:
            is_data = has_number and not after_gap and not _REMARK.match(filled[0])
        elif has_text and not has_number:  # A row of units or a footer, unless it is named like any other row.
            is_named = all(tidy(cells[position]) for position in self.name_positions)
            is_data = (
                is_named and all(n is not BLANK for n in numbers) and not after_gap and not _REMARK.match(filled[0])
            )
        else:
            is_data = True
        if not is_data:
            self.remarks.append(" ".join(filled))
        return is_data

    def _check_width(self, line: int, cells: Sequence[object], length: int) -> None:
        if self.table.unit != "line":  # A sheet's cells cannot slip into other columns.
            return
        if length < self.least_width:
            self.faults[line] = f"line {line} has {count(length, 'cell')}, but the header has {self.width}"
        elif length > len(self.table.header.cells) and _text(cells[self.width :]):
            self.faults[line] = (
                f"line {line} has {length} cells, but the header has {len(self.table.header.cells)}; "
                "a name or number that holds the separator needs double quotes around it"
            )


def _text(cells: Sequence[object]) -> str:
    return " ".join(filter(None, map(tidy, cells)))
