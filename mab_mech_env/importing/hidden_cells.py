"""What calamine gives as blank cells, though they are not. Read as 0, they would make a wrong market in silence."""

import io
import re
import zipfile
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import TypeAlias
from xml.etree import ElementTree

UNSTORED = "(formula without a stored value)"

Valueless: TypeAlias = tuple[int, int, str]  # A row, a column and the text to show.
MergedRange: TypeAlias = tuple[tuple[int, int], tuple[int, int]]  # The row and column of its top and of its bottom.

_ODS_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_FORMULA_OR_ERROR = (b"f>", b"<f ", b":f ", b't="e"')
_CALCULATE_ON_LOAD = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)["']""")


def column_number(letters: bytes) -> int:
    return int(sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters))))


def hidden_cells(archive: zipfile.ZipFile, sheet: str) -> tuple[list[Valueless], list[MergedRange]]:
    """A sheet's errors and formulas that were never calculated; and, in an ods file, its merged cells."""
    if "xl/workbook.xml" in archive.namelist():
        return _valueless_in_xlsx(archive, sheet), []
    errors, merged = [], []
    for name, rows, columns, cell in ods_cells(archive):
        if name == sheet and "error" in cell.attrib.values():
            errors.append((rows.start, columns.start, "".join(cell.itertext())))
        if name == sheet and (height := cell.get(f"{_ODS_TABLE}number-rows-spanned")):
            merged.append(((rows.start, columns.start), (rows.start + int(height) - 1, columns.start)))
    return errors, merged


def _valueless_in_xlsx(archive: zipfile.ZipFile, sheet: str) -> list[Valueless]:
    content = archive.read(_sheet_part(archive, sheet))
    if not any(mark in content for mark in _FORMULA_OR_ERROR):
        return []
    found, zeros = [], []
    # XlsxWriter stores 0 for every formula, and asks the spreadsheet to calculate them.
    is_calculated = not _CALCULATE_ON_LOAD.search(archive.read("xl/workbook.xml"))
    for cell in _xlsx_cells(content):
        value = cell.findtext("{*}v")
        letters = cell.attrib["r"].rstrip("0123456789")
        place = int(cell.attrib["r"].removeprefix(letters)) - 1, column_number(letters.encode()) - 1
        if cell.get("t") == "e":
            found.append((*place, value or UNSTORED))
        elif cell.find("{*}f") is None:
            continue
        elif value is None or (not value and cell.get("t") != "str"):
            found.append((*place, UNSTORED))
        elif value == "0":
            zeros.append((*place, UNSTORED))
        else:
            is_calculated = True
    return found if is_calculated else found + zeros


def _xlsx_cells(sheet: bytes) -> Iterator[ElementTree.Element]:
    for _, element in ElementTree.iterparse(io.BytesIO(sheet)):
        if element.tag.endswith("}row"):
            yield from element.iterfind("{*}c[@r]")
            element.clear()


def _sheet_part(archive: zipfile.ZipFile, name: str) -> str:
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    attributes = next(sheet.attrib.values() for sheet in sheets if sheet.get("name") == name)
    relations = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(relation.attrib["Target"] for relation in relations if relation.get("Id") in attributes)
    return str(PurePosixPath("/xl", target)).lstrip("/")


def ods_cells(archive: zipfile.ZipFile) -> Iterator[tuple[str, range, range, ElementTree.Element]]:
    """Each filled cell of an ods file, with its sheet and the rows and columns over which it repeats."""
    if not is_ods(archive):
        return
    sheet, rows = "", range(0)
    for event, element in ElementTree.iterparse(archive.open("content.xml"), ("start", "end")):
        if (event, element.tag) == ("start", f"{_ODS_TABLE}table"):
            sheet, rows = element.get(f"{_ODS_TABLE}name", ""), range(0)
        elif (event, element.tag) == ("end", f"{_ODS_TABLE}table-row"):
            rows, columns = _next_span(rows, element, "rows"), range(0)
            for cell in element:
                columns = _next_span(columns, cell, "columns")
                if len(cell) or any(name.endswith("value-type") for name in cell.attrib):
                    yield sheet, rows, columns, cell
            element.clear()


def _next_span(last: range, element: ElementTree.Element, axis: str) -> range:
    return range(last.stop, last.stop + int(element.get(f"{_ODS_TABLE}number-{axis}-repeated", 1)))


def is_ods(archive: zipfile.ZipFile | None) -> bool:
    return archive is not None and "content.xml" in archive.namelist()
