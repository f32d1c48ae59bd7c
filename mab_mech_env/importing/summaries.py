"""Rows at either end of a table that are the sum or the mean of the rest, whatever language labels them."""

import re
from collections.abc import Mapping
from itertools import product
from typing import NamedTuple

import numpy as np

from .._base.arrays import Bools, Floats, Ints
from . import words
from .headers import COUNTS
from .rows import Rows
from .totals import STARTS_WITH_TOTAL, Label, label_of, note_skipped
from .words import fold, quoted

_MOST_SUMMARIES = 6  # At one end of a table.
_SUMMED = (*COUNTS, "cost")


class Amounts:
    """The columns that a total adds up. `table` is (roles, rows)."""

    def __init__(self, numbers: Mapping[str, Floats]) -> None:
        self.roles = [role for role in _SUMMED if role in numbers]
        size = len(next(iter(numbers.values())))
        self.table = np.nan_to_num(np.array([numbers[role] for role in self.roles]).reshape(len(self.roles), size))

    def compare(self, candidates: Ints, groups: Ints, is_part: Bools) -> tuple[Floats, Bools]:
        """For each candidate row, how many parts its group has, and whether they add up to it."""
        parts = np.bincount(groups, is_part)[groups[candidates]].astype(float)
        own = self.table[:, candidates]
        sums = np.array([np.bincount(groups, amount * is_part)[groups[candidates]] for amount in self.table])
        return parts, self.equal(own, sums.reshape(own.shape), parts)

    def equal(self, own: Floats, sums: Floats, parts: Floats | int) -> Bools:
        slack = np.array([0.01 * (role == "cost") for role in self.roles])[:, None]  # Costs are rounded row by row.
        equal: Bools = (np.abs(own - sums) <= slack * (parts + np.abs(sums))).all(axis=0) & own.any(axis=0)
        return equal


class Look(NamedTuple):
    label: str
    is_mean: bool = False
    could_be_ad: bool = False  # Only its numbers say that it is a total.
    least_parts: int = 2


def find_summaries(rows: Rows, numbers: Mapping[str, Floats], amounts: Amounts, among: Bools) -> dict[int, Look]:
    """The rows at either end of `among` that could be a sum or a mean of those between, and are."""
    left = np.flatnonzero(among)
    ends = {int(index) for index in (*left[:_MOST_SUMMARIES], *left[-_MOST_SUMMARIES:])}
    looks = {index: look for index in ends if (look := look_of(rows, index))}
    # Without sums, only a mean can be told.
    columns = {role: np.nan_to_num(numbers[role]) for role in amounts.roles or numbers}
    sums = {role: float(column[left].sum()) for role, column in columns.items()}

    def sums_up(index: int, edge: list[int]) -> bool:
        look, size = looks[index], len(left) - len(edge)
        own = {role: float(column[index]) for role, column in columns.items()}
        if size < look.least_parts or not (amounts.roles or look.is_mean):
            return False
        if look.could_be_ad and own.get("clicks") == 0:  # A few impressions add up by chance.
            return False
        body = {role: sums[role] - float(column[edge].sum()) for role, column in columns.items()}
        return any(own.values()) and all(_is_near(role, own[role], body[role], size, look.is_mean) for role in own)

    for above, below in product(range(_MOST_SUMMARIES, -1, -1), repeat=2):
        if len(left) - above - below < 2:
            continue
        edge = [int(index) for index in (*left[:above], *left[len(left) - below :])]
        if all(index in looks for index in edge):
            proven = {index for index in edge if sums_up(index, edge)}
            # Beside "<total>: keywords", "<total>: account" is a total too, though of more than these rows.
            heads = {head for index in proven if (head := _head(looks[index].label))}
            if all(index in proven or _head(looks[index].label) in heads for index in edge):
                return {index: looks[index] for index in edge}
    return {}


def note_summaries(rows: Rows, summaries: Mapping[int, Look], notes: list[str]) -> None:
    if summaries:
        note_skipped(rows, {index: look.label for index, look in summaries.items()}, "summary", notes)
    if plain := [look.label for look in summaries.values() if look.could_be_ad]:
        notes.append(
            f"Warning: took {quoted(plain)} for a total, as the other rows add up to it. If it is an ad, move its "
            "row to the middle of the table."
        )


def _is_near(role: str, own: float, total: float, size: int, is_mean: bool) -> bool:
    expected = total / size if is_mean else total
    if role in COUNTS:
        return abs(own - expected) <= 0.5 * is_mean
    # Rounded: a mean perhaps to two digits, costs row by row.
    return abs(own - expected) <= (0.05 * abs(expected) if is_mean else 0.01 * (size + abs(expected)))


def _head(label: str) -> str:
    head, colon, _ = fold(label).partition(":")
    return head if colon else ""


def look_of(rows: Rows, index: int, *, any_phrase: bool = False) -> Look | None:
    """How a row could be a summary. `any_phrase` admits "total gym", which is enough only for a warning."""
    names = list(rows.names.values())
    others = [column for column in (rows.labels, *rows.segments) if column]
    column = next((column for column in names or others if column[index]), None)
    if column is None or column.count(label := column[index]) > 1:  # A name with other rows is no label.
        return None
    first, *rest = re.findall(r"[^\W\d]+", fold(label)) or [""]
    is_scoped = all(word in words.TOTAL_SCOPES or word in words.FILLERS for word in rest)
    is_phrase = not rest or rest[0] in words.FILLERS | {"for", "per"}
    if first in words.AVERAGES and (is_scoped or is_phrase):
        return Look(label, is_mean=True)
    if STARTS_WITH_TOTAL.fullmatch(fold(label)):  # "Total for May", but never "total gym".
        if label_of(label) is Label.LIKELY or is_phrase:
            return Look(label)
        if not any_phrase:
            return None
    if is_scoped and first in words.WILDCARDS | words.OVERALL:
        return Look(label)
    if not first or any(other[index] not in ("", label) for other in names):
        return None

    def lacks(columns: list[list[str]]) -> bool:
        return any(not other[index] and any(other) for other in columns)

    if lacks([*names[:1], *others]):  # An ad would have its campaign, and its day.
        return Look(label)
    return Look(label, could_be_ad=True, least_parts=2 if lacks(names) or _head(label) else 3)
