"""The number columns that a market needs, read under one decimal mark."""

import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from .._base.arrays import Floats
from .._base.errors import InputError
from .._base.text import count
from .headers import COUNTS, MONEY_ROLES, NAME_ROLES, SUM_ROLES
from .numbers import BLANK, MARK_NAMES, Reading, proofs, read_number
from .rows import Rows
from .table import UNSTORED, columns_found
from .words import quoted

_LARGEST = 1e14
_SPACED_THOUSANDS = re.compile(r"\d[\s'’]\d{3}")
_SETTLE = "pass --decimal point or --decimal comma"


def choose_roles(rows: Rows, notes: list[str]) -> list[str]:
    """The number columns to read. The last is the file's one source of values."""

    def has_any(role: str) -> bool:
        readings = (rows.readings[cell] for cell in rows.cells.get(role, ()))
        return any(0 not in (reading.with_point, reading.with_comma) for reading in readings)

    counts = [role for role in COUNTS if role in rows.cells]
    roles = counts if len(counts) == len(COUNTS) else [*counts, "ctr"]
    # Sums of money need clicks to divide by.
    sources = [role for role in MONEY_ROLES if role in rows.cells]
    usable = [role for role in sources if counts or role not in SUM_ROLES]
    source = next(filter(has_any, usable), None)
    if source is None:
        if usable:
            cause = f"{quoted(rows.column(role).header for role in usable)} holds only zeros or blanks"
        elif sources:
            cause = f"{rows.column(sources[0]).header!r} is a sum, and there are no clicks to divide it by"
        else:
            cause = "there is no value, conversion value, sales or cost column, and bids and ratios do not serve"
        raise InputError(
            f"no value per click: {cause}. {columns_found(rows.table.header)}. "
            "Name one with --column value=HEADER (per click) or --column cost=HEADER"
        )
    if empty := usable[: usable.index(source)]:
        notes.append(f"Ignored {quoted(rows.column(role).header for role in empty)}: only zeros or blanks.")
    costs = [role for role in usable if role in ("cost", "cpc") and source in ("value", "revenue")][:1]
    return [*roles, *filter(has_any, ["quality"]), *costs, source]


def read_measures(rows: Rows, roles: list[str], mark: str, notes: list[str]) -> dict[str, Floats]:
    """One array per role, with NaN for a blank cell."""
    numbers = {role: _read_column(rows, role, mark) for role in roles}
    if "ctr" in numbers:
        numbers["ctr"] = _as_fractions(rows, numbers["ctr"], notes)
    for role in roles:
        if role in SUM_ROLES and (blanks := np.flatnonzero(np.isnan(numbers[role]))).size:
            place = rows.place(blanks[0], role)
            notes.append(f"Assumed 0 for {count(blanks.size, 'blank cell')}, the first in {place}.")
    signs = {reading.currency for _, reading in _text_cells(rows, roles[-1:])} - {""}
    for currencies in (set(rows.currencies) - {""}, signs):
        if len(currencies) > 1:
            notes.append(f"Warning: the file mixes the currencies {quoted(sorted(currencies))}; none is converted.")
            break
    return numbers


def check_stored(rows: Rows, roles: list[str]) -> None:
    """Refuse a formula that was never calculated, in a name or in one of the number columns `roles`."""
    if rows.table.unit != "row":
        return
    columns: dict[str, Sequence[object]] = {**rows.names, **{role: rows.cells[role] for role in roles}}
    for role, cells in columns.items():
        if UNSTORED in cells:
            raise InputError(
                f"{rows.place(cells.index(UNSTORED), role)} holds a formula without a stored value; open the "
                "workbook in a spreadsheet and save it, which calculates the formulas"
            )


def check_whole(rows: Rows, numbers: Mapping[str, Floats]) -> None:
    """For data rows only: a row of averages has fractions of a click."""
    for role in COUNTS:
        if role in numbers and (broken := np.flatnonzero(numbers[role] % 1 > 0)).size:
            index = int(broken[0])
            raise InputError(f"{rows.place(index, role)}: {quoted([rows.cells[role][index]])} is not a whole number")


def _text_cells(rows: Rows, roles: list[str]) -> Iterator[tuple[str, Reading]]:
    """Distinct cells only. A workbook's true numbers have no decimal mark, and are left out."""
    for role in roles:
        for cell in dict.fromkeys(rows.cells[role]):
            if isinstance(cell, str) and (reading := rows.readings[cell]).is_number:
                yield cell, reading


