"""Sheets with a row for everything in an account: each level counts the same clicks again."""

import re

from .._base.text import count
from .headers import role_of
from .rows import Rows
from .words import NEGATIVE, either, fold

_NEGATIVE = re.compile(either(NEGATIVE))


def drop_negatives(rows: Rows, notes: list[str]) -> None:
    marks = {text for column in rows.kinds.values() for text in set(column) if _NEGATIVE.search(fold(text))}
    if not marks or "impressions" not in rows.cells:
        return
    negative = [
        not marks.isdisjoint(kinds) and not rows.readings[shown].as_count
        for shown, *kinds in zip(rows.cells["impressions"], *rows.kinds.values(), strict=True)
    ]
    if any(negative):
        notes.append(f"Skipped {count(sum(negative), 'row')} of negative keywords or targets.")
        rows.drop(negative)


def keep_one_level(rows: Rows, notes: list[str]) -> None:
    """The keywords and targets; failing those, the finest level that has names."""
    if "entity" not in rows.kinds:
        return
    levels = list(map(role_of, rows.kinds["entity"]))
    if any(rows.names.get("keyword", ())):
        others, reason = [not name for name in rows.names["keyword"]], "without a keyword or target"
    elif {"campaign", "group"}.isdisjoint(levels):
        return
    elif any(rows.names.get("ad", ())):
        others, reason = [not name for name in rows.names["ad"]], "without an ad"
    else:
        level = "group" if "group" in levels and "group" in rows.names else "campaign"
        others, reason = [other != level for other in levels], f"at other levels than the {level}"
    if any(others) and not all(others):
        notes.append(f"Skipped {count(sum(others), 'row')} of this bulk sheet {reason}.")
        rows.drop(others)
