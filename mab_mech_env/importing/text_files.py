"""Tables in text files: the encoding and the separator."""

import codecs
import csv
import io
import re
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import chain

import charset_normalizer

from .._base import limits
from .._base.errors import InputError
from .._base.toml_files import UNICODE
from .table import Header, NumberedRow, Table, find_header

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_WINDOWS_PAGES = ["cp1252", "cp1251"]
_OLDER_PAGES = ["mac-roman", "cp850", "cp866", "koi8-r"]
_CONTROLS = re.compile("[\x00-\x08\x0e-\x1a\x1c-\x1f]")
_SAMPLE_BYTES = 1 << 18
_END = "\ue000end"  # Read after the last line: an unclosed quote swallows it.


def read_text(content: bytes, named: Mapping[str, str], encoding: str | None) -> Table:
    encoding = encoding or _wide_or_marked_encoding(content) or _unmarked_encoding(content, named)
    ends_mid_line = _check_text(content, encoding)
    separator, header = _separator_and_header(content, encoding, named)
    name = encoding.removesuffix("-sig").upper().replace("CP125", "Windows-125")
    return Table(
        rows=partial(_rows, content, encoding, separator),
        header=header,
        description=f"{name} text separated by {_SEPARATORS[separator]}",
        ends_mid_line=ends_mid_line,
    )


def _decoded_pieces(content: bytes, encoding: str) -> Iterator[str]:
    pieces = (content[start : start + _SAMPLE_BYTES] for start in range(0, len(content), _SAMPLE_BYTES))
    return codecs.iterdecode(pieces, encoding)


def _wide_or_marked_encoding(content: bytes) -> str | None:
    """UTF-16, UTF-32, or UTF-8 with a byte-order mark."""
    if content.startswith(codecs.BOM_UTF8):
        return "utf-8-sig"
    found = charset_normalizer.from_bytes(content[:4096], cp_isolation=UNICODE).best()
    return found.encoding.replace("_", "-") if found and found.encoding != "utf_8" else None


def _unmarked_encoding(content: bytes, named: Mapping[str, str]) -> str:
    seen_utf8 = False
    try:
        for piece in _decoded_pieces(content, "utf-8"):
            seen_utf8 = seen_utf8 or not piece.isascii()
    except UnicodeDecodeError as error:
        # UTF-8 that is cut off or damaged further down is not in a code page, and `_check_text` says so.
        if not seen_utf8 and len(error.object[: error.start].decode()) > error.start - 4:
            pages = [_windows_page(content), *_WINDOWS_PAGES, *_OLDER_PAGES]
            return max(pages, key=lambda page: _separator_and_header(content, page, named)[1].merit)
    return "utf-8"


def _windows_page(content: bytes) -> str:
    """A guess from the words outside ASCII. Headers that only one page can spell overrule it."""
    first = re.search(rb"[\x80-\xff]", content)
    start = max(0, first.start() - 100) if first else 0
    tokens = re.findall(rb"[A-Za-z\x80-\xff]+", content[start : start + _SAMPLE_BYTES])
    sample = b" ".join(token for token in tokens if not token.isascii())
    # A Western word has few accents in a row; a Cyrillic one is all outside ASCII.
    if not re.search(rb"[\xc0-\xff]{3}", sample):
        return _WINDOWS_PAGES[0]
    guess = charset_normalizer.from_bytes(sample, cp_isolation=_WINDOWS_PAGES).best()
    return guess.encoding if guess else _WINDOWS_PAGES[1]


def _check_text(content: bytes, encoding: str) -> bool:
    """Refuse what is not text or has too many rows, before any parsing. Returns whether the last line lacks an end."""
    start = content[:4096].decode(encoding, errors="replace")
    if len(_CONTROLS.findall(start)) > 2 + len(start) / 25:
        raise InputError("this is not a CSV, TSV or xlsx file: it holds binary data")
    feeds = returns = 0
    piece = ""
    try:
        for piece in _decoded_pieces(content, encoding):
            feeds += piece.count("\n")
            returns += piece.count("\r")
            if max(feeds, returns) > limits.MAX_ROWS:
                raise InputError(f"the file has more than the limit of {limits.MAX_ROWS:,} rows")
    except UnicodeError as error:
        name = encoding.removesuffix("-sig").upper()
        raise InputError(
            f"this is not {name} text throughout: it is cut off or damaged, or --encoding must name another encoding"
        ) from error
    return not piece.endswith(("\n", "\r"))


def _separator_and_header(content: bytes, encoding: str, named: Mapping[str, str]) -> tuple[str, Header]:
    start = content[:_SAMPLE_BYTES].decode(encoding, errors="replace")

    def leading_rows(separator: str) -> Iterator[NumberedRow]:
        try:
            yield from _parse(io.StringIO(start, newline=""), separator)
        except InputError:
            return  # The wrong separator, or a fault that the full pass reports.

    headers = {separator: find_header(leading_rows(separator), named) for separator in _SEPARATORS}
    return max(headers.items(), key=lambda item: item[1].merit)


def _rows(content: bytes, encoding: str, separator: str) -> Iterator[NumberedRow]:
    return _parse(io.TextIOWrapper(io.BytesIO(content), encoding, newline=""), separator)


def _parse(lines: Iterator[str], separator: str) -> Iterator[NumberedRow]:
    reader = csv.reader(chain(lines, [_END]), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if cells and cells[-1].endswith(_END):
                if cells != [_END]:
                    raise InputError(f"line {line} opens a quote that never closes; is the file cut off?")
                return
            if reader.line_num > line and _swallows_rows(cells, separator):
                raise InputError(f"line {line} opens a quote that runs on over whole rows, to line {reader.line_num}")
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line} cannot be read ({error}); is a quote left open?") from error


def _swallows_rows(cells: list[str], separator: str) -> bool:
    """Whether a cell with a line break holds a row's worth of separators and numbers, as after a stray quote."""
    number_cell = re.compile(rf"{re.escape(separator)}\d")
    return any(
        ("\n" in cell or "\r" in cell)
        and cell.count(separator) >= len(cells) - 1
        and len(number_cell.findall(cell)) > 1
        for cell in cells
    )
