"""From rows to ads: the click rate, value and quality of each."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.errors import InputError
from .._base.text import count
from .headers import COUNTS
from .identity import identify
from .rows import Rows
from .words import quoted


@dataclass(frozen=True)
class Ads:
    """Arrays are (ads,), in order of first appearance. NaN is a quantity that the report does not give."""

    names: list[str]
    advertisers: list[str]
    impressions: Floats | None
    clicks: Floats
    ctrs: Floats
    values: Floats
    value_kind: str  # "revenue" or "cost" where the values are measured, and "stated" where they are given.
    costs: Floats | None
    quality: Floats | None


def sum_rows(rows: Rows, numbers: Mapping[str, Floats], source: str, notes: list[str]) -> Ads:
    """Sum the rows of each ad. `source` is the role that gives values."""
    ad_of_row, names, advertisers = identify(rows, notes)
    size = len(names)
    _check_adjustments(rows, numbers, ad_of_row, notes)

    def total(column: Floats) -> Floats:
        return np.bincount(ad_of_row, np.nan_to_num(column), size).astype(float)

    def mean(column: Floats, weights: Floats) -> Floats:
        known = ~np.isnan(column)
        weights = np.nan_to_num(weights) * known
        weights = np.where(total(weights)[ad_of_row] > 0, weights, known)
        # Normalised first, so that an ad with one row keeps its number to the last digit.
        shares = _ratio(weights, total(weights)[ad_of_row])
        return np.where(total(weights) > 0, total(column * shares), np.nan)

    shown, clicked = _counts(numbers)
    ctrs = mean(numbers["ctr"], shown) if "ctr" in numbers else _ratio(total(clicked), total(shown))

    def per_click(role: str) -> Floats:
        if role in ("value", "cpc"):
            return mean(numbers[role], clicked)
        return np.nan_to_num(_ratio(total(numbers[role]), total(clicked)))

    values = per_click(source)
    if (unpriced := np.flatnonzero(np.isnan(values) & (ctrs > 0))).size:
        first_row = int(np.argmax(ad_of_row == unpriced[0]))
        raise InputError(f"{rows.place(first_row, source)}: this ad gets clicks but has no value; write 0 for none")
    cost_role = next((role for role in ("cost", "cpc") if role in numbers and role != source), None)
    return Ads(
        names=names,
        advertisers=advertisers,
        impressions=total(shown) if "impressions" in numbers else None,
        clicks=total(clicked),
        ctrs=ctrs,
        values=np.nan_to_num(values),
        value_kind=_value_kind(rows, source),
        costs=per_click(cost_role) if cost_role else None,
        quality=mean(numbers["quality"], np.maximum(shown, 0)) if "quality" in numbers else None,
    )


def _value_kind(rows: Rows, source: str) -> str:
    if source == "value":
        return "revenue" if rows.column(source).traits.measured else "stated"
    return "cost" if source == "cpc" else source


def _check_adjustments(rows: Rows, numbers: Mapping[str, Floats], ad_of_row: Ints, notes: list[str]) -> None:
    """A row may take back clicks or impressions, but no more than its ad has."""
    for role in COUNTS:
        if role not in numbers or not (negative := np.flatnonzero(numbers[role] < 0)).size:
            continue
        sums = np.bincount(ad_of_row, np.nan_to_num(numbers[role]))
        if (overdrawn := negative[sums[ad_of_row[negative]] < 0]).size:
            index = int(overdrawn[0])
            cell = quoted([rows.cells[role][index]])
            raise InputError(f"{rows.place(index, role)}: {cell} is negative, and so is the sum for its ad")
        place = rows.place(int(negative[0]), role)
        notes.append(f"Subtracted {count(negative.size, 'negative adjustment')}, the first in {place}.")


def _ratio(above: Floats, below: Floats) -> Floats:
    ratios = np.full(len(above), np.nan)
    np.divide(above, below, out=ratios, where=below > 0)
    return ratios


def _counts(numbers: Mapping[str, Floats]) -> tuple[Floats, Floats]:
    """Each row's impressions and clicks; where one is missing, as its click rate implies."""
    if "ctr" not in numbers:
        return numbers["impressions"], numbers["clicks"]
    if "clicks" in numbers:
        return _ratio(numbers["clicks"], numbers["ctr"]), numbers["clicks"]
    shown = numbers.get("impressions", np.ones(len(numbers["ctr"])))
    return shown, shown * numbers["ctr"]
