"""The numbers of the chosen columns, under one decimal mark."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import chain

import numpy as np

from .._base.arrays import Bools, Floats
from .._base.errors import InputError
from .._base.text import count
from .headers import COUNTS, NAME_ROLES, SUM_ROLES, Heading
from .numbers import MARK_NAMES, is_ambiguous, is_number, mark_shown_by, mark_shown_by_counts, read_number, unit_of
from .table import Table, each
from .words import quoted

_LARGEST = 1e14
_IMPLAUSIBLE_RATE = 0.25  # A platform's median ad is not clicked this often.
_SETTLE = "pass --decimal point or --decimal comma"


def decimal_mark(table: Table, columns: dict[str, Heading], notes: list[str]) -> tuple[str, str]:
    """The one mark under which the cells parse and the counts are whole, and the reason, for a cell that differs."""

    def cells(*headings: Heading) -> Iterator[object]:
        return chain.from_iterable(dict.fromkeys(table.column(heading)) for heading in headings)

    counts = cells(*(heading for role, heading in columns.items() if role in COUNTS))
    shown = mark_shown_by_counts(counts) or mark_shown_by(cells(*columns.values()))
    if shown is None:
        unsettled = next(filter(is_ambiguous, cells(*columns.values())), None)
        if unsettled is None:
            return ".", ""
        others = [heading for heading in table.headings if heading.role not in (*NAME_ROLES, "variant", "segment")]
        by_column = dict(filter(None, (mark_shown_by(cells(heading)) for heading in others)))
        if not by_column and any(re.search(r"\d[ '’]\d", str(cell)) for cell in cells(*columns.values())):
            by_column = {"," if "," in str(unsettled) else ".": unsettled}  # Spaces set off the thousands.
        if len(by_column) != 1:
            heading = next(heading for heading in columns.values() if unsettled in table.column(heading))
            place = table.place(np.argmax(table.column(heading) == unsettled), heading)
            raise InputError(f"{unsettled!r} ({place}) is ambiguous, and nothing in the file settles it; {_SETTLE}")
        shown = by_column.popitem()
    mark, example = shown
    if mark == "," or is_ambiguous(example):
        notes.append(f"Read the numbers with a decimal {MARK_NAMES[mark]}, going by {example!r}.")
    return mark, f", which {example!r} implies. If the file mixes two ways of writing numbers, correct one"


def refuse_cells(table: Table, heading: Heading, is_bad: Bools, fault: str) -> None:
    if is_bad.any():
        row = is_bad.argmax()
        raise InputError(f"{table.place(row, heading)}: {quoted([table.texts(heading)[row]])} {fault}")


def read_column(table: Table, heading: Heading, mark: str) -> Floats:
    """In whole units. NaN stands for a blank cell, and infinity for one that is no number."""
    return each(partial(read_number, mark=mark), table.column(heading), float) * heading.scale


def check_column(table: Table, heading: Heading, numbers: Floats, mark: str, reason: str, notes: list[str]) -> None:
    cells, role = table.column(heading), heading.role
    refuse = partial(refuse_cells, table, heading)
    if np.isinf(numbers).any():
        refuse(np.isinf(numbers) & ~each(is_number, cells), "is not a number")
        refuse(np.isinf(numbers), f"is not a number with a decimal {MARK_NAMES[mark]}{reason}")
    refuse(np.abs(numbers) > _LARGEST, f"is above the limit of {_LARGEST:g}")
    units = set(map(unit_of, set(cells))) - {""}
    for unit in sorted(units):
        if role in COUNTS or (unit == "%") != (role == "ctr"):
            refuse(each(unit_of, cells, object) == unit, f"has a unit that does not fit {role}")
    if len(units) > 1:
        notes.append(f"Warning: {heading.text!r} mixes the currencies {quoted(sorted(units))}; none is converted.")
    if role in COUNTS:
        refuse(numbers % 1 > 0, "is not a whole number")
    if role not in SUM_ROLES:  # Sums have refunds, and credits for invalid clicks.
        refuse(numbers < 0, "is negative")
    elif (blanks := np.flatnonzero(np.isnan(numbers))).size:
        # A rate of nothing is a spreadsheet error, but a sum that is one hides a number.
        refuse(each(lambda cell: str(cell).startswith("#"), cells), "is a spreadsheet error")
        place = table.place(blanks[0], heading)
        notes.append(f"Assumed 0 for {count(blanks.size, 'blank cell')}, the first in {place}.")


def as_fractions(
    table: Table, columns: dict[str, Heading], rates: Floats, unit: str | None, notes: list[str]
) -> Floats:
    """`unit` is what the user says of the click rates that have no % sign."""
    heading = columns["ctr"]
    has_sign = each(lambda cell: "%" in str(cell), table.column(heading))
    bare = rates[~has_sign & (rates > 0)]
    if not bare.size:
        return rates / 100
    if unit is None and bare.max() <= 1:
        may_be_formatted = heading.percent and table.grid.unit == "row"  # A cell that shows 2% stores 0.02.
        is_implausible = not heading.percent and "value" not in columns and np.median(bare) >= _IMPLAUSIBLE_RATE
        if may_be_formatted or is_implausible:
            raise InputError(
                f"{heading.text!r} is ambiguous: {bare.max():g} could be {bare.max():g}% or {100 * bare.max():g}%; "
                "pass --ctr-unit percent or --ctr-unit fraction"
            )
    unit = unit or ("percent" if heading.percent or bare.max() > 1 else "fraction")
    notes.append(f"Read each number in {heading.text!r} as a {unit}; --ctr-unit settles it.")
    return np.where(has_sign | (unit == "percent"), rates / 100, rates)


def mixed_currencies(table: Table) -> list[str]:
    codes = sorted({code for heading in table.having("currency")[:1] for code in table.texts(heading) if code})
    return [f"Warning: the file mixes the currencies {quoted(codes)}; none is converted."] if len(codes) > 1 else []
