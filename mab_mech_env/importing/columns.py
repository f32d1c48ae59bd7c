"""The columns that give click rates and values."""

import re
from dataclasses import replace
from itertools import chain

from .._base.arrays import Bools
from .._base.errors import InputError
from .headers import COUNTS, MILLIONTH, MONEY_ROLES, SUM_ROLES, Heading
from .numbers import is_blank
from .table import Table, each
from .words import any_of, fold, quoted

_WHOLE = re.compile(r"\d+(?:[.,' ]\d{3})*(?:\.0+)?")
_SEARCH = re.compile(any_of("search"))


def with_interactions_as_clicks(table: Table, is_total: Bools, notes: list[str]) -> Table:
    """The only interaction with a search ad is a click."""
    if table.having("clicks") or not table.having("interactions"):
        return table
    interactions = table.having("interactions")[0]
    kinds = [set(table.texts(heading)[~is_total]) - {""} for heading in table.having("kind")]
    has_search_kinds = any(texts and all(_SEARCH.search(fold(text)) for text in texts) for texts in kinds)
    has_search_columns = any(map(table.having, ("search_term", "match_type")))
    has_search_columns |= any(_SEARCH.search(fold(heading.text)) for heading in table.having("keyword"))
    if has_search_kinds or (has_search_columns and not kinds):
        notes.append(f"Took {interactions.text!r} for clicks, as all of these ads are search ads.")
        return replace(table, headings=[*table.headings, interactions._replace(role="clicks")])
    if table.having("ctr"):
        return table
    raise InputError(
        "no clicks column, and interactions are not clicks: outside search they include video views and engagements. "
        f'If all of these are clicks, pass --column "clicks={interactions.text}". {table.grid.header.listed()}'
    )


def is_log(table: Table) -> bool:
    """Whether each row is one impression."""
    if table.having("impressions"):
        return len(table.lines) > 1 and set(table.texts(table.having("impressions")[0])) == {"1"}
    if table.having("ctr") or not table.having("clicks"):
        return False
    clicks = table.having("clicks")[0]
    is_clicked = table.texts(clicks)
    if not set(is_clicked) <= {"0", "1", "0.0", "1.0"}:
        return False
    # In a report of clicks, a row without any costs nothing.
    unclicked_costs = [
        table.column(cost)[~each(_is_nonzero, is_clicked)] for cost in table.having("cost") + table.having("price")
    ]
    is_event = clicks.event and not _unrecognised_counts(table)
    return is_event or clicks.is_named or any(map(_is_nonzero, chain(*unclicked_costs)))


def _is_nonzero(cell: object) -> bool:
    return bool(re.search("[1-9]", fold(str(cell))))


def choose_columns(table: Table, in_micros: bool) -> dict[str, Heading]:
    """The number columns to read, by role: counts, then the best source of values, then the cost behind it."""
    chosen = {role: table.having(role)[0] for role in COUNTS if table.having(role)}
    if not len(table.lines) and table.grid.header.has_rates:
        raise InputError(f"there are no data rows below the header on {table.grid.unit} {table.grid.header.line}")
    for other in table.having("impressions")[1:]:
        first = chosen["impressions"]
        if other.rank == first.rank and (table.column(other) != table.column(first)).any():
            raise InputError(
                f"both {first.text!r} and {other.text!r} count impressions; put such blocks of columns under each "
                "other, or choose one with --column impressions=HEADER --column clicks=HEADER --column cost=HEADER"
            )

    def best(role: str) -> Heading:
        """A rate and a price should be of the same clicks as the count."""
        link = next((heading.link for heading in chosen.values() if heading.role in ("clicks", "ctr")), True)
        return min(table.having(role), key=lambda heading: heading.link != link)

    if len(chosen) < len(COUNTS) and not is_log(table):
        _check_rates(table, [role for role in COUNTS if role not in chosen])
        chosen["ctr"] = best("ctr")
    if table.having("price") and not table.having("cost") and is_log(table):
        chosen["cost"] = table.having("price")[0]._replace(role="cost")
    found = [best(role) for role in MONEY_ROLES if table.having(role)]
    usable = [heading for heading in found if heading.role not in SUM_ROLES or chosen.keys() & COUNTS]
    for roles in (("value", "revenue"), ("cost", "cpc")):
        filled = (
            heading for heading in usable if heading.role in roles and any(map(_is_nonzero, table.column(heading)))
        )
        if heading := next(filled, None):
            chosen[heading.role] = heading
    if chosen.keys().isdisjoint(MONEY_ROLES):
        cause = "there is no value, conversion value, sales or cost column, and bids and ratios do not serve"
        if usable:
            cause = f"{quoted(heading.text for heading in usable)} holds only zeros or blanks"
        elif found:
            cause = f"{found[0].text!r} is a sum, and there are no clicks to divide it by"
        raise InputError(
            f"no value per click: {cause}. {table.grid.header.listed()}. "
            "Name one with --column value=HEADER (per click) or --column cost=HEADER"
        )
    if table.having("quality") and any(map(_is_nonzero, table.column(best("quality")))):
        chosen["quality"] = best("quality")
    for role in MONEY_ROLES:
        if in_micros and role in chosen and chosen[role].scale == 1:
            chosen[role] = chosen[role]._replace(scale=MILLIONTH)
    return chosen


def _check_rates(table: Table, missing: list[str]) -> None:
    """Without a count, the click rate column serves, unless the count may be there under another name."""
    flags = " ".join(f"--column {role}=HEADER" for role in missing)
    if not table.having("ctr"):
        if any(heading.event for heading in table.having("clicks")):
            flags += f'; if each row is one impression, --column "clicks={table.having("clicks")[0].text}"'
        raise InputError(
            f"no {', '.join(missing)} or click rate column. {table.grid.header.listed()}. "
            f"If the file has other names for them, pass {flags}, or --column ctr=HEADER"
        )
    rate = table.having("ctr")[0]
    counts = _unrecognised_counts(table)
    if counts and not rate.is_named:
        raise InputError(
            f"no column of {' or '.join(missing)} is recognised, but {quoted(counts, limit=8)} may hold counts. "
            f'{table.grid.header.listed()}. Pass {flags}; or, to use the rates alone, --column "ctr={rate.text}"'
        )


def _unrecognised_counts(table: Table) -> list[str]:
    unknown = [heading for heading in table.headings if heading.text and not heading.role and not heading.is_id]
    return [heading.text for heading in unknown if _holds_counts(set(table.texts(heading)))]


def _holds_counts(texts: set[str]) -> bool:
    filled = [text for text in texts if not is_blank(text) and text != "0"]
    return bool(filled) and all(map(_WHOLE.fullmatch, filled))
