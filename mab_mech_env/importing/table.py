"""The data rows below a header, by column, without the titles and footers around them."""

import itertools
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np

from .._base.arrays import Array, Bools, Ints
from .._base.errors import InputError
from .._base.text import count
from .grid import HEADER_SEARCH_ROWS, Grid, Header
from .headers import AD_ROLES, NAME_ROLES, NUMBER_ROLES, SUM_ROLES, Heading, match_headers
from .hidden_cells import UNSTORED
from .numbers import is_blank, is_number
from .words import quoted, tidy

_READ_AS_NUMBERS = (*NUMBER_ROLES, "interactions")
_FLAGS = {"true": "1", "yes": "1", "false": "0", "no": "0"}
_REMARK = re.compile(r"©|\(c\)|copyright\b|#|//", re.IGNORECASE)
_DATE = re.compile(
    r"\d{4} ?[-./년年] ?\d\d?\b.*|\d\d?[-./]\d\d?[-./](?:\d\d.*)?|20\d\d[01]\d[0-3]\d"
    r"|\w{3,9}\.? \d\d?, \d{4}.*|\d\d?\.?[ -](?:de )?\w{3,9}\.?[ -](?:de )?\d{2,4}"
)


def each(function: Callable[[Any], object], cells: Array, dtype: type = bool) -> Array:
    """A function of every cell, called once for each distinct one."""
    return np.fromiter(map(cache(function), cells), dtype, len(cells))


def numbered(*columns: Iterable[object]) -> Ints:
    """A number for each row, in order of first appearance, which rows share if they agree in every column."""
    numbers: dict[object, int] = defaultdict(itertools.count().__next__)
    rows = zip(*columns, strict=True) if len(columns) > 1 else columns[0]
    return np.fromiter(map(numbers.__getitem__, rows), int)


@dataclass(frozen=True)
class Table:
    """`cells` is (rows, columns). It holds tidy text, and a workbook's true numbers as floats."""

    grid: Grid
    headings: list[Heading]
    cells: Array
    lines: Ints
    lengths: Ints  # The number of cells that each row has in the file.

    def having(self, role: str) -> list[Heading]:
        """A role's columns: names before ids, and otherwise the best first."""
        found = [heading for heading in self.headings if heading.role == role]
        return sorted(found, key=lambda heading: (heading.is_id, heading.rank))

    def column(self, heading: Heading) -> Array:
        return self.cells[:, heading.position]

    def texts(self, heading: Heading) -> Array:
        cells = self.column(heading)
        return each(tidy, cells, object) if float in map(type, cells) else cells

    def naming(self, role: str) -> list[Heading]:
        """The columns that may hold a row's name in a role. An ad without a name goes by its headline or its id."""
        found = self.having(role) + (self.having("variant") if role == "ad" else [])
        return sorted(found, key=lambda heading: heading.is_id)

    @cached_property
    def names(self) -> dict[str, Array]:
        """Each row's name in each role that names any, from the advertiser down to the search term."""
        names = {}
        for role in NAME_ROLES:
            first_filled = np.full(len(self.lines), "", object)
            for heading in self.naming(role):
                first_filled = np.where(first_filled == "", self.texts(heading), first_filled)
            if first_filled.any():
                names[role] = first_filled
        return names

    def place(self, row: int | np.integer[Any], heading: Heading) -> str:
        return f"{self.grid.unit} {self.lines[row]}, column {heading.text!r}"

    def select(self, rows: Bools) -> "Table":
        if rows.all():
            return self
        return replace(self, cells=self.cells[rows], lines=self.lines[rows], lengths=self.lengths[rows])


def read_table(grid: Grid, named: Mapping[str, str], notes: list[str]) -> Table:
    header = grid.header
    if not any(heading.text for heading in header.headings):
        raise InputError(f"no table found: the first {HEADER_SEARCH_ROWS} rows are empty")
    for role, wanted in named.items():
        if wanted and role not in header.roles:
            raise InputError(f"there is no column {wanted!r} to serve as {role}. {header.listed()}")
    table, remarks = _rows_below_header(grid)
    is_data = _data_rows(table, named)
    remarks += filter(None, map(_joined, table.cells[~is_data]))
    if remarks:
        notes.append(f"Skipped {count(len(remarks), grid.unit)} of text: {quoted(remarks)}.")
    _fill_merged_cells(table)
    _fill_pivot_labels(table, is_data, notes)
    table = table.select(is_data)
    for heading in (heading for heading in table.headings if heading.event):
        table.cells[:, heading.position] = each(
            lambda cell: _FLAGS.get(str(cell).lower(), cell), table.column(heading), object
        )
    return replace(table, headings=[_with_dates_as_segment(table, heading) for heading in table.headings])


def _joined(cells: Sequence[object]) -> str:
    return " ".join(filter(None, map(tidy, cells)))


def _rows_below_header(grid: Grid) -> tuple[Table, list[str]]:
    """Every row below the header, cut or padded to its width; and the text above it."""
    width = grid.header.headings[-1].position + 1
    clean = lru_cache(None, typed=True)(lambda cell: float(cell) if type(cell) in (int, float) else tidy(cell))
    titles, lines, lengths = [], [], []
    flat: list[object] = []
    for line, cells in grid.rows:
        if line < grid.header.line and (title := _joined(cells)):
            titles.append(title)
        elif line > grid.header.line:
            lines.append(line)
            if len(cells) > width and not any(map(tidy, cells[width:])):
                cells = cells[:width]
            lengths.append(len(cells))
            flat += map(clean, cells if len(cells) == width else [*cells, *[""] * width][:width])
    below = np.array(flat, object).reshape(-1, width)
    return Table(grid, grid.header.headings, below, np.array(lines, int), np.array(lengths, int)), titles


