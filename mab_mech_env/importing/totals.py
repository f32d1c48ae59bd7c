"""Rows that count other rows again: by their label, or by being the sum of the rest.

A label alone proves little: "total" is a search term, and "Total Gym" a campaign. So a row is a total outright only if
it names nothing else. For the others the numbers decide. `sums` holds each row's impressions, clicks and cost, and
`stated` those of the totals that are known, with NaN where they give none.
"""

import re
from enum import IntEnum
from functools import lru_cache

import numpy as np

from .._base.arrays import Array, Bools, Floats, Ints
from .._base.errors import InputError
from .._base.text import count
from .headers import NAME_ROLES
from .table import Table, each, numbered
from .words import WORDS, any_of, fold, quoted

MEASURES = ("impressions", "clicks", "cost")

_LABEL = re.compile(rf"[*_ ]*{any_of('totals')}(?![^\W\d])[*_. ]*(?P<mark>[-–—:(]?)(?P<rest>.*)")
_TOLERANCE = np.array([0, 0, 0.01])  # Relative. Each row's cost is rounded.


class Kind(IntEnum):
    NAME = 0
    BLANK = 1
    WILDCARD = 2  # "All", "Brand total" and "Total - Brand", which are ordinary names too.
    LABEL = 3  # "Total", "Total: Account" and "Total - filtered".


@lru_cache(maxsize=1 << 18)
def _kind(text: str) -> Kind:
    if not text:
        return Kind.BLANK
    folded = fold(text)
    if not (found := _LABEL.fullmatch(folded)):
        ends_in_total = folded != text and folded.rpartition(" ")[2] in WORDS["summing"]
        return Kind.WILDCARD if ends_in_total or folded in WORDS["wildcards"] else Kind.NAME
    rest = set(re.findall(r"[^\W\d]+", found["rest"])) - WORDS["fillers"]
    if found["mark"]:
        return Kind.LABEL if found["mark"] == ":" or rest & WORDS["scopes"] or not rest else Kind.WILDCARD
    return Kind.LABEL if not found["rest"] or (rest and rest <= WORDS["scopes"]) else Kind.NAME


def _label_in(cells: Array) -> str:
    return next((text for text in map(str, cells) if _kind(text) == Kind.LABEL), "")


def _kinds(table: Table, columns: list[Array]) -> Ints:
    """(rows, columns)."""
    kinds = np.zeros((len(table.lines), len(columns)), np.int8)
    for position, texts in enumerate(columns):
        kinds[:, position] = np.fromiter(map(_kind, texts), np.int8, len(texts))
    return kinds


def _segments(table: Table) -> list[Array]:
    """The segment columns that split anything."""
    return [texts for texts in map(table.texts, table.having("segment")) if len(set(texts)) > 1]


def labelled_totals(table: Table) -> Bools:
    names, segments = _kinds(table, list(table.names.values())), _kinds(table, _segments(table))
    for position, (role, texts) in enumerate(table.names.items()):
        for row in np.flatnonzero(names[:-1, position] == Kind.LABEL):
            is_searched_for = role in ("keyword", "search_term") and texts[row].islower()
            if fold(texts[row]) in WORDS["totals"] and (is_searched_for or Kind.NAME in segments[row]):
                names[row, position] = Kind.NAME
    is_total: Bools = (names == Kind.LABEL).any(axis=1) & (names != Kind.NAME).all(axis=1)
    is_total |= (segments == Kind.LABEL).any(axis=1)
    if table.headings[0].role not in (*NAME_ROLES, "variant", "segment"):  # Platforms label the first column.
        is_total |= each(_kind, table.texts(table.headings[0]), np.int8) == Kind.LABEL
    for row in np.flatnonzero((names == Kind.BLANK).all(axis=1)) if table.names else ():
        is_total[row] |= bool(_label_in(table.cells[row]))
    return is_total


def _agree(sums: Floats, stated: Floats) -> Bools:
    """Along the last axis: there are counts, and every measure that is stated is equal."""
    is_equal = np.isclose(sums, stated, rtol=_TOLERANCE, atol=0.011) | np.isnan(stated)
    is_equal[..., 2] |= stated[..., 2] == 0  # A total may leave its cost blank.
    has_counts = (stated[..., :2] > 0).any(axis=-1)
    return np.asarray(is_equal.all(axis=-1) & has_counts)


