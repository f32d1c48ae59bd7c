"""A sheet's error cells, such as #NAME?, which calamine gives as empty."""

import re
import zipfile
from collections.abc import Iterator
from pathlib import PurePosixPath
from xml.etree import ElementTree

_ERROR_TYPE = re.compile(rb"""t=["']e["']""")
_ERROR_CELL = re.compile(
    rb"""<(?:\w+:)?c(?=[^<>]*\st=["']e["'])[^<>]*\sr=["']([A-Z]{1,3})(\d{1,7})["'][^<>]*>"""
    rb"(?:\s*<(?:\w+:)?f\b[^<>]*(?:/>|>[^<]*</[^<>]*>))?\s*<(?:\w+:)?v>([^<]{1,40})<"
)
_PIECE_BYTES = 1 << 22
_LONGEST_CELL = 1 << 16  # With its formula.


def error_cells(archive: zipfile.ZipFile, sheet: str) -> Iterator[tuple[bytes, int, str]]:
    """The column letters, row number and text of each; a cell may come twice."""
    with archive.open(_part_name(archive, sheet)) as part:
        text = b""
        while piece := part.read(_PIECE_BYTES):
            text = text[-_LONGEST_CELL:] + piece
            if _ERROR_TYPE.search(text):
                for letters, row, error in _ERROR_CELL.findall(text):
                    yield letters, int(row), error.decode(errors="replace")


def _part_name(archive: zipfile.ZipFile, sheet: str) -> str:
    def member(ending: str) -> str:
        return min((name for name in archive.namelist() if f"/{name}".lower().endswith(f"/{ending.lower()}")), key=len)

    def attributes(ending: str, key: str, value: str) -> dict[str, str]:
        for element in ElementTree.fromstring(archive.read(member(ending))).iter():
            found = {name.rpartition("}")[2]: text for name, text in element.attrib.items()}
            if found.get(key) == value and {"id", "Target"} & found.keys():
                return found
        raise ValueError(f"{ending} does not list the sheet")

    relation = attributes("workbook.xml", "name", sheet)["id"]
    target = PurePosixPath(attributes("workbook.xml.rels", "Id", relation)["Target"])
    return member("/".join(target.parts[-2:]).lstrip("/"))
