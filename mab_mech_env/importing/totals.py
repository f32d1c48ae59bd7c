"""Rows that only add other rows up.

A label alone proves little: "total" is a search term, and "Total Gym" a campaign. So a row is a total outright only
if it names nothing else. One that does is a subtotal if the rows that it would cover add up to it, and at
either end of the table a summary if it is the sum or the mean of all the rest.
"""

import re
from collections.abc import Mapping
from enum import Enum, auto
from itertools import product
from typing import NamedTuple

import numpy as np

from .._base.arrays import Bools, Floats, Ints
from .._base.text import count
from . import words
from .headers import COUNTS
from .rows import Rows
from .words import fold, quoted

_TOTAL = words.either(words.TOTAL_LABELS)
_STARTS_WITH_TOTAL = re.compile(rf"[*_ ]*{_TOTAL}(?!\w)[*_. ]*(?P<mark>[-–—:(]?)(?P<rest>.*)")
_TOTAL_OF_NAME = re.compile(rf"{_TOTAL}[-:– ]+(?:(?:for|of|fur|de|van|по) )?(.+)|(.+?)[-:–( ]+{_TOTAL}\)?")
_ANY_TOTAL = re.compile(_TOTAL)
_SUMMED = (*COUNTS, "cost")
_MOST_SUMMARIES = 3  # At one end of a table.


class _Look(NamedTuple):
    label: str
    is_mean: bool


class _Label(Enum):
    CERTAIN = auto()  # "Total: Account"
    LIKELY = auto()  # "Total", "Total - filtered"
    POSSIBLE = auto()  # "All", "Total - Brand"


def _label(text: str) -> _Label | None:
    folded = fold(text)
    if folded in words.WILDCARDS:
        return _Label.POSSIBLE
    if not (found := _STARTS_WITH_TOTAL.fullmatch(folded)):
        return None
    rest = [word for word in re.findall(r"[^\W\d]+", found["rest"]) if word not in words.FILLERS | words.SUMMING]
    in_scope = [word in words.TOTAL_SCOPES for word in rest]
    if found["mark"] == ":":
        return _Label.CERTAIN if rest and all(in_scope) else _Label.LIKELY
    if found["mark"]:
        return _Label.LIKELY if any(in_scope) or not rest else _Label.POSSIBLE
    return _Label.LIKELY if all(in_scope) and (rest or not found["rest"]) else None


def _labels(column: list[str]) -> dict[str, _Label]:
    return {text: label for text in set(column) if (label := _label(text))}


def drop_totals(rows: Rows, notes: list[str]) -> None:
    """Drop the rows that are totals by their label, or by having no name at all."""
    names = list(rows.names.values())
    others = [column for column in (rows.labels, *rows.segments) if column]
    totals: dict[int, str] = {}
    if names:
        totals = {index: "" for index, row in enumerate(zip(*names, strict=True)) if not any(row)}
    elif others:
        spread = [column for column in others if all(column[1:-1]) and len(column) > 2]
        totals = {index: "" for column in spread for index in (0, len(column) - 1) if not column[index]}
    for column in others:
        labels = _labels(column)
        totals |= {i: text for i, text in enumerate(column) if labels.get(text) in (_Label.CERTAIN, _Label.LIKELY)}
    for role, column in rows.names.items():
        labels = _labels(column)
        for index, text in enumerate(column):
            if text in labels and _is_total(rows, role, index, labels[text]):
                totals[index] = text
    if totals:
        _note_skipped(rows, totals, "total", notes)
        rows.drop([index in totals for index in range(len(rows.lines))])


