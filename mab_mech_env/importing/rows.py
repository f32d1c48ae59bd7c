"""From a table to its data rows, by column."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import compress
from operator import itemgetter
from typing import Any

from .._base.text import count
from .headers import AD_ROLES, NAME_ROLES, NUMBER_ROLES, Column
from .numbers import Readings
from .scan import Scan
from .table import Table
from .variants import names_with_variants
from .words import quoted, tidy


@dataclass
class Rows:
    """Rows by column. `names` runs from the campaign down to the search term."""

    table: Table
    lines: list[int]
    names: dict[str, list[str]]
    variants: list[Column]  # Their texts are part of the names of `ad_role`.
    segments: list[list[str]]
    labels: list[str]  # The first column, if it has no role: totals are often labelled there.
    kinds: dict[str, list[str]]  # The columns that say what a row of a bulk sheet is.
    currencies: list[str]
    ids: list[tuple[Column, list[str]]]  # Columns that tell namesakes apart.
    cells: dict[str, list[object]]
    readings: Readings
    faults: dict[int, str] = field(default_factory=dict)  # By line; they matter only if the row is no total.

    def column(self, role: str) -> Column:
        return self.table.header.columns[role][0]

    @property
    def ad_role(self) -> str | None:
        """The role that names the ads: the user's choice, or else the first present."""
        roles = [role for role in AD_ROLES if role in self.names]
        return min(roles, key=lambda role: self.column(role).rank >= 0, default=None)

    def sources(self, role: str) -> list[Column]:
        """A bulk sheet spreads one name over several columns, of which each row fills one."""
        columns = self.table.header.columns
        return columns[role] if "entity" in columns and role in self.names else columns[role][:1]

    def whole_rows(self, indices: Sequence[int] | None = None) -> Iterator[Sequence[object]]:
        """Read some or all of these rows again, in order, with the columns that have no role."""
        wanted = set(self.lines) if indices is None else {self.lines[index] for index in indices}
        last, width = max(wanted, default=0), len(self.table.header.cells)
        for line, cells in self.table.rows():
            if line > last:
                return
            if line in wanted:
                yield cells if len(cells) >= width else [*cells, *[""] * (width - len(cells))]

    def place(self, index: int, role: str) -> str:
        return f"{self.table.unit} {self.lines[index]}, column {self.column(role).header!r}"

    def drop(self, unwanted: Sequence[bool]) -> None:
        keep = [not flag for flag in unwanted]
        columns: list[list[Any]] = [self.lines, self.labels, self.currencies, *self.segments, *self.kinds.values()]
        columns += [cells for _, cells in self.ids]
        for column in (*columns, *self.names.values(), *self.cells.values()):
            column[:] = compress(column, keep)


def read_rows(table: Table, named: Mapping[str, str], notes: list[str]) -> Rows:
    columns = table.header.columns
    name_roles = [role for role in NAME_ROLES if role in columns]
    if "ad_id" in columns and not {"keyword", "ad", "search_term"} & (columns.keys() | named.keys()):
        name_roles.append("ad_id")
    positions = sorted({0} | {column.position for found in columns.values() for column in found})
    scan = Scan(table, named, name_roles)
    lines, picked = scan.data_rows(positions)
    if scan.remarks:
        notes.append(f"Skipped {count(len(scan.remarks), table.unit)} of text: {quoted(scan.remarks)}.")

    def cells(position: int) -> list[object]:
        return list(map(itemgetter(positions.index(position)), picked))

    def texts(position: int) -> list[str]:
        raw = cells(position)
        tidied = {cell: tidy(cell) for cell in set(raw)}
        return [tidied[cell] for cell in raw]

    may_label = ("account", "match_type", "variant")
    first_is_free = all(column.position for role, found in columns.items() if role not in may_label for column in found)
    ids = [column for found in columns.values() for column in found if column.traits.identifies in name_roles]
    rows = Rows(
        table,
        lines,
        names={role: [] for role in name_roles},
        variants=[],
        segments=[texts(column.position) for column in columns.get("segment", [])],
        labels=texts(0) if first_is_free else [],
        kinds={role: texts(columns[role][0].position) for role in ("entity", "match_type") if role in columns},
        currencies=texts(columns["currency"][0].position) if "currency" in columns else [],
        ids=[(column, texts(column.position)) for column in ids],
        cells={role: cells(columns[role][0].position) for role in NUMBER_ROLES if role in columns},
        readings=scan.readings,
        faults=scan.faults,
    )
    for role in name_roles:
        first, *others = (texts(column.position) for column in rows.sources(role))
        rows.names[role] = (
            [next(filter(None, row), "") for row in zip(first, *others, strict=True)] if others else first
        )
    _add_variants(rows, texts)
    return rows


def _add_variants(rows: Rows, texts: Callable[[int], list[str]]) -> None:
    if (role := rows.ad_role) is None:
        return
    own, names = rows.column(role), rows.names[role]
    # Headlines belong to ads, not to keywords; a column that the user names serves for either.
    found = rows.table.header.columns.get("variant", [])
    rows.variants = [c for c in found if c.position != own.position and (role == "ad" or c.rank < 0)]
    ids = [cells for column, cells in rows.ids if column.traits.identifies == role == "ad" and not all(names)]
    if not rows.variants and not ids:
        return
    variants = [texts(column.position) for column in rows.variants]
    if own.rank < 0 and own not in found:  # The user said what an ad is, so headlines only fill its blanks.
        for column, cells in zip(rows.variants, variants, strict=True):
            if column.rank >= 0:
                cells[:] = ["" if name else cell for name, cell in zip(names, cells, strict=True)]
    parents = [cells for other, cells in rows.names.items() if other not in AD_ROLES]
    rows.names[role] = names_with_variants(parents, names, variants, ids)
    rows.variants = [column for column, cells in zip(rows.variants, variants, strict=True) if any(cells)]