def _data_rows(table: Table, named: Mapping[str, str]) -> Bools:
    """Rows with two numbers, and those of the rest that are no heading, repeated header or footer."""
    positions = [heading.position for heading in table.headings if heading.role in _READ_AS_NUMBERS]
    numbers = np.zeros(len(table.lines), int)
    for position in positions:
        unsure = numbers < 2
        numbers[unsure] += each(lambda cell: is_number(cell) or cell == UNSTORED, table.cells[unsure, position])
    is_data: Bools = numbers >= 2
    last_sure = np.flatnonzero(is_data).max(initial=-1)
    is_footer = False
    for row in np.flatnonzero(~is_data):
        cells, line = table.cells[row], table.lines[row]
        filled = [tidy(cell) for cell in cells if cell not in ("", UNSTORED)]
        is_short = table.lengths[row] < len(cells)
        is_footer |= not filled and row > last_sure >= 0
        if not filled or is_footer * numbers[row] or filled[0].endswith(":") or (is_short and _REMARK.match(filled[0])):
            continue
        words = [position for position in positions if not is_blank(cells[position])]
        if numbers[row]:
            is_data[row] = True
        elif words and (other := Header(line, match_headers(cells, named))).has_rates:
            if any(other.headings[at].role != table.headings[at].role for at in positions):
                raise InputError(f"{table.grid.unit} {line} starts a second table with other columns; keep only one")
        elif positions and words == positions:  # Its numbers will be refused, unless it is a nameless row of units.
            is_data[row] = not is_footer and all(names[row] for names in table.names.values())
        elif table.grid.ends_mid_line and row == len(is_data) - 1 and is_short and not is_footer:
            is_data[row] = 1 < len(filled) >= len(_joined(cells).split()) / 2  # Cut off, unless it is a sentence.
    return is_data


def _fill_merged_cells(table: Table) -> None:
    """A merged name or rate holds for each of its rows. A merged sum stays in the first, and so counts once."""
    sums = {heading.position for heading in table.headings if heading.role in (*SUM_ROLES, "interactions")}
    for position, lines in table.grid.merges:
        top, end = np.searchsorted(table.lines, [lines.start, lines.stop])
        if position not in sums and position < table.cells.shape[1] and lines.start > table.grid.header.line:
            table.cells[top:end, position] = table.cells[top : top + 1, position]


def _fill_pivot_labels(table: Table, is_data: Bools, notes: list[str]) -> None:
    """A pivot table writes each outer name once, and leaves it blank beside the inner names below."""
    levels = [table.having(role)[0] for role in NAME_ROLES if table.having(role)]
    levels = [heading for heading in levels if heading.role not in AD_ROLES or heading is levels[-1]]
    for depth, heading in enumerate(levels[:-1]):
        cells = table.column(heading)
        is_filled = cells != ""
        is_under = ~is_filled & is_data & np.any([table.column(inner) != "" for inner in levels[depth + 1 :]], axis=0)
        is_repeated = depth == 0 and len(set(cells[is_filled & is_data])) < np.sum(is_filled & is_data)
        if is_repeated or not is_under.any() or not is_filled[: is_under.argmax()].any():
            return
        cells[is_under] = cells[np.maximum.accumulate(is_filled * np.arange(len(cells)))][is_under]
        notes.append(
            f"Filled {heading.text!r} down into {count(int(is_under.sum()), 'blank cell')}, as in a pivot table."
        )


def _with_dates_as_segment(table: Table, heading: Heading) -> Heading:
    """A column of dates splits ads by day, whatever its header is."""
    dates = [bool(_DATE.fullmatch(tidy(cell))) for cell in table.column(heading)[:50] if cell]
    return heading._replace(role="segment") if not heading.role and sum(dates) > len(dates) / 2 else heading


def check_cells(table: Table) -> None:
    """Refuse a row whose cells are not under their headers, and a name that was never calculated."""
    width = table.cells.shape[1]
    # Some programs leave out a row's last cells when they are empty, as sales and scores often are.
    needed = [heading for heading in table.headings if heading.role in (*NAME_ROLES, "query", *NUMBER_ROLES)]
    least = 1 + max(heading.position for heading in needed if heading.role not in ("revenue", "quality"))
    if table.grid.ends_mid_line and table.lengths[-1] < table.lengths[:-1].min(initial=least):
        raise InputError(f"line {table.lines[-1]} stops after {table.lengths[-1]} of {width} cells; is it cut off?")
    for row in np.flatnonzero((table.lengths < least) | (table.lengths > width)):
        raise InputError(
            f"line {table.lines[row]} has {count(table.lengths[row], 'cell')}, but the header has {width}; "
            "a name or number that holds the separator needs double quotes around it"
        )
    for heading in (heading for heading in needed if heading.role in (*NAME_ROLES, *SUM_ROLES)):
        for row in np.flatnonzero(table.column(heading) == UNSTORED):
            raise InputError(
                f"{table.place(row, heading)} holds a formula without a stored value; open the workbook in a "
                "spreadsheet and save it, which calculates the formulas"
            )
