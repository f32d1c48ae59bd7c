"""From rows to ads: the click rate, value and quality of each."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.errors import InputError
from .headers import COUNTS, SUM_ROLES, Heading
from .identity import Identities
from .measures import refuse_cells
from .table import Table, numbered


@dataclass(frozen=True)
class Ads:
    """Arrays are (ads,), in order of first appearance. NaN is a quantity that the report does not give."""

    names: list[str]
    advertisers: list[str]
    queries: list[str] | None
    impressions: Floats | None
    clicks: Floats
    ctrs: Floats
    values: Floats
    value_kind: str  # "revenue" or "cost" where the values are measured, and "stated" where they are given.
    quality: Floats | None


def sum_rows(
    table: Table, columns: Mapping[str, Heading], numbers: Mapping[str, Floats], identities: Identities, source: str
) -> Ads:
    """Sum the rows of each ad. `source` is the role that gives values."""
    ad_of_row, names, advertisers, queries = identities

    def total(column: Floats) -> Floats:
        return np.bincount(ad_of_row, np.nan_to_num(column)).astype(float)

    def mean(column: Floats, weights: Floats) -> Floats:
        known = ~np.isnan(column)
        weights = np.nan_to_num(weights) * known
        weights = np.where(total(weights)[ad_of_row] > 0, weights, known)
        # Normalised first, so that an ad with one row keeps its number to the last digit.
        shares = _ratio(weights, total(weights)[ad_of_row])
        return np.where(total(weights) > 0, total(column * shares), np.nan)

    _check_sums(table, columns, ad_of_row)
    for role in columns.keys() & COUNTS:
        is_overdrawn = (numbers[role] < 0) & (total(numbers[role])[ad_of_row] < 0)
        refuse_cells(table, columns[role], is_overdrawn, "is negative, and so is the sum for its ad")

    shown, clicked = row_counts(numbers)
    ctrs = mean(numbers["ctr"], shown) if "ctr" in numbers else _ratio(total(clicked), total(shown))
    if source in ("value", "cpc"):
        values = mean(numbers[source], clicked)
        is_unpriced = np.isnan(values) & (ctrs > 0)
        refuse_cells(table, columns[source], is_unpriced[ad_of_row], "is no value for an ad with clicks; write 0")
    else:
        values = _ratio(total(numbers[source]), total(clicked))
    is_stated = source == "value" and not columns[source].measured
    return Ads(
        names=names,
        advertisers=advertisers,
        queries=queries,
        impressions=total(shown) if numbers.keys() & COUNTS else None,
        clicks=total(clicked),
        ctrs=ctrs,
        values=np.nan_to_num(values),
        value_kind="stated" if is_stated else "cost" if source in ("cost", "cpc") else "revenue",
        quality=mean(numbers["quality"], np.maximum(shown, 0)) if "quality" in numbers else None,
    )


def _check_sums(table: Table, columns: Mapping[str, Heading], ad_of_row: Ints) -> None:
    """Refuse numbers that several rows of an ad repeat, or that several ads share."""
    for heading in table.having("click_type"):
        if numbered(ad_of_row, table.texts(heading)).max() > ad_of_row.max():
            raise InputError(
                f"each {heading.text!r} counts its ad's numbers again; export the report without that segment, "
                f'or sum them anyway with --column "segment={heading.text}"'
            )
    sums = {heading.position: heading for role, heading in columns.items() if role in SUM_ROLES}
    for position, lines in table.grid.merges:
        top, end = np.searchsorted(table.lines, [lines.start, lines.stop])
        if position in sums and len(set(ad_of_row[top:end])) > 1:
            raise InputError(
                f"several ads share the merged cell in {table.place(top, sums[position])}; give each its own number, "
                "or make them one ad with --column segment=HEADER, naming the column in which they differ"
            )


def _ratio(above: Floats, below: Floats) -> Floats:
    ratios = np.full(len(above), np.nan)
    np.divide(above, below, out=ratios, where=below > 0)
    return ratios


def row_counts(numbers: Mapping[str, Floats]) -> tuple[Floats, Floats]:
    """Each row's impressions and clicks; where one is missing, as its click rate implies."""
    if "ctr" not in numbers:
        return numbers["impressions"], numbers["clicks"]
    if "clicks" in numbers:
        return np.round(_ratio(numbers["clicks"], numbers["ctr"])), numbers["clicks"]
    shown = numbers.get("impressions", np.ones(len(numbers["ctr"])))
    return shown, shown * numbers["ctr"]
