"""Rows that add up a campaign, a group or an ad's days."""

import re
from collections.abc import Mapping
from enum import Enum, auto

import numpy as np

from .._base.arrays import Bools, Floats, Ints
from .._base.text import count
from .near_totals import warn_of_near_totals
from .own_totals import OwnTotals
from .rows import Rows
from .summaries import Amounts, find_summaries, note_summaries
from .totals import TOTAL_WORD, Label, label_of, labels_in, note_skipped
from .words import fold, quoted

_TOTAL_OF_NAME = re.compile(rf"{TOTAL_WORD}[-:– ]+(?:(?:for|of|fur|de|van|по) )?(.+)|(.+?)[-:–( ]+{TOTAL_WORD}\)?")
_ANY_TOTAL = re.compile(TOTAL_WORD)


class _Blanks(Enum):
    """Which rows are subtotals, of those that have only a blank name and the sum of their neighbours to show."""

    ALL = auto()
    NONE = auto()
    IN_MOST_GROUPS = auto()


def find_sum_rows(rows: Rows, numbers: Mapping[str, Floats], totals: OwnTotals, notes: list[str]) -> Bools:
    """The subtotals and the summaries. Where a blank name leaves doubt, the file's own total decides."""
    amounts = Amounts(numbers)
    search = _Search(rows, amounts)

    def is_confirmed(found: Bools) -> bool:
        summaries = find_summaries(rows, numbers, amounts, ~found)
        return totals.confirm(~found) or any(not look.is_mean for look in summaries.values())

    found = search.subtotals(_Blanks.ALL)
    doubtful = np.zeros_like(found)
    if search.has_blanks_that_add_up and not is_confirmed(found):
        most, found = found, search.subtotals(_Blanks.NONE)
        if not is_confirmed(found):
            found = search.subtotals(_Blanks.IN_MOST_GROUPS)
            doubtful = most & ~found
    if found.any():
        labels = {int(index): search.labelled.get(int(index), "") for index in np.flatnonzero(found)}
        note_skipped(rows, labels, "subtotal", notes)
    if doubtful.any():
        notes.append(
            f"Warning: kept {count(int(doubtful.sum()), 'row')} with a blank name that the rows beside it add up to, "
            f"the first on {rows.table.unit} {rows.lines[doubtful.argmax()]}; delete any that is a subtotal."
        )
    if not totals.confirm(~found):
        summaries = find_summaries(rows, numbers, amounts, ~found)
        note_summaries(rows, summaries, notes)
        found[list(summaries)] = True
        if (half := _sum_of_the_rest(rows, amounts, ~found)) is not None and not doubtful[half]:
            search.claimed.discard(half)
            place = f"{rows.table.unit} {rows.lines[half]}"
            notes.append(
                f"Warning: {place} is kept as an ad, but equals the sum of all other rows; delete it if a total."
            )
        elif half is None and all(look.is_mean for look in summaries.values()):
            warn_of_near_totals(rows, numbers, amounts, ~found, notes)
    if kept := [search.labelled[index] for index in sorted(search.claimed) if not found[index]]:
        notes.append(f"Kept {quoted(kept)} as a name: the rows that it would be the total of do not add up to it.")
    return found


def _sum_of_the_rest(rows: Rows, amounts: Amounts, left: Bools) -> int | None:
    rest = amounts.table[:, left].sum(axis=1, keepdims=True) - amounts.table
    halves = np.flatnonzero(left & amounts.equal(amounts.table, rest, int(left.sum()) - 1))
    if len(halves) == 2:  # Two equal rows are two ads, unless one of them lacks a name.
        halves = halves[[not all(column[index] for column in rows.names.values()) for index in halves]]
    return int(halves[0]) if len(halves) == 1 else None


