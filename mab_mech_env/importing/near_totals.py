"""A row at either end that stays an ad, though it may be a total with a label in an unknown language."""

import re
from collections.abc import Mapping

import numpy as np

from .._base.arrays import Bools, Floats, Ints
from .headers import SUM_ROLES
from .rows import Rows
from .summaries import Amounts, Look, look_of
from .words import fold, quoted

# A row's amounts over those of the rest: a filter leaves the total above their sum, and overlaps a little below.
_LEAST_RATIO = 0.95
_MOST_RATIO = 1.5
# How far the ratios of impressions, clicks and cost may be apart. Sorted reports start with their largest ad.
_SPREAD_LAST = 1.25
_SPREAD_FIRST = 1.05


def warn_of_near_totals(
    rows: Rows, numbers: Mapping[str, Floats], amounts: Amounts, among: Bools, notes: list[str]
) -> None:
    left = np.flatnonzero(among)
    if len(left) < 2 or not amounts.roles:
        return
    for index, rest, spread in ((int(left[-1]), left[:-1], _SPREAD_LAST), (int(left[0]), left[1:], _SPREAD_FIRST)):
        if (look := look_of(rows, index, any_phrase=True)) is None or look.is_mean:
            continue
        if len(rest) == 1:
            sign = "repeats the numbers of the only other row" if _repeats(numbers, index, int(rest[0])) else None
        else:
            sign = _nearness(amounts, index, rest, look, spread)
        if sign and not _is_one_of_a_series(rows, look.label, rest):
            notes.append(
                f"Warning: {rows.table.unit} {rows.lines[index]} ({quoted([look.label])}) is kept as an ad, but "
                f"{sign}; delete it if it is a total."
            )
            return


def _repeats(numbers: Mapping[str, Floats], index: int, other: int) -> bool:
    pairs = [column[[index, other]] for role, column in numbers.items() if role in SUM_ROLES]
    known = [pair for pair in pairs if not np.isnan(pair).any()]
    return any(pair.any() for pair in known) and all(abs(pair[0] - pair[1]) <= 0.01 * pair[1] for pair in known)


def _nearness(amounts: Amounts, index: int, rest: Ints, look: Look, spread: float) -> str | None:
    own, sums = amounts.table[:, index], amounts.table[:, rest].sum(axis=1)
    shown = (own > 0) & (sums > 0)
    if shown.sum() < 2:  # One number is near another by chance.
        return None
    ratios = own[shown] / sums[shown]
    is_in_proportion = ratios.max() <= min(_MOST_RATIO, spread * ratios.min())
    if ratios.min() < _LEAST_RATIO or (look.could_be_ad and not is_in_proportion):
        return None
    role = amounts.roles[int(shown.argmax())]
    return f"has {ratios[0]:.0%} of the {role} of all other rows together, as the total of a filtered report would"


def _is_one_of_a_series(rows: Rows, label: str, rest: Ints) -> bool:
    """Beside "Ad 1" and "Ad 2", "Ad 3" is no word for a total."""

    def stem(name: str) -> str:
        return re.sub(r"\d+|\b[a-z]$", "", fold(name))

    own = stem(label)
    return any(column[index] and stem(column[index]) == own for column in rows.names.values() for index in rest)
