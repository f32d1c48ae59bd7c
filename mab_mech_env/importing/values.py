"""Which column says what a click is worth."""

import re
from collections.abc import Mapping

import numpy as np

from .._base.arrays import Bools, Floats
from .._base.errors import InputError
from .._base.text import amount
from .ads import row_counts
from .headers import MILLIONTH, MONEY_ROLES, SUM_ROLES, Heading, is_bare_value
from .table import Table

_API_PRICE = re.compile(r"metrics[._ ]?average_?cpc", re.IGNORECASE)
_CENT_IN_MICROS = 1e4
_FLOOR = "observed cost is only a floor on value, so true values are likely higher"
_NOTES = {
    "value": "Values per click are {header!r}.",
    "revenue": "Values are {header!r} per click.",
    "cost": f"Values are {{header!r}} per click: {_FLOOR}.",
    "cpc": f"Values are {{header!r}}: {_FLOOR}.",
}


def unit_of_price(heading: Heading, prices: Floats) -> float:
    """Google's API gives its average price in micros without saying so, and scripts divide it and keep the header."""
    is_micros = heading.scale == 1 and _API_PRICE.fullmatch(heading.text) and np.nanmax(prices) >= _CENT_IN_MICROS
    return MILLIONTH if is_micros else 1.0


def is_value_a_sum(
    table: Table, columns: Mapping[str, Heading], numbers: Mapping[str, Floats], is_total: Bools
) -> bool:
    """A bare "Value" is per click in a table typed by hand, but a sum in some exports."""
    heading = columns["value"]
    if heading.is_named or table.having("revenue") or "clicks" not in columns or not is_bare_value(heading.text):
        return False
    values, costs = numbers["value"], numbers.get("cost", np.zeros(len(is_total)))
    parts = values[~is_total & (values > 0)]
    is_added_up = len(parts) > 1 and np.isclose(values[is_total], parts.sum(), rtol=0.001).any()
    if is_added_up and parts.sum() >= np.nansum(costs[~is_total]):
        return True
    if "cost" not in columns:
        return False
    raise InputError(
        f"{heading.text!r} could be per click or a sum, like the cost beside it; "
        f'pass --column "value={heading.text}" or --column "revenue={heading.text}"'
    )


def value_source(
    columns: Mapping[str, Heading], numbers: Mapping[str, Floats], margin: float | None, notes: list[str]
) -> str:
    """The role that gives every ad's value."""
    source, *others = (role for role in MONEY_ROLES if role in columns)
    if others and not columns[source].is_named and (source == "revenue" or columns[source].measured):
        clicks = row_counts(numbers)[1]
        sales, cost = (np.nansum(numbers[role] * (1 if role in SUM_ROLES else clicks)) for role in (source, others[0]))
        if sales < cost:
            header = columns[source].text
            notes.append(
                f"Ignored {header!r}: it totals {amount(sales)}, less than the cost of {amount(cost)}, so it cannot be "
                f'all that the clicks are worth. --column "{source}={header}" uses it anyway.'
            )
            source = others[0]
    header = columns[source].text
    note = _NOTES[source].format(header=header)
    if margin is not None and source in ("cost", "cpc"):
        raise InputError(
            f"--margin is the share of sales that is profit, but the values come from the cost in {header!r}, as sales "
            "are missing or total less; leave it out, or name the sales with --column revenue=HEADER"
        )
    if margin is not None:
        note += f" They are multiplied by the margin, {margin:g}."
    elif source == "revenue":
        note += " Sales are not profit: --margin gives the share that is."
    notes.append(note)
    return source