def _sums_by(groups: Ints, sums: Floats) -> Floats:
    return np.column_stack([np.bincount(groups, column) for column in sums.T])


def _is_telling(parts: Floats) -> bool:
    """Whether a row is unlikely to equal the sum of these by chance: they are not all in one proportion."""
    return int(np.linalg.matrix_rank(parts[:, :2] if parts[:, :2].any(axis=0).all() else parts)) > 1


def _closing_totals(sums: Floats, is_thin: Bools, is_nameless: Bools) -> Bools:
    """The last rows, from one that is the sum of all above it, or that has no name and is at least as large."""
    above = np.cumsum(sums, axis=0) - sums
    is_thin_below = np.append(np.logical_and.accumulate(is_thin[::-1])[-2::-1], True)
    is_total = (
        np.logical_and.accumulate(is_nameless[::-1])[::-1] & (sums >= above)[:, :2].all(axis=1) & above.any(axis=1)
    )
    for row in np.flatnonzero(_agree(above, sums) & is_thin_below):
        # Small or round numbers add up by chance, so a row with a name of its own must be the sum of several costs.
        is_total[row] |= _is_telling(sums[:row]) and (is_thin[row] or np.count_nonzero(sums[:row, 2]) > 1)
    return np.logical_or.accumulate(is_total)


def _equals_neighbours(sums: Floats, is_thin: Bools) -> Bools:
    """Thin rows with clicks that equal the sum of a run of fully named rows just above or below them."""
    running = np.cumsum(np.vstack([np.zeros(3), sums * ~is_thin[:, None]]), axis=0)
    is_equal = np.zeros(len(sums), bool)
    for sign in (-1, 1):
        ends = np.searchsorted(running[:, 0], running[1:, 0] + sign * sums[:, 0]).clip(max=len(sums))
        is_equal |= _agree(sign * (running[ends] - running[1:]), sums)
    return is_equal & is_thin & sums[:, 1:].any(axis=1)


def _unlabelled_totals(table: Table, sums: Floats, stated: Floats) -> tuple[Bools, Bools]:
    """The rows that are sums of others, and those that may be."""
    keys = [*table.names.values(), *_segments(table)] or [table.lines.astype(str)]
    is_total, is_unclear = np.zeros((2, len(sums)), bool)

    def is_confirmed(is_skipped: Bools) -> bool:
        return bool(_agree(sums[~is_skipped].sum(axis=0), stated).any())

    kinds = _kinds(table, keys)
    # A thin row has a label anywhere, or a blank in its finest name or in a segment.
    is_thin = (kinds > Kind.BLANK).any(axis=1) | (kinds[:, max(len(table.names) - 1, 0) :] == Kind.BLANK).any(axis=1)
    is_nameless = (kinds[:, : len(table.names) or None] == Kind.BLANK).all(axis=1)
    # A SUM() that was added under an export counts the export's own total too, and so confirms nothing.
    if is_confirmed(is_total) and not _agree(sums[~is_nameless].sum(axis=0), sums[is_nameless].sum(axis=0)):
        return is_total, is_unclear
    is_total = _closing_totals(sums, is_thin, is_nameless)
    is_total |= _closing_totals((sums * ~is_total[:, None])[::-1], is_thin[::-1], is_nameless[::-1])[::-1]
    stated = np.vstack([stated, sums[is_total]])
    if is_confirmed(is_total):
        return is_total, is_unclear

    # Each level of subtotals adds up to the fully named rows once more.
    thin, named = sums[is_thin & ~is_total].sum(axis=0), sums[~is_thin & ~is_total]
    levels = np.round(thin[:2].sum() / max(named[:, :2].sum(), 1))
    if len(named) > 1 and thin[1:].any() and _agree(levels * named.sum(axis=0), thin):
        return is_total | is_thin, is_unclear
    is_sum = _equals_neighbours(sums, is_thin | is_total) & ~is_total
    stated = np.vstack([stated, sums[is_sum & is_nameless]])
    if is_confirmed(is_total | is_sum):
        return is_total | is_sum, is_unclear
    is_total |= is_sum & (kinds == Kind.LABEL).any(axis=1)
    if 2 * is_sum.sum() >= np.sum(is_thin & ~is_total & sums[:, 1:].any(axis=1)):  # Among many, a few match by chance.
        is_unclear |= is_sum
    if any(map(table.having, table.names)) or sums.any():  # In a list of rates, a description is optional.
        is_unclear |= is_nameless & (sums[:, 0] >= sums[~is_nameless, 0].max(initial=0))
    for texts, column in zip(keys, kinds.T, strict=True):
        for row in np.flatnonzero((column == Kind.LABEL) & (kinds[:, len(table.names) - 1] != Kind.NAME)):
            is_unclear[row] |= not texts[row].islower()
        is_unclear[~is_total] |= _is_half(texts[~is_total], sums[~is_total])
    return is_total, is_unclear & ~is_total