class _Search:
    """Rows with a total's label, "All" or a blank in some columns, which the finer rows add up to."""

    def __init__(self, rows: Rows, amounts: Amounts) -> None:
        self.amounts, self.size = amounts, len(rows.lines)
        self.names = [column for column in rows.names.values() if any(column)]
        self.has_blanks_that_add_up = False
        columns = [*self.names, *filter(any, rows.segments[:3])]
        wildcards = {word for column in columns if (word := self._unknown_wildcard(column, columns))}
        self.keys = [_without_total_words(column) for column in columns]
        self.open_cells = np.zeros(self.size, dtype=np.int64)  # One bit per column that the row would sum over.
        self.labelled: dict[int, str] = {}
        for bit, (column, key) in enumerate(zip(columns, self.keys, strict=True)):
            known = labels_in(column).keys() | wildcards
            self.open_cells += np.array([not text or text in known for text in key]) << bit
            self.labelled |= {index: text for index, text in enumerate(column) if text in known or text != key[index]}
        looks = {index: label_of(text) for index, text in self.labelled.items() if text not in wildcards}
        self.suggestive = [index for index, look in looks.items() if look is not Label.POSSIBLE]
        self.claimed = {i for i, look in looks.items() if look is Label.LIKELY and not self.labelled[i].islower()}

    def _unknown_wildcard(self, column: list[str], columns: list[list[str]]) -> str | None:
        """The word for "all" in any language: in group after group, its row is the sum of the others."""
        if len(columns) < 2 or not self.amounts.table.size:
            return None
        weights = np.bincount(texts := _group_numbers([column], self.size), self.amounts.table[0])
        if "" in column:
            weights[texts[column.index("")]] = 0
        if 2 * weights.max() < weights.sum():
            return None
        bearers = np.flatnonzero(texts == weights.argmax())
        if not (word := column[bearers[0]]) or label_of(word) or not 1 < len(bearers) < self.size:
            return None
        groups = _group_numbers([other for other in columns if other is not column], self.size)
        parts, equal = self.amounts.compare(bearers, groups, texts != weights.argmax())
        is_shown = (parts > 0) & self.amounts.table[:, bearers].any(axis=0)
        return word if equal[is_shown].all() and equal.sum() > 1 and (equal & (parts > 1)).any() else None

    def subtotals(self, blanks: _Blanks) -> Bools:
        open_cells = self.open_cells
        found = np.zeros(self.size, dtype=bool)
        blanks_are_subtotals = blanks is _Blanks.ALL
        for pattern in sorted(set(open_cells.tolist()) - {0}, key=int.bit_count):
            finer = (open_cells | pattern == pattern) & (open_cells != pattern) & ~found
            if not finer.any():
                continue
            candidates = np.flatnonzero(open_cells == pattern)
            groups = _group_numbers([key for bit, key in enumerate(self.keys) if not pattern >> bit & 1], self.size)
            parts, equal = self.amounts.compare(candidates, groups, finer)
            # An ad called "All" that happens to have its one neighbour's numbers is still an ad.
            is_layout = (equal & (parts > 1)).any() or (equal.all() and len(candidates) > 1)
            is_believed = np.isin(candidates, self.suggestive) | is_layout
            # An ad without a name would still have its day or device.
            is_blank = ~np.isin(candidates, list(self.labelled)) & (pattern < 1 << len(self.names))
            if adding_up := int((equal & is_blank).sum()):
                self.has_blanks_that_add_up = True
                due = max(int(is_blank.sum()), int((np.bincount(groups, finer) > 1).sum()))
                # A few impressions add up by chance, unlike clicks and costs.
                is_telling = self.amounts.table[-1, candidates[equal & is_blank]].any()
                if blanks is _Blanks.IN_MOST_GROUPS and is_telling and adding_up > max(1, due / 2):
                    blanks_are_subtotals = True
                is_believed[is_blank] = blanks_are_subtotals
            # With nothing to add up, the label must do.
            trusted = np.isin(candidates, [] if self.amounts.roles else list(self.claimed))
            found[candidates] = (parts > 0) & (trusted | (equal & is_believed))
        found[self._closing_rows(found)] = True
        return found

    def _closing_rows(self, found: Bools) -> Ints:
        """Rows whose label, in any language, stands for the campaign, and that each add up the run of ads above."""
        if len(self.names) < 2 or all(self.names[-1]):
            return np.zeros(0, dtype=np.intp)
        is_ad = np.array(list(map(bool, self.names[-1]))) & ~found
        candidates = np.flatnonzero(~is_ad & ~found)
        owners = {self.names[0][index] for index in np.flatnonzero(is_ad)}
        candidates = candidates[[self.names[0][index] not in owners for index in candidates]]
        runs = np.searchsorted(candidates, np.arange(self.size))
        parts, equal = self.amounts.compare(candidates, runs, is_ad)
        is_layout = equal.sum() > max(1, len(candidates) / 2) and (equal & (parts > 1)).any()
        closing: Ints = candidates[equal & is_layout]
        self.labelled |= {int(index): self.names[0][index] for index in closing}
        return closing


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
