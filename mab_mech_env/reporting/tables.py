"""Tables for terminals and spreadsheets. Users' text stays text in both."""

import csv
import io
import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from .._base.text import amount, printable

_FORMULA_STARTS = ("=", "+", "-", "@")
_VERDICTS = ("manipulable", "no-gain-found", "inconclusive", "violated", "error")


class TableCell(NamedTuple):
    """Text that sorts by a number. A `style` is a page's class for it, and without one it aligns as a number."""

    text: str
    order: float | None = None
    style: str | None = None
    link: str | None = None


class Table(NamedTuple):
    """Numbers are formatted and aligned right; None is a blank. The first `keys` columns tell the rows apart."""

    columns: Sequence[str]
    rows: Sequence[Sequence[object]]
    keys: int = 1

    def only(self, columns: Sequence[int]) -> "Table":
        return Table([self.columns[at] for at in columns], [[row[at] for at in columns] for row in self.rows])

    def cells(self) -> list[list[str]]:
        return [[_cell(value) for value in row] for row in self.rows]

    def numeric(self) -> list[bool]:
        return [any(_is_number(row[at]) for row in self.rows) for at in range(len(self.columns))]

    def styled(self) -> list[list[TableCell]]:
        """The rows as a page shows them."""
        return [[_styled(value) for value in row] for row in self.rows]


def _is_number(value: object) -> bool:
    return value.style is None if isinstance(value, TableCell) else isinstance(value, int | float)


def _styled(value: object) -> TableCell:
    if isinstance(value, TableCell):
        return value._replace(text=_cell(value), style=value.style or "number")
    if isinstance(value, int | float):
        return TableCell(_cell(value), value, "number")
    return TableCell(_cell(value), None, str(value) if value in _VERDICTS else None)


def _cell(value: object) -> str:
    if isinstance(value, TableCell):
        return printable(value.text)
    if isinstance(value, float):
        return amount(value)
    if type(value) is int:
        return f"{value:,}"
    return "" if value is None else printable(value)


def as_text(table: Table, width: int = 10_000) -> str:
    """Only the first column wraps, to keep within `width`. No digit is lost in a narrow terminal or a log."""
    from rich import box
    from rich.console import Console
    from rich.table import Table as RichTable
    from rich.text import Text

    rule_under_header = box.Box("    \n    \n -  \n    \n    \n    \n    \n    \n", ascii=True)
    drawn = RichTable(box=rule_under_header, show_edge=False, pad_edge=False, collapse_padding=True)
    for column, numeric in zip(table.columns, table.numeric(), strict=True):
        drawn.add_column(
            Text(printable(column)),
            justify="right" if numeric else "left",
            overflow="fold",
            no_wrap=bool(drawn.columns),
        )
    for row in table.cells():
        drawn.add_row(*map(Text, row))
    buffer = io.StringIO()
    Console(file=buffer, width=width, color_system=None, force_jupyter=False).print(drawn)
    return "\n".join(line.rstrip() for line in buffer.getvalue().splitlines())


def parts_within(table: Table, width: int) -> list[Table]:
    """Tables that share out the columns, so as to fit in `width`. Each repeats the keys, and keeps ± by its mean."""
    from rich.cells import cell_len

    widths = [max(map(cell_len, column)) + 2 for column in zip(table.columns, *table.cells(), strict=True)]
    keys = list(range(table.keys))
    starts = [at for at in range(table.keys, len(widths)) if table.columns[at] != "±"]
    parts = [keys]
    for start, stop in itertools.pairwise([*starts, len(widths)]):
        if parts[-1] != keys and sum(widths[at] for at in parts[-1]) + sum(widths[start:stop]) > width + 2:
            parts.append(keys)
        parts[-1] = [*parts[-1], *range(start, stop)]
    return [table.only(part) for part in parts]


def as_csv(rows: Iterable[Mapping[str, Any]]) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    rows = list(rows)
    buffer = io.StringIO()
    writer = csv.DictWriter(buffer, list(dict.fromkeys(key for row in rows for key in row)))
    writer.writerow({key: _inert(key) for key in writer.fieldnames})
    writer.writerows({key: _inert(value) for key, value in row.items()} for row in rows)
    return buffer.getvalue()


def _inert(value: object) -> object:
    risky = isinstance(value, str) and (value.lstrip().startswith(_FORMULA_STARTS) or value.startswith(("\t", "\r")))
    return f"'{value}" if risky else value