def _is_total(rows: Rows, role: str, index: int, label: _Label) -> bool:
    roles = list(rows.names)
    cells = {other: column[index] for other, column in rows.names.items() if column[index]}
    searched = [other for other, text in cells.items() if other in ("keyword", "search_term") and text.islower()]
    named = [other for other, text in cells.items() if other != role and (other in searched or not _label(text))]
    if label is _Label.CERTAIN:
        return all(roles.index(other) < roles.index(role) for other in named)
    if label is _Label.POSSIBLE or named:
        return False
    is_last = index == len(rows.lines) - 1
    is_searched_for = role in searched and not is_last
    is_one_of_its_days = len(roles) == 1 and any(column[index] for column in rows.segments) and not is_last
    return not (is_searched_for or is_one_of_its_days)


def find_subtotals(rows: Rows, numbers: Mapping[str, Floats], notes: list[str]) -> Bools:
    """Rows with a total's label, "All" or a blank in some name columns, which the finer rows add up to."""
    size = len(rows.lines)
    columns = [column for column in (*rows.names.values(), *rows.segments[:3]) if any(column)]
    labels = [_labels(column) for column in columns]
    keys = [_without_total_words(column) for column in columns]
    open_cells = np.zeros(size, dtype=np.int64)  # One bit per column that the row would sum over.
    labelled: dict[int, str] = {}
    for bit, (column, key, known) in enumerate(zip(columns, keys, labels, strict=True)):
        open_cells += np.array([not text or text in known for text in key]) << bit
        labelled |= {index: text for index, text in enumerate(column) if text in known or text != key[index]}
    suggestive = [index for index, text in labelled.items() if _label(text) is not _Label.POSSIBLE]
    claimed = {i for i, text in labelled.items() if _label(text) is _Label.LIKELY and not text.islower()}

    found = np.zeros(size, dtype=bool)
    summed = [role for role in _SUMMED if role in numbers]
    amounts = np.nan_to_num(np.array([numbers[role] for role in summed]).reshape(len(summed), size))
    slack = np.array([0.01 if role == "cost" else 0 for role in summed])[:, None]  # Costs are rounded row by row.
    for pattern in sorted(set(open_cells.tolist()) - {0}, key=int.bit_count):
        finer = (open_cells | pattern == pattern) & (open_cells != pattern) & ~found
        if not finer.any():
            continue
        candidates = np.flatnonzero(open_cells == pattern)
        groups = _group_numbers([key for bit, key in enumerate(keys) if not pattern >> bit & 1], size)
        parts = np.bincount(groups, finer)[groups[candidates]]
        sums = np.array([np.bincount(groups, amount * finer)[groups[candidates]] for amount in amounts])
        sums, own = sums.reshape(len(summed), len(candidates)), amounts[:, candidates]
        equal = (np.abs(own - sums) <= slack * (parts + np.abs(sums))).all(axis=0) & own.any(axis=0)
        # An ad called "All", or nothing, that happens to have its one neighbour's numbers is still an ad.
        is_layout = (equal & (parts > 1)).any() or (equal.all() and len(candidates) > 1)
        has_label = np.isin(candidates, suggestive)
        # With nothing to add up, the label must do.
        trusted = np.isin(candidates, [] if summed else list(claimed))
        found[candidates] = (parts > 0) & (trusted | (equal & (has_label | is_layout)))

    if found.any():
        _note_skipped(rows, {int(i): labelled.get(int(i), "") for i in np.flatnonzero(found)}, "subtotal", notes)
    if summaries := _summaries(rows, numbers, np.flatnonzero(~found)):
        _note_skipped(rows, summaries, "summary", notes)
        found[list(summaries)] = True
    remaining = amounts * ~found
    is_half = (2 * remaining[:2] == remaining[:2].sum(axis=1, keepdims=True)).all(axis=0) & remaining.any(axis=0)
    if is_half.sum() == 1:
        claimed.discard(half := int(is_half.argmax()))
        place = f"{rows.table.unit} {rows.lines[half]}"
        notes.append(f"Warning: {place} is kept as an ad, but equals the sum of all other rows; delete it if a total.")
    if kept := [labelled[index] for index in sorted(claimed) if not found[index]]:
        notes.append(f"Kept {quoted(kept)} as a name: the rows that it would be the total of do not add up to it.")
    return found


