"""A grid of cells from any kind of file, and the row that heads it."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple, TypeAlias

from .._base.errors import InputError
from .headers import NAME_ROLES, Columns, has_click_rate, match_columns
from .numbers import read_number
from .words import quoted, tidy

HEADER_SEARCH_ROWS = 100
_WIDEST_HEADER = 2000
UNSTORED = "(formula without a stored value)"  # Stands in such a cell of a workbook.

NumberedRow: TypeAlias = tuple[int, Sequence[object]]


class Header(NamedTuple):
    line: int
    cells: list[str]
    columns: Columns

    @property
    def merit(self) -> tuple[bool, bool, bool, int, int]:
        """Orders candidate rows. A summary above the table has counts too, but names nothing."""
        is_row = len(self.columns) > 1
        filled = [position for position, cell in enumerate(self.cells[:_WIDEST_HEADER]) if cell]
        has_rate = has_click_rate(self.columns)
        return (
            has_rate,
            has_rate or (len(filled) > 1 and not any(read_number(self.cells[at]).is_number for at in filled)),
            is_row and any(role in self.columns for role in NAME_ROLES),
            len(self.columns) * is_row,
            0 if is_row else max(filled, default=-1),  # Not their number: an index column has no header.
        )


@dataclass(frozen=True)
class Table:
    """`rows()` starts a new pass over the file, giving each row with its line number."""

    rows: Callable[[], Iterator[NumberedRow]]
    header: Header
    description: str
    unit: str = "line"
    ends_mid_line: bool = False
    has_percent_formats: bool = False
    filled_down: Mapping[int, Sequence[range]] = field(default_factory=dict)  # By column, each merged cell's rows.


def find_header(rows: Iterable[NumberedRow], named: Mapping[str, str]) -> Header:
    """The first of the best header rows near the top; failing any, the widest row of words, for the error to list."""
    candidates = (
        Header(line, [tidy(cell) for cell in cells], match_columns(cells[:_WIDEST_HEADER], named))
        for line, cells in islice(rows, HEADER_SEARCH_ROWS)
    )
    return max(candidates, key=lambda header: header.merit, default=Header(0, [], {}))


def columns_found(header: Header) -> str:
    return f"Columns found: {quoted(filter(None, header.cells), limit=40)}"


def check_header(header: Header, named: Mapping[str, str]) -> None:
    """Refuse a table that cannot give click rates, and say how to mend that."""
    columns = header.columns
    if not any(header.cells):
        raise InputError(f"no table found: the first {HEADER_SEARCH_ROWS} rows are empty")
    for role, wanted in named.items():
        if wanted and role not in columns:
            raise InputError(f"there is no column {wanted!r} to serve as {role}. {columns_found(header)}")
    if has_click_rate(columns):
        return
    if "interactions" in columns and "clicks" not in columns:
        name = columns["interactions"][0].header
        raise InputError(
            f"no clicks column, and interactions are not clicks: they include video views and engagements. "
            f'If all of these are clicks, pass --column "clicks={name}". {columns_found(header)}'
        )
    missing = [role for role in ("impressions", "clicks") if role not in columns]
    flags = " ".join(f"--column {role}=HEADER" for role in missing)
    raise InputError(
        f"no {', '.join(missing)} or click rate column. {columns_found(header)}. "
        f"If the file has other names for them, pass {flags}, or --column ctr=HEADER"
    )
