"""Rows of cells from any kind of file, and the row that heads them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple, TypeAlias

from .headers import COUNTS, NAME_ROLES, NUMBER_ROLES, Heading, match_headers
from .numbers import is_number
from .words import quoted

HEADER_SEARCH_ROWS = 100
_WIDEST_HEADER = 2000

NumberedRow: TypeAlias = tuple[int, Sequence[object]]


class Header(NamedTuple):
    line: int
    headings: list[Heading]

    @property
    def roles(self) -> set[str]:
        return {heading.role for heading in self.headings}

    @property
    def has_rates(self) -> bool:
        return "ctr" in self.roles or self.roles.issuperset(COUNTS)

    @property
    def merit(self) -> tuple[bool, bool, bool, int, int]:
        """Orders candidate rows. A summary above the table has counts too, but names nothing."""
        filled = [heading for heading in self.headings if heading.text]
        is_words = len(filled) > 1 and not any(is_number(heading.text) for heading in filled)
        known = self.roles.intersection(NAME_ROLES + NUMBER_ROLES)
        if len(known) < 2:  # The last position, and not the number of cells: an index column has no header.
            return self.has_rates, is_words, False, 0, filled[-1].position if filled else -1
        return self.has_rates, is_words or self.has_rates, not known.isdisjoint(NAME_ROLES), len(known), 0

    def listed(self) -> str:
        return f"Columns found: {quoted((heading.text for heading in self.headings if heading.text), limit=40)}"


class Merge(NamedTuple):
    """A cell that is merged down over several rows. Only the first of them holds its content."""

    position: int
    lines: range


@dataclass(frozen=True)
class Grid:
    rows: Iterable[NumberedRow]
    header: Header
    description: str
    unit: str  # What the user's program calls a row: "line" in text, and "row" in a workbook.
    merges: Sequence[Merge] = ()
    ends_mid_line: bool = False


def find_header(rows: Iterable[NumberedRow], named: Mapping[str, str]) -> Header:
    """The first of the best header rows near the top; failing any, the widest row of words, for the error to list."""
    top = islice(rows, HEADER_SEARCH_ROWS)
    candidates = (Header(line, match_headers(cells[:_WIDEST_HEADER], named)) for line, cells in top)
    return max(candidates, key=lambda header: header.merit, default=Header(0, []))