def decimal_mark(rows: Rows, roles: list[str], notes: list[str]) -> str:
    cells = list(_text_cells(rows, roles))
    proven = proofs(cells)
    ambiguous = [cell for cell, reading in cells if reading.is_ambiguous]
    # Counts are whole, so 1.200 impressions have a thousands point, unless every number has three decimals.
    counts = list(_text_cells(rows, [role for role in roles if role in COUNTS]))
    by_counts: dict[str, object] = {}
    if not _could_be_rounded_to_three_decimals(rows, roles):
        by_counts = {"." if "," in cell else ",": cell for cell, reading in counts if reading.is_ambiguous}
    if len(evidence := by_counts | proven) > 1:
        raise InputError(
            f"the file mixes two ways of writing numbers: {_where(rows, roles, evidence['.'])} implies a decimal "
            f"point, and {_where(rows, roles, evidence[','])} a decimal comma; correct one, or {_SETTLE}"
        )
    if not ambiguous and not proven:
        return "."
    if not evidence and len(elsewhere := proofs(_other_cells(rows))) == 1:
        evidence = elsewhere
    if not evidence and any(_SPACED_THOUSANDS.search(cell) for cell, _ in cells):
        marks = {"," if "," in cell else ".": cell for cell in ambiguous}
        evidence = dict(marks) if len(marks) == 1 else {}
    if not evidence:
        reading = rows.readings[ambiguous[0]]
        raise InputError(
            f"{_where(rows, roles, ambiguous[0])} is ambiguous: it could be {reading.with_point:g} with a decimal "
            f"point or {reading.with_comma:g} with a decimal comma, and nothing in the file settles it; {_SETTLE}"
        )
    ((mark, example),) = evidence.items()
    if not proven:
        notes.append(
            f"Assumed a decimal {MARK_NAMES[mark]}, going by {example!r}: {ambiguous[0]!r} could be either, and is "
            f"read as {rows.readings[ambiguous[0]].given(mark):g}. To settle it, {_SETTLE}."
        )
    elif mark == ",":
        notes.append(f"Numbers have a decimal comma, as in {example!r}.")
    return mark


def _could_be_rounded_to_three_decimals(rows: Rows, roles: list[str]) -> bool:
    return all(
        re.search(r"[.,]000$" if role in COUNTS else r"[.,]\d{3}\D*$", str(cell))
        for role in roles
        for cell in rows.cells[role]
        if rows.readings[cell].is_number
    )


def _other_cells(rows: Rows) -> Iterator[tuple[object, Reading]]:
    """The numbers anywhere below the header, in totals and unused columns too; names and dates are no evidence."""
    header = rows.table.header
    text = {c.position for role in (*NAME_ROLES, "ad_id", "variant", "segment") for c in header.columns.get(role, ())}
    seen: dict[int, dict[str, Reading]] = {}
    data_lines = set(rows.lines)
    for line, cells in rows.table.rows():
        for position, cell in enumerate(cells if line > header.line else ()):
            if position not in text and isinstance(cell, str) and cell not in seen.setdefault(position, {}):
                reading = seen[position][cell] = read_number(cell)
                if line in data_lines and any(map(str.isalpha, cell)) and not reading.is_number and len(cell) > 4:
                    text.add(position)
    return (item for position, column in seen.items() if position not in text for item in column.items())


def _where(rows: Rows, roles: list[str], cell: object) -> str:
    role = next(role for role in roles if cell in rows.cells[role])
    return f"{cell!r} ({rows.place(rows.cells[role].index(cell), role)})"


def _read_column(rows: Rows, role: str, mark: str) -> Floats:
    numbers = np.full(len(rows.lines), np.nan)
    for index, cell in enumerate(rows.cells[role]):
        reading = rows.readings[cell]
        if reading is BLANK:
            # A rate of nothing is a spreadsheet error, but a sum that is one hides a number.
            if role in SUM_ROLES and str(cell).startswith("#"):
                raise InputError(f"{rows.place(index, role)}: {quoted([cell])} is a spreadsheet error")
            continue
        number = reading.given(mark)
        if number is None:
            fault = f"is not a number{f' with a decimal {MARK_NAMES[mark]}' if reading.is_number else ''}"
        elif reading.percent and role != "ctr":
            fault = f"is a percentage, which cannot serve as {role}"
        elif number < 0 and role not in SUM_ROLES:  # Sums have refunds, and credits for invalid clicks.
            fault = "is negative"
        elif abs(number) > _LARGEST:
            fault = f"is above the limit of {_LARGEST:g}"
        elif role in COUNTS and reading.currency:
            fault = "is not a whole number"
        else:
            numbers[index] = number
            continue
        raise InputError(f"{rows.place(index, role)}: {quoted([cell])} {fault}")
    numbers *= rows.column(role).scale
    return numbers


def _as_fractions(rows: Rows, rates: Floats, notes: list[str]) -> Floats:
    column = rows.column("ctr")
    signed = np.array([rows.readings[cell].percent for cell in rows.cells["ctr"]])
    bare = rates[~signed & (rates > 0)]
    if not bare.size:
        return rates / 100
    # A cell that shows 2% stores 0.02, whatever its header says.
    formatted = rows.table.has_percent_formats and not any(isinstance(c, str) and c for c in rows.cells["ctr"])
    are_percentages = bool(bare.max() > 1 or (column.percent and not formatted))
    kind, shown = ("percentages", bare.max()) if are_percentages else ("fractions", 100 * bare.max())
    notes.append(
        f"Assumed that {column.header!r} holds {kind}: {bare.max():g} is {shown:g}%. A % sign in the cells settles it."
    )
    return np.where(signed | are_percentages, rates / 100, rates)
