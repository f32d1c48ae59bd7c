"""Rows of cells from a text file."""

import csv
import io
import json
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import chain

from chardetng_py import EncodingDetector

from .._base import limits
from .._base.errors import InputError
from .grid import Grid, NumberedRow, find_header

# The detector gives the web's names. Python has these for narrower encodings than Windows writes.
_WINDOWS_CODECS = {"shift_jis": "cp932", "euc-kr": "cp949", "big5": "cp950"}
_NOT_ASCII = re.compile(rb"[\x80-\xff]")
_SAMPLE_BYTES = 250_000  # The detector reads only ten million bytes a second, and this many settle it.
SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_END = "\ue000end"  # Read after the last line: an unclosed quote swallows it.


def read_text(content: bytes, named: Mapping[str, str], encoding: str | None) -> Grid:
    encoding = checked_encoding(content, encoding)
    present = [separator for separator in SEPARATORS if separator.encode() in content] or [","]
    headers = {
        separator: find_header(rows_before_a_fault(content, encoding, separator), named) for separator in present
    }
    separator = max(headers, key=lambda separator: headers[separator].merit)
    description = f"{encoding} text separated by {SEPARATORS[separator]}"
    ends_mid_line = not content.rstrip(b"\0").endswith((b"\n", b"\r"))  # UTF-16 pads a line's end with a zero.
    return Grid(text_rows(content, encoding, separator), headers[separator], description, "line", (), ends_mid_line)


def checked_encoding(content: bytes, given: str | None) -> str:
    """Refuses what is not text, or has too many rows."""
    if max(content.count(b"\n"), content.count(b"\r")) > limits.MAX_ROWS:
        raise InputError(f"the file has more than the limit of {limits.MAX_ROWS:,} rows")
    encoding = given or _encoding_of(content)
    try:
        content.decode(encoding)
    except UnicodeError as error:
        raise InputError(
            f"this is neither a workbook nor {encoding} text throughout: it is another kind of file, or cut off or "
            "damaged, or --encoding must name its encoding"
        ) from error
    return encoding


def _encoding_of(content: bytes) -> str:
    """What the first bytes declare, and otherwise what Firefox's detector makes of the letters outside ASCII."""
    declared = json.detect_encoding(content)
    first_letter = _NOT_ASCII.search(content)
    if declared != "utf-8" or not first_letter:
        return declared
    detector = EncodingDetector()
    detector.feed(content[: first_letter.start() + _SAMPLE_BYTES], last=False)
    name = detector.guess(tld=b"uk", allow_utf8=True).lower()  # "uk" prefers the Western one among Latin encodings.
    return _WINDOWS_CODECS.get(name, name)


def rows_before_a_fault(content: bytes, encoding: str, separator: str) -> Iterator[NumberedRow]:
    """For trying a separator, under which quotes may not pair up."""
    with suppress(InputError):
        yield from text_rows(content, encoding, separator)


def text_rows(content: bytes, encoding: str, separator: str) -> Iterator[NumberedRow]:
    lines = io.TextIOWrapper(io.BytesIO(content), encoding, newline="")
    reader = csv.reader(chain(lines, [_END]), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if cells == [_END]:
                return
            if cells and cells[-1].endswith(_END):
                raise InputError(f"line {line} opens a quote that never closes; is the file cut off?")
            if reader.line_num > line and any(_holds_a_row(cell, separator, len(cells)) for cell in cells):
                raise InputError(f"line {line} opens a quote that runs on over whole rows, to line {reader.line_num}")
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line} cannot be read ({error}); is a quote left open?") from error


def _holds_a_row(cell: str, separator: str, width: int) -> bool:
    """Whether a cell has a line break and a row's worth of separators and numbers, as after a stray quote."""
    numbers = re.findall(rf"{re.escape(separator)}\d", cell)
    return len(cell.splitlines()) > 1 and cell.count(separator) >= width - 1 and len(numbers) > 1
