"""Rows that are totals by their label, or by having no name.

A label alone proves little: "total" is a search term, and "Total Gym" a campaign. So a row is a total outright only
if it names nothing else. For the rest, `subtotals` and `summaries` let the numbers decide.
"""

import re
from collections.abc import Mapping
from enum import Enum, auto

import numpy as np

from .._base.text import count
from . import words
from .headers import COUNTS, SUM_ROLES
from .nameless_rows import find_no_totals
from .own_totals import TotalRow
from .rows import Rows
from .words import fold, quoted, tidy

TOTAL_WORD = words.either(words.TOTAL_LABELS)
STARTS_WITH_TOTAL = re.compile(rf"[*_ ]*{TOTAL_WORD}(?!\w)[*_. ]*(?P<mark>[-–—:(]?)(?P<rest>.*)")


class Label(Enum):
    CERTAIN = auto()  # "Total: Account"
    LIKELY = auto()  # "Total", "Total - filtered"
    POSSIBLE = auto()  # "All", "Total - Brand"


def label_of(text: str) -> Label | None:
    folded = fold(text)
    if folded in words.WILDCARDS:
        return Label.POSSIBLE
    if not (found := STARTS_WITH_TOTAL.fullmatch(folded)):
        return None
    rest = [word for word in re.findall(r"[^\W\d]+", found["rest"]) if word not in words.FILLERS | words.SUMMING]
    in_scope = [word in words.TOTAL_SCOPES for word in rest]
    if found["mark"] == ":":
        return Label.CERTAIN if rest and all(in_scope) else Label.LIKELY
    if found["mark"]:
        return Label.LIKELY if any(in_scope) or not rest else Label.POSSIBLE
    return Label.LIKELY if all(in_scope) and (rest or not found["rest"]) else None


def labels_in(column: list[str]) -> dict[str, Label]:
    return {text: label for text in set(column) if (label := label_of(text))}


def drop_totals(rows: Rows, notes: list[str]) -> list[TotalRow]:
    """Drop the total rows, and return those whose cells are where the header says."""
    names = list(rows.names.values())
    others = [column for column in (rows.labels, *rows.segments) if column]
    totals: dict[int, str] = {}
    if names:
        totals = {index: "" for index, row in enumerate(zip(*names, strict=True)) if not any(row)}
    elif others:
        spread = [column for column in others if all(column[1:-1]) and len(column) > 2]
        totals = {index: "" for column in spread for index in (0, len(column) - 1) if not column[index]}
    for column in others:
        labels = labels_in(column)
        totals |= {i: text for i, text in enumerate(column) if labels.get(text) in (Label.CERTAIN, Label.LIKELY)}
    for role, column in rows.names.items():
        labels = labels_in(column)
        for index, text in enumerate(column):
            if text in labels and _is_total(rows, role, index, labels[text]):
                totals[index] = text
    totals |= _labels_elsewhere(rows, [index for index, label in totals.items() if not label])
    if names and (unnamed := _unnamed_ads(rows, totals)):
        notes.append(
            f"Kept {count(len(unnamed), 'row')} without a name, from {rows.table.unit} {rows.lines[min(unnamed)]}: "
            "the file's total counts such rows."
        )
        totals = {index: label for index, label in totals.items() if index not in unnamed}
    ads, skipped = find_no_totals(rows, totals, notes)
    totals = {index: label for index, label in totals.items() if index not in ads and index not in skipped}
    summed = [role for role in (*SUM_ROLES, "value") if role in rows.cells]
    total_rows = [
        TotalRow(rows.lines[index], totals[index], {role: rows.readings[rows.cells[role][index]] for role in summed})
        for index in sorted(totals)
        if rows.lines[index] not in rows.faults
    ]
    if totals:
        note_skipped(rows, totals, "total", notes)
    if totals or skipped:
        rows.drop([index in totals or index in skipped for index in range(len(rows.lines))])
    return total_rows


def _labels_elsewhere(rows: Rows, indices: list[int]) -> dict[int, str]:
    """Google labels a total in whichever column follows the segments, and in every language with a colon."""
    return {
        index: next((text for text in map(tidy, cells) if ": " in text or label_of(text)), "")
        for index, cells in zip(sorted(indices), rows.whole_rows(indices), strict=True)
    }


def _unnamed_ads(rows: Rows, totals: Mapping[int, str]) -> set[int]:
    """The rows without any name, if the other rows reach one of the totals only with them."""
    roles = [role for role in COUNTS if role in rows.cells]
    if not roles or len(totals) < 2 or all(totals.values()):
        return set()
    counts = np.array([[rows.readings[cell].as_count for cell in rows.cells[role]] for role in roles]).T
    named = counts.sum(axis=0) - counts[list(totals)].sum(axis=0)
    blanks = np.array([index for index, label in totals.items() if not label])
    if (counts[list(totals)] == named).all(axis=1).any():
        return set()
    labelled = [index for index, label in totals.items() if label]
    for total in np.unique(counts[[*labelled, blanks[counts[blanks, 0].argmax()]]], axis=0):
        unnamed = blanks[counts[blanks, 0] < total[0]]
        if (named + counts[unnamed].sum(axis=0) == total).all():
            return set(unnamed.tolist())
    return set()


def _is_total(rows: Rows, role: str, index: int, label: Label) -> bool:
    roles = list(rows.names)
    cells = {other: column[index] for other, column in rows.names.items() if column[index]}
    searched = [other for other, text in cells.items() if other in ("keyword", "search_term") and text.islower()]
    named = [other for other, text in cells.items() if other != role and (other in searched or not label_of(text))]
    if label is Label.CERTAIN:
        return all(roles.index(other) < roles.index(role) for other in named)
    if label is Label.POSSIBLE or named:
        return False
    is_last = index == len(rows.lines) - 1
    is_searched_for = role in searched and not is_last
    is_one_of_its_days = len(roles) == 1 and any(column[index] for column in rows.segments) and not is_last
    return not (is_searched_for or is_one_of_its_days)


def note_skipped(rows: Rows, totals: Mapping[int, str], kind: str, notes: list[str]) -> None:
    labels = [totals[index] for index in sorted(totals) if totals[index]]
    blanks = len(totals) - len(labels)
    examples = f"{quoted(labels)}{f', and {blanks:,} with blank names' if blanks else ''}"
    start = f"{'on' if len(totals) == 1 else 'from'} {rows.table.unit} {rows.lines[min(totals)]}"
    notes.append(f"Skipped {count(len(totals), f'{kind} row')} {start}: {examples if labels else 'with blank names'}.")
