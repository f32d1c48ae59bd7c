"""From a table to its data rows, without titles, footers and labelled totals."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import compress
from operator import itemgetter
from typing import Any

from .._base.errors import InputError
from .._base.text import count
from .headers import NAME_ROLES, NUMBER_ROLES, Column, has_click_rate, match_columns
from .numbers import BLANK, Reading, read_number
from .table import Table
from .words import ERRORS, either, quoted, tidy

_REMARK = re.compile(rf"©|\(c\)|copyright\b|(?!{either(ERRORS)})#|//", re.IGNORECASE)


class Readings(dict[object, Reading]):
    """Each distinct cell is read once."""

    def __missing__(self, cell: object) -> Reading:
        reading = read_number(cell)
        if isinstance(cell, str):  # As keys, True and 1.0 would be one cell.
            self[cell] = reading
        return reading


@dataclass
class Rows:
    """Rows by column. `names` runs from the campaign down to the search term."""

    table: Table
    lines: list[int]
    names: dict[str, list[str]]
    segments: list[list[str]]
    labels: list[str]  # The first column, if it has no role: totals are often labelled there.
    currencies: list[str]
    ids: list[tuple[Column, list[str]]]  # Columns that tell namesakes apart.
    cells: dict[str, list[object]]
    readings: Readings
    faults: dict[int, str] = field(default_factory=dict)  # By line; they matter only if the row is no total.

    def column(self, role: str) -> Column:
        return self.table.header.columns[role][0]

    def place(self, index: int, role: str) -> str:
        return f"{self.table.unit} {self.lines[index]}, column {self.column(role).header!r}"

    def drop(self, unwanted: Sequence[bool]) -> None:
        keep = [not flag for flag in unwanted]
        columns: list[list[Any]] = [self.lines, self.labels, self.currencies, *self.segments]
        columns += [cells for _, cells in self.ids]
        for column in (*columns, *self.names.values(), *self.cells.values()):
            column[:] = compress(column, keep)


def read_rows(table: Table, named: Mapping[str, str], notes: list[str]) -> Rows:
    columns = table.header.columns
    name_roles = [role for role in NAME_ROLES if role in columns]
    if "ad_id" in columns and not {"keyword", "ad", "search_term"} & (columns.keys() | named.keys()):
        name_roles.append("ad_id")
    positions = sorted({0} | {column.position for found in columns.values() for column in found})
    scan = _Scan(table, named, name_roles)
    lines, picked = scan.data_rows(positions)
    if scan.remarks:
        notes.append(f"Skipped {count(len(scan.remarks), table.unit)} of text: {quoted(scan.remarks)}.")

    def cells(position: int) -> list[object]:
        return list(map(itemgetter(positions.index(position)), picked))

    def texts(position: int) -> list[str]:
        raw = cells(position)
        tidied = {cell: tidy(cell) for cell in set(raw)}
        return [tidied[cell] for cell in raw]

    def names(role: str) -> list[str]:
        # A bulk sheet spreads one name over several columns, of which each row fills one.
        sources = columns[role] if "entity" in columns else columns[role][:1]
        first, *others = (texts(column.position) for column in sources)
        return [next(filter(None, row), "") for row in zip(first, *others, strict=True)] if others else first

    first_is_free = all(column.position for role, found in columns.items() if role != "account" for column in found)
    ids = [column for found in columns.values() for column in found if column.traits.identifies in name_roles]
    rows = Rows(
        table,
        lines,
        names={role: names(role) for role in name_roles},
        segments=[texts(column.position) for column in columns.get("segment", [])],
        labels=texts(0) if first_is_free else [],
        currencies=texts(columns["currency"][0].position) if "currency" in columns else [],
        ids=[(column, texts(column.position)) for column in ids],
        cells={role: cells(columns[role][0].position) for role in NUMBER_ROLES if role in columns},
        readings=scan.readings,
        faults=scan.faults,
    )
    if "entity" in columns and any(rows.names.get("keyword", ())) and not all(rows.names["keyword"]):
        other_levels = [not keyword for keyword in rows.names["keyword"]]
        notes.append(f"Skipped {count(sum(other_levels), 'row')} of this bulk sheet without a keyword or target.")
        rows.drop(other_levels)
    return rows


class _Scan:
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
        if not filled:
            return False
        numbers = [self.readings[cells[position]] for position in self.number_positions]
        has_number = any(reading.is_number for reading in numbers)
        has_text = any(reading is not BLANK and not reading.is_number for reading in numbers)
        if has_text and not has_number and has_click_rate(columns := match_columns(cells, self.named)):
            if columns != self.table.header.columns:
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
