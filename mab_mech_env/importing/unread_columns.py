"""What the columns without a role say about a report that is only partly recognised."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import permutations
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.errors import InputError
from .headers import COUNTS, NUMBER_ROLES, says_id
from .numbers import BLANK, read_number
from .rows import Rows
from .table import UNSTORED, columns_found
from .words import ERRORS, quoted, tidy

_SAMPLE_ROWS = 1000
_MOST_COUNT_COLUMNS = 100
_LETTER = re.compile(r"[^\W\d_]")
_MONTH = r"[^\W\d_]{3,10}\.?"
DATE = re.compile(
    rf"\d{{4}}-\d\d-\d\d[T ]\d\d:.*|[\d./-]+ [\d:]+ ?[AP]M|{_MONTH} (?:\d\d?, )?\d{{4}}(?<=20\d\d)"
    rf"|\d\d?\.?[ -](?:de )?{_MONTH}[ -](?:de )?\d{{4}}"
)


class Unread(NamedTuple):
    position: int
    header: str
    sample: list[object]

    @property
    def title(self) -> str:
        return self.header or f"column {self.position + 1}"

    @property
    def is_blank(self) -> bool:
        return not any(map(tidy, self.sample))

    @property
    def has_text(self) -> bool:
        return any(map(_is_text, self.sample))


def _is_text(cell: object) -> bool:
    return isinstance(cell, str) and bool(_LETTER.search(cell)) and _is_words(cell)


@lru_cache(maxsize=4096)
def _is_words(cell: str) -> bool:
    reading = read_number(cell)
    is_number = reading is BLANK or reading.is_number or cell == UNSTORED or cell in ERRORS
    return not is_number and not DATE.fullmatch(cell.strip())


def unread(rows: Rows, identity_roles: Sequence[str] = ()) -> list[Unread]:
    """The columns that nothing else accounts for, with their first cells."""
    header = rows.table.header
    known = [column for role in rows.names for column in rows.sources(role)]
    known += [column for role in (*NUMBER_ROLES, "segment", "currency") for column in header.columns.get(role, ())]
    known += [column for column, _ in rows.ids if column.traits.identifies in identity_roles]
    positions = sorted(set(range(len(header.cells))) - {column.position for column in known})
    sample = list(rows.whole_rows(range(min(len(rows.lines), _SAMPLE_ROWS)))) if positions else []
    return [Unread(at, header.cells[at], [cells[at] for cells in sample]) for at in positions]


def warn_of_merged_rows(rows: Rows, ad_of_row: Ints, identity_roles: Sequence[str], notes: list[str]) -> set[int]:
    """Name the columns of text or ids in which the rows of one ad differ, and return their positions."""
    suspects = {
        column.position: column
        for column in unread(rows, identity_roles)
        if says_id(column.header) or column.has_text or column.is_blank
    }
    if not suspects:
        return set()
    ids = {position for position, column in suspects.items() if says_id(column.header)}
    positions = list(suspects)
    first_rows: dict[int, list[object]] = {}
    examples: dict[int, list[str]] = {}
    for ad, row in zip(ad_of_row.tolist(), rows.whole_rows(), strict=True):
        cells = [row[position] for position in positions]
        if (first := first_rows.setdefault(ad, cells)) == cells:
            continue
        for position, *pair in zip(positions, first, cells, strict=True):
            if position not in examples and pair[0] != pair[1] and (position in ids or any(map(_is_text, pair))):
                texts = list(map(tidy, pair))
                if texts[0] != texts[1]:
                    examples[position] = texts
    if examples:
        columns = [suspects[position] for position in sorted(examples)]
        # Of several such columns, a name has more distinct cells than a status.
        likeliest = max(columns, key=lambda column: len(set(map(tidy, column.sample))))
        flag = f'--column "{"variant" if rows.ad_role else "ad"}={likeliest.header or "HEADER"}"'
        notes.append(
            f"Warning: rows that differ in {quoted((column.title for column in columns), limit=12)} count as one ad, "
            f"such as {' and '.join(quoted([text]) for text in examples[likeliest.position])}. If they are different "
            f"ads, pass {flag}."
        )
    return set(examples)


def warn_of_unread_names(rows: Rows, notes: list[str]) -> None:
    """For a report in which each row has become an ad."""
    if texts := [column.title for column in unread(rows) if column.has_text]:
        notes.append(
            f"Warning: the text in {quoted(texts, limit=12)} is not recognised, so the days of one ad would pass for "
            "several ads. Name the columns with --column campaign=HEADER and --column ad=HEADER."
        )


def check_recognised(rows: Rows, named: Mapping[str, str], notes: list[str]) -> None:
    """Refuse a report that passes for a list of rates only because "CTR" and "CPC" are the same in its language."""
    missing = [role for role in COUNTS if role not in rows.cells]
    if not missing or not named.keys().isdisjoint(("ctr", *missing)):
        return
    others = unread(rows)
    has_no_counts = len(missing) == len(COUNTS)
    counts = _count_columns(rows, others) if has_no_counts else {}
    flags = " ".join(f'--column "{role}={counts[role].header if counts else "HEADER"}"' for role in missing)
    if not rows.names and "value" not in rows.cells:
        is_report = any(column.has_text or (has_no_counts and not column.is_blank) for column in others)
    else:
        is_report = bool(counts) and not _is_one_row_per_ad(rows, counts["impressions"])
    if is_report:
        known = [rows.column(role).header for role in (*rows.names, *rows.cells)]
        raise InputError(
            f"only {quoted(known, limit=12)} of the header is recognised, so days and totals could pass for ads. "
            f"{columns_found(rows.table.header)}. Name the counts with {flags}, and the campaign, ad and cost "
            f'likewise; if each row is one ad, pass --column "ctr={rows.column("ctr").header}"'
        )
    if counts:
        notes.append(
            f"Warning: {quoted(column.title for column in counts.values())} are not recognised, but their ratio is "
            f"the click rate. If they are the counts, pass {flags}."
        )


def _counts(rows: Rows, cells: Sequence[object]) -> Floats:
    return np.array([rows.readings[cell].as_count for cell in cells])


def _count_columns(rows: Rows, others: list[Unread]) -> dict[str, Unread]:
    """The two columns of whole numbers whose ratio is the click rate, if any."""
    readings = [rows.readings[cell] for cell in rows.cells["ctr"][:_SAMPLE_ROWS]]
    rates = np.array([min(filter(None, (reading.with_point, reading.with_comma)), default=0) for reading in readings])
    if not (has_rate := rates > 0).any():
        return {}
    rounding = next((0.51 * 0.1**digits for digits in range(6) if np.allclose(rates, rates.round(digits), 0, 1e-9)), 0)
    numbers = [(column, _counts(rows, column.sample)[has_rate]) for column in others]
    whole = [(column, cells) for column, cells in numbers if (cells > 0).all() and not (cells % 1).any()]
    for (impressions, shown), (clicks, clicked) in permutations(whole[:_MOST_COUNT_COLUMNS], 2):
        for scale in (1, 100):
            if np.isclose(scale * clicked / shown, rates[has_rate], rtol=0.02, atol=rounding).mean() > 0.8:
                return {"impressions": impressions, "clicks": clicks}
    return {}


def _is_one_row_per_ad(rows: Rows, impressions: Unread) -> bool:
    if not rows.names or len(set(zip(*rows.names.values(), strict=True))) < len(rows.lines):
        return False
    shown = _counts(rows, [cells[impressions.position] for cells in rows.whole_rows()])
    has_total = len(shown) > 2 and 2 * shown.max() == shown.sum()
    return not has_total
