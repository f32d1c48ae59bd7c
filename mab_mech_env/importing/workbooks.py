"""Tables in xlsx workbooks."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import IO
from xml.etree.ElementTree import ParseError

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from .._base import limits
from .._base.errors import InputError
from .error_cells import error_cells
from .headers import has_click_rate
from .table import NumberedRow, Table, find_header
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
            rows = partial(_rows, workbook.get_sheet_by_name(name), _errors_by_row(content, name))
            description = f"the sheet {name!r}"
            if sheet is None and len(names) > 1:
                description += f" (--sheet picks another: {quoted(other for other in names if other != name)})"
            header = find_header(rows(), named)
            tables.append(Table(rows, header, description, unit="row", has_percent_formats=has_percent_formats))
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


def _errors_by_row(content: bytes, sheet: str) -> dict[int, list[tuple[int, str]]]:
    """Rows and columns count from 0."""
    errors: dict[int, list[tuple[int, str]]] = {}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for letters, row, text in error_cells(archive, sheet):
            errors.setdefault(row - 1, []).append((_column_number(letters) - 1, text))
    return errors


def _rows(sheet: CalamineSheet, errors: Mapping[int, list[tuple[int, str]]]) -> Iterator[NumberedRow]:
    if sheet.start is None:
        return
    with _damage_reported():
        # A name merged down over several rows is stored in the first only.
        left = sheet.start[1]
        merges: dict[int, list[tuple[int, int]]] = {}
        for (top, column), (bottom, _) in sheet.merged_cell_ranges or []:
            if bottom > top and 0 <= column - left < sheet.width:
                merges.setdefault(top, []).append((column - left, bottom))
        running: dict[int, tuple[str, int]] = {}
        for index, cells in enumerate(sheet.iter_rows()):
            for column, text in errors.get(index, ()):
                if 0 <= column - left < len(cells):
                    cells[column - left] = text
            for column, (text, bottom) in running.items():
                if index <= bottom:
                    cells[column] = text
            for column, bottom in merges.get(index, ()):
                if isinstance(top_cell := cells[column], str):
                    running[column] = (top_cell, bottom)
            yield index + 1, cells
