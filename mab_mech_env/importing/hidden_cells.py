"""What calamine gives as blank cells, though they are not. Read as 0, they would make a wrong market in silence."""

import io
import re
import zipfile
from collections.abc import Iterator
from pathlib import PurePosixPath
from xml.etree import ElementTree

UNSTORED = "(formula without a stored value)"

_ODS_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_FORMULA_OR_ERROR = (b"f>", b"<f ", b":f ", b't="e"')
_CALCULATE_ON_LOAD = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)["']""")


def column_number(letters: bytes) -> int:
    return int(sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters))))


def valueless_cells(archive: zipfile.ZipFile, sheet: str) -> list[tuple[int, int, str]]:
    """The row, column and text of an xlsx sheet's errors, and of its formulas that were never calculated."""
    if "xl/workbook.xml" not in archive.namelist():
        return []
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


def ods_merges(archive: zipfile.ZipFile, sheet: str) -> Iterator[tuple[tuple[int, int], tuple[int, int]]]:
    """The top and the bottom of each cell that is merged down in an ods sheet, as (row, column)."""
    content = archive.read("content.xml") if "content.xml" in archive.namelist() else b""
    tables = ElementTree.fromstring(content).iter(f"{_ODS_TABLE}table") if b"rows-spanned" in content else ()
    for table in (table for table in tables if table.get(f"{_ODS_TABLE}name") == sheet):
        top = 0
        for row in table.iter(f"{_ODS_TABLE}table-row"):
            column = 0
            for cell in row:
                if height := cell.get(f"{_ODS_TABLE}number-rows-spanned"):
                    yield (top, column), (top + int(height) - 1, column)
                column += int(cell.get(f"{_ODS_TABLE}number-columns-repeated", 1))
            top += int(row.get(f"{_ODS_TABLE}number-rows-repeated", 1))
