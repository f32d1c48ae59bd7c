"""The benchmark's rows, judged within each market and horizon: their order, and which are worth choosing from."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from ..auditing.verifier import VERDICTS
from ..core.bounds import best_placement
from ..experiments.sweeps.measures import pays_somewhere

Row: TypeAlias = Mapping[str, Any]
Place: TypeAlias = tuple[str, int | None]  # A market and its horizon, or the label of a domain's own items and None.

_ORDER = (*VERDICTS, "error")
_COMPARED_DIGITS = 9
_ROUNDING_SHARE = 1e-9  # Money below this share of a row's tolerance is taken for a rounding error.
_BEYOND_RANDOM = 0.01  # The least share of the best welfare that counts as better than random.


def is_gameable(row: Row) -> bool:
    """Whether a lie is known to pay, here or elsewhere."""
    return row.get("anywhere") == "manipulable" or pays_somewhere(row)


def is_clean(row: Row) -> bool:
    """Whether every search that was made for a lie finished without one."""
    return row["verdict"] == "no-gain-found" and row.get("anywhere") in (None, "no-gain-found") and not is_gameable(row)


def worst_known_share(row: Row) -> float:
    """The largest share that a lie is known to gain anywhere, or 0. Without a hunt, only the row's own audits count."""
    return float(row.get("worst_share") or row["known_share"] or 0)


def ranked(rows: Iterable[Row]) -> dict[Place, list[Row]]:
    """For each market and horizon, one row per mechanism, that of its worst seed, with the best mechanism first."""
    places: dict[Place, dict[object, Row]] = {}
    for row in rows:
        mechanisms = places.setdefault((row["market"], row["horizon"]), {})
        mechanism = (row["rule"], row["payment"], row["delta"])
        mechanisms[mechanism] = max(mechanisms.get(mechanism, row), row, key=_badness)
    return {place: sorted(mechanisms.values(), key=_rank) for place, mechanisms in places.items()}


def _badness(row: Row) -> tuple[int, bool, float]:
    return _ORDER.index(row["verdict"]), is_gameable(row), row["gain"] or 0


def welfare_of(row: Row) -> float | None:
    """Welfare as a share of the best, or in money where that is not known. The rows of a place share one unit."""
    return row["welfare"] if row["horizon"] is None else row["welfare_share"]  # type: ignore[no-any-return]


def _rank(row: Row) -> tuple[float, ...]:
    """Welfare is measured at truthful bids, so it comes after any reason to lie, here or elsewhere."""
    if row["verdict"] == "manipulable":
        incentive = row["gain"]
    elif is_gameable(row):
        incentive = 2
    else:
        incentive = 0 if is_clean(row) else 1
    welfare = _rounded(welfare_of(row) or 0)
    return row["ceiling"], _ORDER.index(row["verdict"]), incentive, -welfare, row["payment_std"] or 0


def _rounded(number: float) -> float:
    """The number to so few digits that floating-point error does not break a tie."""
    return float(f"{number:.{_COMPARED_DIGITS}g}")


def unless_rounding(row: Row, key: str) -> float:
    """The row's number, or 0 if it is a rounding error. Those would print as 1.137e-13, and decide ties."""
    return 0.0 if abs(row[key]) < _ROUNDING_SHARE * row["tolerance"] else float(row[key])


def unbeaten(rows: Sequence[Row]) -> list[Row]:
    """The rows of one market that no other row dominates on welfare, revenue, regret and spread.

    Being clean counts as a part of regret. A ceiling cannot be chosen, and an unsettled regret beats nothing.
    """
    rows = [row for row in rows if not row["ceiling"] and welfare_of(row) is not None]
    merits = np.array([_merits(row) for row in rows])
    is_settled = np.array([row["verdict"] != "inconclusive" for row in rows])
    return [
        row
        for row, own in zip(rows, merits, strict=True)
        if not np.any(is_settled & (merits >= own).all(axis=1) & (merits > own).any(axis=1))
    ]


def _merits(row: Row) -> list[float]:
    """The measures on which rows are compared, each signed so that more is better."""
    regret = 0.0 if row["verdict"] == "no-gain-found" else max(0.0, row["gain"])
    money = (unless_rounding(row, "revenue"), -regret, -unless_rounding(row, "payment_std"))
    return [_rounded(merit) for merit in (welfare_of(row) or 0, *money, is_clean(row) - is_gameable(row))]


def random_share(market: Mapping[str, Any]) -> float:
    """The share of the best welfare that showing the ads at random has."""
    worths = np.multiply(market["values"], market["ctrs"])
    positions = np.array(market["positions"])[: len(worths)]
    best = best_placement(worths, positions)
    return float(worths.mean() * positions.sum() / best) if best else math.nan


def beats_random(row: Row, share_of_random: float) -> bool:
    return bool(row["welfare_share"] > share_of_random + max(_BEYOND_RANDOM, 2 * (row["welfare_share_se"] or 0)))
