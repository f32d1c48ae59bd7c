"""Rows without any name that are too small to be the file's total."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .._base.arrays import Bools, Floats
from .._base.text import count
from .headers import COUNTS
from .rows import Rows

_NEARLY_ALL = 0.9


class NoTotals(NamedTuple):
    ads: set[int]
    skipped: set[int]


def find_no_totals(rows: Rows, totals: Mapping[int, str], notes: list[str]) -> NoTotals:
    """Of the `totals` without a label, those that are none. They are ads, unless something speaks against it."""
    blanks = [index for index in sorted(totals) if not totals[index] and rows.lines[index] not in rows.faults]
    if not blanks or len(totals) == len(rows.lines):
        return NoTotals(set(), set())
    is_named = np.ones(len(rows.lines), dtype=bool)
    is_named[list(totals)] = False
    first, last = np.flatnonzero(is_named)[[0, -1]]
    roles = [role for role in COUNTS if role in rows.cells]
    if not roles:
        inner = {index for index in blanks if first < index < last}
        _warn(rows, inner, "skipped", "it stands among the ads. If it is one, give it a name", notes)
        return NoTotals(set(), inner)

    counts = np.array([[rows.readings[cell].as_count for cell in rows.cells[role]] for role in roles]).T
    sizes, named = counts[:, 0], counts[is_named].sum(axis=0)
    # Where rows overlap, a total is below their sum; but it stands at an end, and is not below any one of them.
    least_at_end = max(named[0] / 2, sizes[is_named].max())
    small = [index for index in blanks if sizes[index] < (named[0] if first < index < last else least_at_end)]
    if not small or (len(small) > 1 and sizes[small].sum() >= _NEARLY_ALL * named[0]):  # A total in parts.
        return NoTotals(set(), set())
    empty = {index for index in small if not counts[index].any()}
    if empty:
        notes.append(f"Skipped {_rows_at(rows, empty)}, with neither a name nor counts.")
    rest = set(small) - empty
    is_left_out = (counts[list(totals)] == named).all(axis=1).any()
    skipped = rest if is_left_out else _summaries(counts, is_named, rest)
    reason = "it is too small to be the file's total"
    _warn(rows, skipped, "skipped", f"{reason}, but may sum up other rows. If it is an ad, give it a name", notes)
    _warn(rows, rest - skipped, "kept", f"{reason}. If it is no ad, delete it", notes)
    return NoTotals(rest - skipped, skipped | empty)


def _summaries(counts: Floats, is_named: Bools, candidates: set[int]) -> set[int]:
    """The candidates that are the mean of the named rows, or the sum of some right above or below."""
    running = np.cumsum(counts * is_named[:, None], axis=0)
    reached = {(0.0,) * counts.shape[1], *map(tuple, running.tolist())}
    mean = running[-1] / is_named.sum()
    return {
        index
        for index in candidates
        if (np.abs(counts[index] - mean) <= 0.5).all()
        or any(tuple((running[index] + sign * counts[index]).tolist()) in reached for sign in (-1, 1))
    }


def _rows_at(rows: Rows, indices: set[int]) -> str:
    start = "on" if len(indices) == 1 else "from"
    return f"{count(len(indices), 'row')} {start} {rows.table.unit} {rows.lines[min(indices)]}"


def _warn(rows: Rows, indices: set[int], verb: str, reason: str, notes: list[str]) -> None:
    if indices:
        notes.append(f"Warning: {verb} {_rows_at(rows, indices)} without a name: {reason}.")
