"""A table of logged values or click rates: a row for each profile, and a column for each item."""

from collections.abc import Sequence
from itertools import chain, islice

import numpy as np

from .._base.arrays import Floats
from .._base.errors import InputError
from .._base.files import PathLike
from .._base.limits import read_limited
from .grid import HEADER_SEARCH_ROWS
from .numbers import is_ambiguous, is_number, mark_shown_by, read_number, unit_of
from .table import each
from .text_files import SEPARATORS, checked_encoding, rows_before_a_fault, text_rows
from .words import fold, quoted, tidy


def read_profiles(path: PathLike, item_names: Sequence[str]) -> Floats:
    """(profiles, items). A header that names the items orders the columns; otherwise they are in the items' order."""
    content = read_limited(path)
    try:
        return _numbers(*_cells(content, item_names))
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _cells(content: bytes, item_names: Sequence[str]) -> tuple[list[int], list[list[str]]]:
    encoding = checked_encoding(content, None)

    def numbers_near_the_top(separator: str) -> tuple[bool, int]:
        """A comma splits "0,5;0,7" into numbers too, but not into numbers alone."""
        rows = [
            list(filter(None, map(tidy, cells)))
            for _, cells in islice(rows_before_a_fault(content, encoding, separator), HEADER_SEARCH_ROWS)
        ]
        counts = [sum(map(is_number, cells)) for cells in rows]
        return len(item_names) in counts, sum(counts)

    rows = [
        (line, list(map(tidy, cells)))
        for line, cells in text_rows(content, encoding, max(SEPARATORS, key=numbers_near_the_top))
    ]
    rows = [(line, cells) for line, cells in rows if any(cells)]
    columns, start = _columns(rows, item_names)
    width = next((len(cells) for _, cells in rows[max(start - 1, 0) :] if len(cells) > max(columns)), 0)
    for line, cells in rows[start:]:
        if len(cells) <= max(columns) or any(cells[width:]):
            raise InputError(f"line {line} has {len(cells)} cells, unlike the lines above it")
    return [line for line, _ in rows[start:]], [[cells[at] for at in columns] for _, cells in rows[start:]]


def _columns(rows: list[tuple[int, list[str]]], item_names: Sequence[str]) -> tuple[list[int], int]:
    """The position of each item's column, and the index of the first row of numbers."""
    names = [fold(tidy(name)) for name in item_names]
    for index, (_, cells) in enumerate(rows[:HEADER_SEARCH_ROWS]):
        folded = list(map(fold, cells))
        if len(set(names)) == len(names) and set(names) <= set(folded):
            return list(map(folded.index, names)), index + 1
    start = next((index for index, (_, cells) in enumerate(rows) if all(map(is_number, filter(None, cells)))), None)
    if start is None:
        raise InputError(f"it has no row of numbers alone, and no header that names the items {quoted(item_names)}")
    first = rows[start][1]
    while start and len(rows[start - 1][1]) == len(first) and any(map(is_number, rows[start - 1][1])):
        start -= 1  # It is no header but a damaged row, which will be refused.
    if [cell for cell in first if cell] == list(map(str, range(len(names)))) and len(
        names
    ) > 2:  # As pandas numbers them.
        start += 1
    header = rows[start - 1][1] if start and len(rows[start - 1][1]) == len(first) else first
    has_index = not header[0] and sum(map(bool, header)) == len(names)
    columns = [at for at, cell in enumerate(header if has_index else first) if cell]
    if len(columns) != len(names):
        raise InputError(f"it has {len(columns)} columns of numbers, but needs {len(names)}: {quoted(item_names)}")
    if any(fold(header[at]) in names and fold(header[at]) != name for at, name in zip(columns, names, strict=True)):
        raise InputError(f"its header names only some of the items, in another order than {quoted(item_names)}")
    return columns, start


def _numbers(lines: list[int], rows: list[list[str]]) -> Floats:
    if not rows:
        raise InputError("there are no rows below the header")
    cells = np.array(list(chain.from_iterable(rows)), object)
    shown = mark_shown_by(cells)
    # With three decimals throughout, a point is a decimal one, as programs write it. A comma could be either.
    if shown is None and (unsettled := next((cell for cell in cells if "," in cell and is_ambiguous(cell)), None)):
        raise InputError(f"{unsettled!r} could have a decimal comma or a thousands comma; write a decimal point")
    mark = shown[0] if shown else "."
    numbers = each(lambda cell: read_number(cell, mark) / (100 if unit_of(cell) == "%" else 1), cells, float)
    for at in np.flatnonzero(~np.isfinite(numbers))[:1]:
        raise InputError(f"line {lines[at // len(rows[0])]}: {quoted([cells[at]])} is not a number")
    return numbers.reshape(len(rows), -1)
