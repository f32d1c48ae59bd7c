"""Money that is not in whole units: thousands by its header, and millionths by its name in Google's API."""

import re
from collections.abc import Sequence

import numpy as np

from . import words
from .headers import COUNTS, MILLIONTH, MONEY_ROLES, THOUSAND, multiple_in
from .rows import Rows
from .words import quoted

# Google's API gives prices in micros without saying so. Conversion values are in whole money.
_API_PRICE = re.compile(r"(?P<metrics>metrics[._ ]?)?(?:average_?(?:cp[cemv]|cost)|cost_?per_?\w+)", re.IGNORECASE)
_CENT_IN_MICROS = 1e4
_DOUBTFUL_PRICE = 1e3


def settle_units(rows: Rows, roles: Sequence[str], mark: str, notes: list[str]) -> None:
    """Set the scale of the API's prices, and say where a column is not, or may not be, in whole units."""
    for role in (role for role in roles if role in (*COUNTS, *MONEY_ROLES)):
        column = rows.column(role)
        if column.scale == THOUSAND:
            notes.append(f"Read {column.header!r} as thousands.")
        elif multiple := multiple_in(column.header, words.THOUSANDS | words.MULTIPLES):
            notes.append(
                f"Warning: {column.header!r} is read as it is written, though {quoted([multiple])} may be a unit such "
                "as thousands or millions. If so, multiply the column out."
            )
        elif role in MONEY_ROLES and column.scale == 1 and (found := _API_PRICE.fullmatch(column.header)):
            # A script may have divided the prices and kept the header, so the numbers must agree.
            typical = _typical(rows, role, mark)
            if found["metrics"] and typical >= _CENT_IN_MICROS:
                rows.table.header.columns[role][0] = column._replace(scale=MILLIONTH)
            elif typical >= (_DOUBTFUL_PRICE if found["metrics"] else _CENT_IN_MICROS):
                notes.append(
                    f"Warning: {column.header!r} is typically {typical:,.0f}, and Google's API gives this field in "
                    "millionths. If this file does too, add '(micros)' to the header."
                )


def _typical(rows: Rows, role: str, mark: str) -> float:
    numbers = [number for cell in rows.cells[role] if (number := rows.readings[cell].given(mark))]
    return float(np.median(numbers)) if numbers else 0.0
