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
_REVENUE_TIE, _WELFARE_TIE = 0.03, 0.01  # Closer figures, as a share of the larger, are equal.
_CLEARLY_STEADIER = 2  # A mechanism with this many times the spread of one that it ties with is dropped.
_ROUNDING_SHARE = 1e-9  # Money below this share of a row's tolerance is taken for a rounding error.
_BEYOND_RANDOM = 0.01  # The least share of the best welfare that counts as better than random.


def is_gameable(row: Row) -> bool:
    """Whether a lie is known to pay, here or elsewhere."""
    return row.get("anywhere") == "manipulable" or pays_somewhere(row)


def is_clean(row: Row) -> bool:
    """Whether every search that was made for a lie finished without one."""
    return row["verdict"] == "no-gain-found" and row.get("anywhere") in (None, "no-gain-found") and not is_gameable(row)


def is_unconverged(row: Row) -> bool:
    return row["converged"] is False


def has_responses(row: Row) -> bool:
    """Whether its bids were left to settle. If not, its welfare and revenue are those of truthful bids."""
    return row["converged"] is not None


def worst_known_share(row: Row) -> float:
    """The largest share that a lie is known to gain anywhere, or 0. Without a hunt, only the row's own audits count."""
    return float(row.get("worst_share") or row["known_share"] or 0)


def welfare_of(row: Row, bids: str = "equilibrium") -> float | None:
    """Welfare at "equilibrium" or "truthful" bids. It is a share of the best, or money for a domain's own items."""
    column = "welfare" if row["horizon"] is None else "welfare_share"
    return row[f"{bids}_{column}" if has_responses(row) else column]  # type: ignore[no-any-return]


def revenue_of(row: Row, bids: str = "equilibrium") -> float:
    """Revenue at "equilibrium" or "truthful" bids."""
    return unless_rounding(row, f"{bids}_revenue" if has_responses(row) else "revenue")


def unless_rounding(row: Row, key: str) -> float:
    """The row's number, or 0 if it is a rounding error. Those would print as 1.137e-13, and decide ties."""
    return 0.0 if abs(row[key]) < _ROUNDING_SHARE * row["tolerance"] else float(row[key])


def ranked(rows: Iterable[Row]) -> dict[Place, list[Row]]:
    """For each market and horizon, one row per mechanism, that of its worst seed, with the best mechanism first."""
    places: dict[Place, dict[object, Row]] = {}
    for row in rows:
        mechanisms = places.setdefault((row["market"], row["horizon"]), {})
        mechanism = (row["rule"], row["payment"], row["delta"])
        mechanisms[mechanism] = max(mechanisms.get(mechanism, row), row, key=_badness)
    return {place: _in_order(list(mechanisms.values())) for place, mechanisms in places.items()}


def _badness(row: Row) -> tuple[int, bool, bool, float]:
    return _ORDER.index(row["verdict"]), is_gameable(row), is_unconverged(row), row["gain"] or 0


def _in_order(rows: Sequence[Row]) -> list[Row]:
    """Equilibria come first, by revenue. Ties, and all other rows, go by incentives and then by welfare."""
    settled = [row for row in rows if row["converged"] and not row["ceiling"]]
    others = [row for row in rows if not row["converged"] or row["ceiling"]]
    tiers: list[list[Row]] = []
    for row in sorted(settled, key=revenue_of, reverse=True):
        if not tiers or _sign(revenue_of(tiers[-1][0]), revenue_of(row), _REVENUE_TIE):
            tiers.append([])
        tiers[-1].append(row)
    return [row for tier in (*tiers, others) for row in sorted(tier, key=_rank)]


def _rank(row: Row) -> tuple[float, ...]:
    incentives = _ORDER.index(row["verdict"]), -_truthfulness(row)
    return row["ceiling"], *incentives, -round(welfare_of(row) or 0, 9), row["gain"] or 0, row["payment_std"] or 0


def _truthfulness(row: Row) -> int:
    return is_clean(row) - is_gameable(row)


def _sign(first: float, second: float, tie: float) -> int:
    """1 if the first is clearly more, -1 if it is clearly less, and else 0."""
    return 0 if math.isclose(first, second, rel_tol=tie) else int(np.sign(first - second))


def unbeaten(rows: Sequence[Row]) -> list[Row]:
    """The rows of one market that no other beats on revenue, welfare and truthfulness together, or else on spread.

    A ceiling cannot be chosen. A row that did not converge, or whose audit is inconclusive, beats nothing.
    """
    rows = [row for row in rows if not row["ceiling"] and welfare_of(row) is not None]
    best = [row for row in rows if not any(_beats(other, row) for other in rows if _can_beat(other))]
    return [row for row in best if not any(_is_steadier(other, row) for other in best if _can_beat(other))]


def _can_beat(row: Row) -> bool:
    return not is_unconverged(row) and row["verdict"] != "inconclusive"


def _comparison(row: Row, other: Row) -> set[int]:
    return {
        _sign(revenue_of(row), revenue_of(other), _REVENUE_TIE),
        _sign(welfare_of(row) or 0, welfare_of(other) or 0, _WELFARE_TIE),
        _sign(_truthfulness(row), _truthfulness(other), 0),
    }


def _beats(row: Row, other: Row) -> bool:
    return _comparison(row, other) - {0} == {1}


def _is_steadier(row: Row, other: Row) -> bool:
    spread, others_spread = (unless_rounding(one, "payment_std") for one in (row, other))
    return _comparison(row, other) == {0} and _CLEARLY_STEADIER * spread < others_spread


def random_share(market: Mapping[str, Any]) -> float:
    """The share of the best welfare that showing the ads at random has."""
    worths = np.multiply(market["values"], market["ctrs"])
    positions = np.array(market["positions"])[: len(worths)]
    best = best_placement(worths, positions)
    return float(worths.mean() * positions.sum() / best) if best else math.nan


def beats_random(row: Row, share_of_random: float) -> bool:
    return bool(row["welfare_share"] > share_of_random + max(_BEYOND_RANDOM, 2 * (row["welfare_share_se"] or 0)))
