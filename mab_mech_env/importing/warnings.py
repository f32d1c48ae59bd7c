"""Warnings for a report that is read by the rules, yet may not mean what its headers seem to say."""

from collections.abc import Iterator

import numpy as np

from .ads import Ads
from .headers import CLICK_ROLES, MILLIONTH, SUM_ROLES, likely_value_role, says_average
from .rows import Rows

_LEAST_MICROS = 1e5  # Per click: 0.10 in micros, and a rare price in any currency.


def report_warnings(rows: Rows, roles: list[str], ads: Ads) -> Iterator[str]:
    """`roles` are the number columns that were read; the last gave the values."""
    yield from _mixed_clicks(rows, roles)
    yield from _repeated_impressions(rows)
    yield from _micros(rows, roles, ads)
    yield from _doubtful_sums(rows, roles)
    if roles[-1] in ("cost", "cpc"):
        yield from _unused_values(rows)


def _mixed_clicks(rows: Rows, roles: list[str]) -> Iterator[str]:
    leader, *others = (rows.column(role) for role in CLICK_ROLES if role in roles)
    for other in others:
        if other.traits.link != leader.traits.link:
            link, every = (leader, other) if leader.traits.link else (other, leader)
            yield (
                f"Warning: {link.header!r} counts link clicks only, but {every.header!r} seems to count all clicks, "
                "so the market mixes the two. Export link clicks with the amount spent."
            )
    if "ctr" not in roles and not leader.traits.link and leader.rank >= 0:
        for rate in [column for column in rows.table.header.columns.get("ctr", ()) if column.traits.link][:1]:
            yield (
                f"Warning: click rates come from {leader.header!r}, which counts more than the link clicks of "
                f"{rate.header!r}. --column clicks= takes them from that column instead."
            )


def _repeated_impressions(rows: Rows) -> Iterator[str]:
    for column, cells in zip(rows.table.header.columns.get("segment", ()), rows.segments, strict=True):
        if column.traits.repeats and len(set(cells) - {""}) > 1:
            yield (
                f"Warning: an impression is counted once for each {column.header!r} that it showed, so the summed "
                "impressions are too high and click rates too low. Export the report without this segment."
            )


def _micros(rows: Rows, roles: list[str], ads: Ads) -> Iterator[str]:
    # What a click costs is the surer sign, where the report has it beside the value.
    column, per_click = rows.column(roles[-1]), ads.values
    if ads.costs is not None and rows.column(roles[-2]).scale != MILLIONTH:
        column, per_click = rows.column(roles[-2]), ads.costs
    paid = per_click[per_click > 0]
    if column.scale == 1 and paid.size and (typical := float(np.median(paid))) >= _LEAST_MICROS:
        yield (
            f"Warning: {column.header!r} comes to {typical:,.0f} for a typical click, so money may be in millionths, "
            "as many APIs write it. If so, pass --micros, or add '(micros)' to the header of each such column."
        )


def _doubtful_sums(rows: Rows, roles: list[str]) -> Iterator[str]:
    for column in (rows.column(role) for role in roles if role in SUM_ROLES):
        if says_average(column.header):
            yield f"Warning: {column.header!r} is read as a sum, but its header says that it is an average."
        if spans := rows.table.filled_down.get(column.position):
            lines = set(rows.lines)
            if repeated := next((span for span in spans if sum(line in lines for line in span) > 1), None):
                yield (
                    f"Warning: {column.header!r} has merged cells, the first in row {repeated.start}, and their "
                    "number counts once for each row. If it is the sum for those rows, split it among them."
                )


def _unused_values(rows: Rows) -> Iterator[str]:
    header = rows.table.header
    taken = {column.position for found in header.columns.values() for column in found}
    for position, cell in enumerate(header.cells):
        if position not in taken and (role := likely_value_role(cell)):
            kind = "a sum for the row" if role == "revenue" else "per click"
            flag = f'--column "{role}={cell}"'
            yield f"Warning: {cell!r} is not used, but may be what clicks earn. If so, and it is {kind}, pass {flag}."
            return