def _is_half(texts: Array, sums: Floats) -> Bools:
    """The rows of the one name that equals all the others together, as "All" does in any language."""
    groups = numbered(texts)
    by_name = _sums_by(groups, sums)
    is_half = _agree(sums.sum(axis=0) - by_name, by_name)
    return np.asarray(is_half[groups] & (is_half.sum() == 1 and _is_telling(sums)))


def all_totals(table: Table, numbers: Floats, is_labelled: Bools, unclear_rows: str | None, notes: list[str]) -> Bools:
    """`numbers` holds the rows' measures as they were read. `unclear_rows` is "skip" or "keep" if the user has said."""
    stated = np.where(np.isfinite(numbers), numbers, np.nan)
    sums = np.nan_to_num(stated)
    is_total, is_unclear = is_labelled.copy(), np.zeros_like(is_labelled)
    rest = ~is_labelled
    is_total[rest], is_unclear[rest] = _unlabelled_totals(table.select(rest), sums[rest], stated[is_labelled])
    if unclear_rows == "keep":
        is_total &= is_labelled | (_kinds(table, list(table.names.values())) != Kind.NAME).any(axis=1)
    if is_unclear.any() and unclear_rows is None:
        raise InputError(
            f"{_described(table.select(is_unclear), 'row')} could be totals or ads, and the sums do not settle it; "
            "pass --unclear-rows skip or --unclear-rows keep"
        )
    is_total |= is_unclear & (unclear_rows == "skip")
    whole = sums[~is_total].sum(axis=0)
    if unclear_rows is None and is_total.sum() == 1 and _agree(whole / 2, stated[is_total]).any():
        raise InputError(
            "the rows add up to twice the file's total, so subtotals are mixed in, as in a compact pivot table; "
            "show it in tabular form, or pass --unclear-rows keep if they are all ads"
        )
    if is_total.any():
        notes.append(f"Skipped {_described(table.select(is_total), 'total row')}.")
        notes.extend(_comparison(whole, stated[is_total], _labels(table.select(is_total))))
    return is_total


def _labels(rows: Table) -> list[str]:
    """Each row's label, or else its names."""
    names = [" / ".join(texts[row] for texts in rows.names.values() if texts[row]) for row in range(len(rows.lines))]
    return [_label_in(cells) or name or "(no name)" for cells, name in zip(rows.cells, names, strict=True)]


def _described(rows: Table, noun: str) -> str:
    return f"{count(len(rows.lines), noun)} from {rows.grid.unit} {rows.lines[0]} ({quoted(_labels(rows))})"


def _comparison(whole: Floats, stated: Floats, labels: list[str]) -> list[str]:
    """The data rows should add up to one of the file's totals, to those with one label, or to all together."""
    totals = np.vstack([stated, _sums_by(numbered(labels), stated), stated.sum(axis=0)])
    totals = totals[(totals[:, :2] > 0).any(axis=1)]
    if not len(totals):
        return []
    if _agree(whole, totals).any():
        return ["The other rows add up to the file's total."]
    nearest = totals[np.nansum(np.abs(totals - whole), axis=1).argmin()]
    pairs = zip(MEASURES, whole, nearest, strict=True)
    differences = [
        f"{name} {ours:,.12g}, not {theirs:,.12g}" for name, ours, theirs in pairs if abs(ours - theirs) > 0.01
    ]
    return [f"Warning: the other rows do not add up to the file's total: {'; '.join(differences)}."]
