"""Rows that are summed into one ad, though no date, device or other segment says why they repeat."""

import re
from collections.abc import Collection, Iterable, Mapping

import numpy as np

from .._base.arrays import Ints
from .._base.text import count
from .headers import COUNTS, says_period
from .rows import Rows
from .unread_columns import DATE, Unread, unread
from .words import quoted, tidy

_DATE_IN_DIGITS = re.compile(
    r"(?:(?:19|20)\d\d[-/.] ?\d\d?[-/.] ?\d\d?|\d\d?[-/.] ?\d\d?[-/.] ?(?:20)?\d\d)(?![\d,]).*"
    r"|20\d\d[-/]\d\d?|\d\d?[-/]20\d\d|20\d\d(?:0[1-9]|1[0-2])(?:[0-3]\d)?"
)
_LEAST_ID_DIGITS = 3


def warn_of_repeats(
    rows: Rows, ad_of_row: Ints, ad_names: list[str], warned_of: Collection[int], notes: list[str]
) -> None:
    """`warned_of` holds the positions of columns that another warning already names."""
    role = next((role for role in COUNTS if role in rows.cells), None)
    groups = ad_of_row
    for cells in (*rows.segments, *rows.names.values(), *(cells for _, cells in rows.ids)):
        groups = _split(groups, cells)
    repeats = _repeats(groups, np.arange(len(groups)))
    if role:  # A row that takes clicks back, or adds nothing, is no other ad.
        repeats = _repeats(groups, repeats[[rows.readings[rows.cells[role][i]].as_count > 0 for i in repeats]])
    if not repeats.size:
        return
    columns = unread(rows)
    splitting = [column.position for column in columns if column.position in warned_of or _is_period(column)]
    if splitting:
        keys = (tuple(cells[position] for position in splitting) for cells in rows.whole_rows(repeats.tolist()))
        groups = groups.copy()
        groups[repeats] = _split(groups[repeats], keys)
        if not (repeats := _repeats(groups, repeats)).size:
            return
    pair = repeats[groups[repeats] == groups[repeats[0]]][:2].tolist()
    first, second = rows.whole_rows(pair)
    ids = {
        column.title: column.header
        for column in columns
        if _looks_like_ids(column) and first[column.position] != second[column.position]
    }
    ads = [ad_names[ad] for ad in np.unique(ad_of_row[repeats])]
    notes.append(
        f"Warning: no date, device or other segment explains why {count(repeats.size, 'row')} count as "
        f"{count(len(ads), 'ad')} ({quoted(ads)}), such as {rows.table.unit}s {rows.lines[pair[0]]} and "
        f"{rows.lines[pair[1]]}{_cure(rows, ids)}"
    )


def _cure(rows: Rows, ids: Mapping[str, str]) -> str:
    role = "variant" if rows.ad_role else "ad"
    if not ids:
        return f". If they are different ads, name them apart, or pass --column {role}=HEADER for a column that does."
    header = next(iter(ids.values())) or "HEADER"
    return f', which differ in {quoted(ids)}. If that tells ads apart, pass --column "{role}={header}".'


def _split(groups: Ints, cells: Iterable[object]) -> Ints:
    """Number the groups anew, so that the rows of each also share their cell."""
    numbers: dict[object, int] = {}
    codes = np.fromiter((numbers.setdefault(cell, len(numbers)) for cell in cells), np.int64, len(groups))
    return np.unique(groups.astype(np.int64) * len(numbers) + codes, return_inverse=True)[1]


def _repeats(groups: Ints, among: Ints) -> Ints:
    repeats: Ints = among[np.bincount(groups[among])[groups[among]] > 1]
    return repeats


def _is_period(column: Unread) -> bool:
    texts = set(map(tidy, column.sample)) - {""}
    are_dates = bool(texts) and all(DATE.fullmatch(text) or _DATE_IN_DIGITS.fullmatch(text) for text in texts)
    return are_dates or says_period(column.header)


def _looks_like_ids(column: Unread) -> bool:
    """Ids have about one length, where counts vary."""
    texts = set(map(tidy, column.sample)) - {""}
    lengths = set(map(len, texts))
    is_even = len(lengths) == 1 or min(lengths, default=0) > 2 * _LEAST_ID_DIGITS
    return is_even and min(lengths) >= _LEAST_ID_DIGITS and all(text.replace("-", "").isdigit() for text in texts)
