"""The cells that calamine gives as empty or 0: errors such as #NAME?, and formulas that were never calculated."""

import re
import zipfile
from collections.abc import Iterator
from pathlib import PurePosixPath
from xml.etree import ElementTree

from .table import UNSTORED

_ERROR_TYPE = re.compile(rb"""t=["']e["']""")
_ERROR_CELL = re.compile(
    rb"""<(?:\w+:)?c(?=[^<>]*\st=["']e["'])[^<>]*\sr=["']([A-Z]{1,3})(\d{1,7})["'][^<>]*>"""
    rb"(?:\s*<(?:\w+:)?f\b[^<>]*(?:/>|>[^<]*</[^<>]*>))?\s*<(?:\w+:)?v>([^<]{1,40})<"
)
_FORMULA = re.compile(rb"[<:]f[\s/>]")
_FORMULA_CELL = re.compile(
    rb"""<(?:\w+:)?c(?P<is_text>(?=[^<>]*\st=["']str["']))?[^<>]*\sr=["'](?P<letters>[A-Z]{1,3})(?P<row>\d{1,7})["']"""
    rb"[^<>]*>\s*<(?:\w+:)?f\b[^<>]*(?:/>|(?<!/)>[^<]*</[^<>]*>)\s*"
    rb"(?:<(?:\w+:)?v\b[^<>]*(?:/>|(?<!/)>(?P<value>[^<]*)</[^<>]*>)\s*|(?P<no_value>))</(?:\w+:)?c>"
)
_CALCULATE_ON_LOAD = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)["']""")
_PIECE_BYTES = 1 << 22
_LONGEST_CELL = 1 << 16  # With its formula.


def valueless_cells(archive: zipfile.ZipFile, sheet: str) -> Iterator[tuple[bytes, int, str]]:
    """The column letters, row number and text of each; a cell may come twice."""
    zeros: list[tuple[bytes, int, str]] = []
    is_calculated = not _CALCULATE_ON_LOAD.search(archive.read(_member(archive, "workbook.xml")))
    with archive.open(_part_name(archive, sheet)) as part:
        text = b""
        while piece := part.read(_PIECE_BYTES):
            text = text[-_LONGEST_CELL:] + piece
            if _ERROR_TYPE.search(text):
                for letters, row, error in _ERROR_CELL.findall(text):
                    yield letters, int(row), error.decode(errors="replace")
            for cell in _FORMULA_CELL.finditer(text) if _FORMULA.search(text) else ():
                place = (cell["letters"], int(cell["row"]), UNSTORED)
                is_empty_text = cell["is_text"] is not None and cell["no_value"] is None
                if not cell["value"] and not is_empty_text:
                    yield place
                elif cell["value"] != b"0":
                    is_calculated = True
                elif not is_calculated:
                    zeros.append(place)
    if not is_calculated:  # XlsxWriter stores 0 for every formula, and asks the spreadsheet to calculate them.
        yield from zeros


def _member(archive: zipfile.ZipFile, ending: str) -> str:
    return min((name for name in archive.namelist() if f"/{name}".lower().endswith(f"/{ending.lower()}")), key=len)


def _part_name(archive: zipfile.ZipFile, sheet: str) -> str:
    def attributes(ending: str, key: str, value: str) -> dict[str, str]:
        for element in ElementTree.fromstring(archive.read(_member(archive, ending))).iter():
            found = {name.rpartition("}")[2]: text for name, text in element.attrib.items()}
            if found.get(key) == value and {"id", "Target"} & found.keys():
                return found
        raise ValueError(f"{ending} does not list the sheet")

    relation = attributes("workbook.xml", "name", sheet)["id"]
    target = PurePosixPath(attributes("workbook.xml.rels", "Id", relation)["Target"])
    return _member(archive, "/".join(target.parts[-2:]).lstrip("/"))
