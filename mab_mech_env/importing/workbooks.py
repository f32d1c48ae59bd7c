"""Tables in xlsx workbooks."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from itertools import chain
from typing import IO, Any
from xml.etree.ElementTree import ParseError

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from .._base import limits
from .._base.errors import InputError
from .headers import has_click_rate
from .table import NumberedRow, Table, find_header
from .valueless_cells import valueless_cells
from .words import quoted

_FILLED_CELL = re.compile(rb"""r=["']([A-Z]{1,9})(\d{1,12})["'][^<>/]*>""")
_PERCENT_FORMAT = re.compile(rb'<xf [^>]*numFmtId="(?:9|10)"|formatCode="[^"]*[0#] ?%')
_PIECE_BYTES = 1 << 22
_RAW_DATA_SHEET = "Raw Data Report"  # Meta puts a pivot table of the same rows before it.


def read_workbook(content: bytes, named: Mapping[str, str], sheet: str | None) -> Table:
    """The chosen sheet, or else the first visible one with click rates."""
    with _damage_reported():
        has_percent_formats = _check_archive(content)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [found for found in workbook.sheets_metadata if found.typ == SheetTypeEnum.WorkSheet]
        names = [found.name for found in sheets if found.visible == SheetVisibleEnum.Visible or found.name == sheet]
        if not names or (sheet is not None and sheet not in names):
            raise InputError(f"there is no sheet {sheet or 'to read'!r}. Sheets found: {quoted(names, limit=20)}")
        tables = []
        for name in sorted(names, key=lambda name: name != _RAW_DATA_SHEET) if sheet is None else [sheet]:
            grid = workbook.get_sheet_by_name(name)
            merges = _merges(grid)
            rows = partial(_rows, grid, _valueless_by_row(content, name), merges)
            description = f"the sheet {name!r}"
            if sheet is None and len(names) > 1:
                description += f" (--sheet picks another: {quoted(other for other in names if other != name)})"
            header = find_header(rows(), named)
            tables.append(
                Table(rows, header, description, "row", has_percent_formats=has_percent_formats, filled_down=merges)
            )
            if has_click_rate(header.columns):
                break
        return max(tables, key=lambda table: table.header.merit)


@contextmanager
def _damage_reported() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except BaseException as error:
        damage = (
            CalamineError,
            ParseError,
            zipfile.BadZipFile,
            zlib.error,
            EOFError,
            OSError,
            RuntimeError,
            ValueError,
        )
        # A panic in calamine's Rust arrives as a class that cannot be imported.
        if not isinstance(error, damage) and type(error).__name__ != "PanicException":
            raise
        cause = " ".join(str(error).split())[:120]
        raise InputError(f"the workbook is damaged or cut off ({cause})") from error


def _check_archive(content: bytes) -> bool:
    """Refuse what would exhaust memory when opened. Returns whether any cell format shows percentages."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = archive.infolist()
        unpacked = sum(member.file_size for member in members)
        if unpacked > limits.MAX_UNPACKED_BYTES:
            raise InputError(
                f"the workbook unpacks to {unpacked / 1e6:,.0f} MB, more than the limit of "
                f"{limits.MAX_UNPACKED_BYTES / 1e6:,g} MB; export it as CSV"
            )
        names = archive.namelist()
        if not any(name.lower().endswith("workbook.xml") for name in names):
            raise InputError("this is a zip archive but no xlsx workbook; unpack it, or save it as xlsx or CSV")
        for member in members:
            # Reading each part to its end also checks its stated size and its checksum.
            with archive.open(member) as part:
                _check_extent(part)
        return "xl/styles.xml" in names and bool(_PERCENT_FORMAT.search(archive.read("xl/styles.xml")))


def _check_extent(part: IO[bytes]) -> None:
    """calamine allocates the whole rectangle around a sheet's filled cells, however few they are."""
    height = width = 0
    overlap = b""
    while piece := part.read(_PIECE_BYTES):
        if cells := _FILLED_CELL.findall(overlap + piece):
            height = max(height, *map(int, {row for _, row in cells}))
            width = max(width, *map(_column_number, {letters for letters, _ in cells}))
        if height > limits.MAX_ROWS or height * width > limits.MAX_SHEET_CELLS:
            raise InputError(
                f"a sheet spans {height:,} rows and {width:,} columns, more than the limit of {limits.MAX_ROWS:,} "
                f"rows or {limits.MAX_SHEET_CELLS:,} cells; delete any stray cells, or export it as CSV"
            )
        overlap = piece[-200:]


def _column_number(letters: bytes) -> int:
    return int(sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters))))


def _valueless_by_row(content: bytes, sheet: str) -> dict[int, list[tuple[int, str]]]:
    """Columns count from 0."""
    found: dict[int, list[tuple[int, str]]] = {}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for letters, row, text in valueless_cells(archive, sheet):
            found.setdefault(row, []).append((_column_number(letters) - 1, text))
    return found


def _merges(sheet: CalamineSheet) -> dict[int, list[range]]:
    """By position in a row, the numbers of the rows that each merged cell spans."""
    left = sheet.start[1] if sheet.start else 0
    merges: dict[int, list[range]] = {}
    for (top, column), (bottom, _) in sheet.merged_cell_ranges or []:
        if bottom > top and 0 <= column - left < sheet.width:
            merges.setdefault(column - left, []).append(range(top + 1, bottom + 2))
    return merges


def _rows(
    sheet: CalamineSheet, valueless: Mapping[int, list[tuple[int, str]]], merges: Mapping[int, list[range]]
) -> Iterator[NumberedRow]:
    if sheet.start is None or sheet.end is None:
        return
    left, last_row = sheet.start[1], sheet.end[0] + 1
    spans = {position: {span.start: span for span in found} for position, found in merges.items()}
    running: dict[int, tuple[Any, range]] = {}
    # calamine ends a sheet at its last value, which leaves out rows of nothing but formulas.
    beyond: Iterator[tuple[int, list[Any]]] = ((row, [""] * sheet.width) for row in sorted(valueless) if row > last_row)
    with _damage_reported():
        for row, cells in chain(enumerate(sheet.iter_rows(), 1), beyond):
            for column, text in valueless.get(row, ()):
                if 0 <= column - left < len(cells):
                    cells[column - left] = text
            # A cell merged down over several rows is stored in the first only.
            for position, starts in spans.items():
                if row in starts:
                    running[position] = (cells[position], starts[row])
            for position, (cell, span) in running.items():
                if row in span:
                    cells[position] = cell
            yield row, cells
