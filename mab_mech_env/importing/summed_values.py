"""A column that is called only "Value" is an amount per click in a typed table, but a sum in many reports."""

from collections.abc import Mapping, Sequence

import numpy as np

from .._base.arrays import Bools, Floats
from .headers import says_only_value
from .own_totals import TotalRow
from .rows import Rows

_USUAL_RETURN = 3  # What clicks earn, as a multiple of their cost.
_RARE_RETURN = 10


def stated_value_totals(rows: Rows, total_rows: Sequence[TotalRow], mark: str) -> list[float]:
    if "value" not in rows.cells:
        return []
    return [(row.cells["value"].given(mark) or 0.0) * rows.column("value").scale for row in total_rows]


def is_value_a_sum(
    rows: Rows, numbers: Mapping[str, Floats], is_sum: Bools, stated: Sequence[float], notes: list[str]
) -> bool:
    """Only the file's totals prove it: those `stated`, and the rows in `is_sum`. Other signs give a warning."""
    if "value" not in numbers or (clicks := _clicks(numbers)) is None:
        return False
    column = rows.column("value")
    if column.rank < 0 or not says_only_value(column.header):
        return False
    filled = np.nan_to_num(numbers["value"])
    values, clicks, found = filled[~is_sum], clicks[~is_sum], filled[is_sum].tolist()
    as_sum, per_click = float(values.sum()), float(values @ clicks)  # What all clicks earn, by either reading.
    if as_sum <= 0 or per_click <= 0 or clicks.sum() <= 0:
        return False
    totals = np.array([*stated, *found, sum(stated), sum(found)])
    # With one row, the sum is also the mean.
    is_telling = not np.isclose(as_sum, per_click / clicks.sum(), rtol=0.02)
    adds_up = is_telling and bool(np.isclose(totals, as_sum, rtol=0.01).any())
    cost = _cost(numbers, ~is_sum, clicks)
    # A spreadsheet's total may add up values per click too, as it does every column.
    if adds_up and not _RARE_RETURN * as_sum < cost < _RARE_RETURN * per_click:
        return True
    is_nearer_as_sum = as_sum * per_click > (_USUAL_RETURN * cost) ** 2
    if adds_up:
        sign = "the file's total adds it up"
    elif is_telling and max([*stated, *found], default=0) > as_sum:
        sign = "the file's total is above its sum"
    elif 0 < _RARE_RETURN * cost < per_click and is_nearer_as_sum and per_click > as_sum:
        sign = f"a click would then earn {per_click / cost:,.0f} times its cost"
    else:
        return False
    notes.append(
        f"Warning: {column.header!r} is read as a value per click, but {sign}. If it is a sum for the row, pass "
        f'--column "revenue={column.header}"; if not, --column "value={column.header}".'
    )
    return False


def _clicks(numbers: Mapping[str, Floats]) -> Floats | None:
    if "clicks" in numbers:
        return np.nan_to_num(numbers["clicks"])
    return np.nan_to_num(numbers["impressions"] * numbers["ctr"]) if "impressions" in numbers else None


def _cost(numbers: Mapping[str, Floats], kept: Bools, clicks: Floats) -> float:
    if "cost" in numbers:
        return float(np.nansum(numbers["cost"][kept]))
    return float(np.nansum(numbers["cpc"][kept] * clicks)) if "cpc" in numbers else 0.0
