"""Sheets with a row for everything in an account: each level counts the same clicks again."""

import re

import numpy as np

from .._base.text import count
from .headers import role_of
from .table import Table, each
from .words import any_of, fold

_NEGATIVE = re.compile(any_of("negative"))


def one_level(table: Table, notes: list[str]) -> Table:
    """The keywords and targets, without the negative ones; failing those, the finest level that has names."""
    if not table.having("entity"):
        return table
    levels = each(role_of, table.texts(table.having("entity")[0]), object)
    if "keyword" in table.names:
        level, is_kept = "keyword", table.names["keyword"] != ""
    elif {"campaign", "group"}.isdisjoint(levels):
        return table
    elif "ad" in table.names:
        level, is_kept = "ad", table.names["ad"] != ""
    else:
        level = "group" if "group" in levels and "group" in table.names else "campaign"
        is_kept = levels == level
    for heading in table.having("entity") + table.having("match_type"):
        is_kept &= ~each(lambda text: _NEGATIVE.search(fold(text)) is not None, table.texts(heading))
    if others := int(np.sum(~is_kept)):
        notes.append(f"Skipped {count(others, 'row')} of this bulk sheet that are negative or no {level}.")
    return table.select(is_kept)