def _summaries(rows: Rows, numbers: Mapping[str, Floats], left: Ints) -> dict[int, str]:
    """The rows at either end of `left` that look like a sum or a mean of those between, and are."""
    ends = {int(index) for index in (*left[:_MOST_SUMMARIES], *left[-_MOST_SUMMARIES:])}
    looks = {index: look for index in ends if (look := _summary_look(rows, index))}
    for above, below in product(range(_MOST_SUMMARIES, -1, -1), repeat=2):
        body = left[above : max(len(left) - below, 0)]
        edge = [int(index) for index in (*left[:above], *left[above + len(body) :])]
        if len(body) > 1 and all(i in looks and _sums_up(numbers, i, body, looks[i].is_mean) for i in edge):
            return {index: looks[index].label for index in edge}
    return {}


def _summary_look(rows: Rows, index: int) -> _Look | None:
    names = list(rows.names.values())
    column = next((column for column in names if column[index]), None)
    if column is None or column.count(label := column[index]) > 1:  # A name with other rows is no label.
        return None
    first, *rest = re.findall(r"[^\W\d]+", fold(label)) or [""]
    is_scoped = all(word in words.TOTAL_SCOPES or word in words.FILLERS for word in rest)
    is_phrase = not rest or rest[0] in words.FILLERS | {"for", "per"}
    if first in words.AVERAGES and (is_scoped or is_phrase):
        return _Look(label, is_mean=True)
    if _STARTS_WITH_TOTAL.fullmatch(fold(label)):  # "Total for May", but never "total gym".
        is_sum = _label(label) is _Label.LIKELY or is_phrase
    else:
        lacks_ad = not names[-1][index] and sum(map(bool, names[-1])) > 1
        is_sum = lacks_ad or (is_scoped and first in words.WILDCARDS | words.OVERALL)
    return _Look(label, is_mean=False) if is_sum else None


def _sums_up(numbers: Mapping[str, Floats], index: int, body: Ints, is_mean: bool) -> bool:
    roles = [role for role in _SUMMED if role in numbers] or (list(numbers) if is_mean else [])
    for role in roles:
        expected = float(np.nansum(numbers[role][body])) / (len(body) if is_mean else 1)
        if role in COUNTS:
            slack = 0.5 * is_mean
        else:  # Rounded: a mean perhaps to two digits, costs row by row.
            slack = 0.05 * abs(expected) if is_mean else 0.01 * (len(body) + abs(expected))
        if abs(np.nan_to_num(numbers[role][index]) - expected) > slack:
            return False
    return any(np.nan_to_num(numbers[role][index]) for role in roles)


def _without_total_words(column: list[str]) -> list[str]:
    """Turn a spreadsheet's "Boots Total" into "Boots", where the column has that name."""
    by_spelling = {fold(text): text for text in set(column)}
    bare = {
        text: by_spelling[found[1] or found[2]]
        for spelling, text in by_spelling.items()
        if _ANY_TOTAL.search(spelling)
        and (found := _TOTAL_OF_NAME.fullmatch(spelling))
        and (found[1] or found[2]) in by_spelling
    }
    return [bare.get(text, text) for text in column] if bare else column


def _group_numbers(columns: list[list[str]], size: int) -> Ints:
    numbers: dict[tuple[str, ...], int] = {}
    keys = zip(*columns, strict=True) if columns else [()] * size
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=np.intp)


def _note_skipped(rows: Rows, totals: Mapping[int, str], kind: str, notes: list[str]) -> None:
    first = min(totals)
    examples = quoted(filter(None, (totals[index] for index in sorted(totals)))) or "with blank names"
    start = f"{'on' if len(totals) == 1 else 'from'} {rows.table.unit} {rows.lines[first]}"
    notes.append(f"Skipped {count(len(totals), f'{kind} row')} {start}: {examples}.")
