"""Rows of cells from an xlsx, xls or ods workbook."""

import io
import re
import zipfile
import zlib
from collections.abc import Mapping
from operator import itemgetter
from typing import IO, Any
from xml.etree.ElementTree import ParseError

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from .._base import limits
from .._base.errors import InputError
from .grid import Grid, Header, Merge, find_header
from .hidden_cells import column_number, hidden_cells, is_ods, ods_cells
from .numbers import is_number
from .words import quoted

_ZIP = b"PK\x03\x04"
WORKBOOK_STARTS = (_ZIP, b"\xd0\xcf\x11\xe0")
_DAMAGE = (CalamineError, ParseError, zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)
_FILLED_CELL = re.compile(rb"""r=["']([A-Z]{1,9})(\d{1,12})["'][^<>/]*>""")
_PIECE_BYTES = 1 << 22
_RAW_DATA_SHEET = "Raw Data Report"  # Meta puts a pivot table of the same rows before it.


def read_workbook(content: bytes, named: Mapping[str, str], sheet: str | None) -> Grid:
    """The chosen sheet, or else the first visible one with click rates."""
    try:
        return _best_sheet(content, named, sheet)
    except InputError:
        raise
    except BaseException as error:
        # A panic in calamine's Rust arrives as a class that cannot be imported.
        if not isinstance(error, _DAMAGE) and type(error).__name__ != "PanicException":
            raise
        cause = " ".join(str(error).split())[:120]
        raise InputError(f"this is no workbook, or it is damaged, cut off or locked ({cause})") from error


def _best_sheet(content: bytes, named: Mapping[str, str], wanted: str | None) -> Grid:
    archive = zipfile.ZipFile(io.BytesIO(content)) if content.startswith(_ZIP) else None
    if archive:
        _check_size(archive)
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible or sheet.name == wanted]
    if not names or wanted not in (None, *names):
        raise InputError(f"there is no sheet {wanted or 'to read'!r}. Sheets found: {quoted(names, limit=20)}")
    grids = []
    for name in [wanted] if wanted else sorted(names, key=lambda name: name != _RAW_DATA_SHEET):
        sheet = workbook.get_sheet_by_name(name, load_merged_cells=not is_ods(archive))
        description = f"the sheet {name!r}"
        if wanted is None and len(names) > 1:
            description += f" (--sheet picks another: {quoted(other for other in names if other != name)})"
        grids.append(_grid(sheet, archive, named, description))
        if grids[-1].header.has_rates:
            break
    return max(grids, key=lambda grid: grid.header.merit)


def _grid(sheet: CalamineSheet, archive: zipfile.ZipFile | None, named: Mapping[str, str], description: str) -> Grid:
    valueless, ods_ranges = hidden_cells(archive, sheet.name) if archive else ([], [])
    ranges = ods_ranges if is_ods(archive) else sheet.merged_cell_ranges
    rows: list[list[Any]] = sheet.to_python(skip_empty_area=False)
    for row, column, text in valueless:
        rows += [[""] * len(rows[0]) for _ in range(len(rows), row + 1) if rows]
        if rows and column < len(rows[0]):
            rows[row][column] = text
    merges = []
    for (top, column), (bottom, _) in ranges:
        if top < min(bottom, len(rows)) and column < len(rows[0]):
            merges.append(Merge(column, range(top + 1, bottom + 2)))
            if not is_number(rows[top][column]):  # A name, or a tall header.
                for cells in rows[top : bottom + 1]:
                    cells[column] = rows[top][column]
    line, headings = find_header(enumerate(rows, 1), named)
    width = 1 + max((heading.position for heading in headings if heading.text), default=0)
    header = Header(line, [heading for heading in headings if heading.position < width])
    return Grid(enumerate((cells[:width] for cells in rows), 1), header, description, "row", merges)


def _check_size(archive: zipfile.ZipFile) -> None:
    """Refuse what would exhaust memory when opened."""
    unpacked = sum(member.file_size for member in archive.infolist())
    if unpacked > limits.MAX_UNPACKED_BYTES:
        raise InputError(
            f"the workbook unpacks to {unpacked / 1e6:,.0f} MB, more than the limit of "
            f"{limits.MAX_UNPACKED_BYTES / 1e6:,g} MB; export it as CSV"
        )
    height = width = 0
    for _, row, column, _ in ods_cells(archive):
        height, width = max(height, row.stop), max(width, column.stop)
        _check_rectangle(height, width)
    for member in archive.infolist():
        with archive.open(member) as part:  # Reading a part to its end also checks its size and its checksum.
            _check_extent(part)


def _check_extent(part: IO[bytes]) -> None:
    """calamine allocates the whole rectangle around a sheet's filled cells, however few they are."""
    height = width = 0
    overlap = b""
    while piece := part.read(_PIECE_BYTES):
        if cells := _FILLED_CELL.findall(overlap + piece):
            height = max(height, *map(int, set(map(itemgetter(1), cells))))
            width = max(width, *map(column_number, set(map(itemgetter(0), cells))))
        _check_rectangle(height, width)
        overlap = piece[-200:]


def _check_rectangle(height: int, width: int) -> None:
    if height > limits.MAX_ROWS or height * width > limits.MAX_SHEET_CELLS:
        raise InputError(
            f"a sheet spans {height:,} rows and {width:,} columns, more than the limit of {limits.MAX_ROWS:,} "
            f"rows or {limits.MAX_SHEET_CELLS:,} cells; delete any stray cells, or export it as CSV"
        )
