"""The benchmark's rows, ranked within each market and horizon."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

from .._base.text import amount
from ..experiments.sweeps.measures import VERDICTS
from ..learning.training import ALGORITHMS
from .tables import Table

Row: TypeAlias = Mapping[str, Any]
Place: TypeAlias = tuple[str, int]

_ORDER = (*VERDICTS, "error")
_MONOTONICITY = {"no-violation-found": "none found"}


def ranked(rows: Iterable[Row]) -> dict[Place, list[Row]]:
    """For each market and horizon, one row per mechanism, that of its worst seed, with the best mechanism first."""
    places: dict[Place, dict[object, Row]] = {}
    for row in rows:
        mechanisms = places.setdefault((row["market"], row["horizon"]), {})
        mechanism = (row["rule"], row["payment"], row["delta"])
        mechanisms[mechanism] = max(mechanisms.get(mechanism, row), row, key=_badness)
    return {place: sorted(mechanisms.values(), key=_rank) for place, mechanisms in places.items()}


def _badness(row: Row) -> tuple[int, float]:
    return _ORDER.index(row["verdict"]), row["gain"] or 0


def _rank(row: Row) -> tuple[float, ...]:
    """Welfare is measured at truthful bids, so it comes after any reason to lie, here or at other values."""
    fault = row["gain"] if row["verdict"] == "manipulable" else row["monotonicity"] == "violated"
    welfare = round(row["welfare_share"] or 0, 9)
    return row["ceiling"], _ORDER.index(row["verdict"]), fault, -welfare, row["payment_std"] or 0


def rule_title(row: Row) -> str:
    return f"{row['rule']}{' (ceiling)' if row['ceiling'] else ''}"


def place_title(place: Place) -> str:
    return f"{place[0]}, {place[1]:,} rounds"


def leaderboard_table(rows: Sequence[Row]) -> Table:
    """Of one market's ranked rows."""
    algos = [algo for algo in ALGORITHMS if f"{algo}_share" in rows[0]]
    columns = ["rule", "payment", "δ", "verdict", "regret", "interval", "violation", "welfare", "revenue", "payment sd"]
    return Table(
        columns + [algo.upper() for algo in algos],
        [
            [
                rule_title(row),
                *(row[key] for key in ("payment", "delta", "verdict")),
                _regret(row, "gain"),
                _interval(row),
                _MONOTONICITY.get(row["monotonicity"], row["monotonicity"]),
                _percent(row["welfare_share"]),
                *(_rounded(row, key) for key in ("revenue", "payment_std")),
                *(_percent(row[f"{algo}_share"]) for algo in algos),
            ]
            for row in rows
        ],
    )


def _rounded(row: Row, key: str) -> float | None:
    """Without the dust of rounding errors, which would print as 1.137e-13."""
    if row[key] is None:
        return None
    return 0.0 if abs(row[key]) < 1e-9 * row["tolerance"] else float(row[key])


def _regret(row: Row, key: str) -> float | None:
    """The truth is always open to an advertiser, so a lie that loses leaves no regret."""
    return None if (gain := _rounded(row, key)) is None else max(0.0, gain)


def _interval(row: Row) -> str | None:
    ends = [_regret(row, key) for key in ("gain_low", "gain_high")]
    return " to ".join(amount(end) for end in ends if end is not None) or None


def _percent(share: float | None) -> str | None:
    return None if share is None else f"{share:.1%}"


def headline(document: Mapping[str, Any]) -> str:
    suite, confidence = document["suite"], document["settings"]["confidence"]
    return (
        f"Suite {suite['name']}, revision {suite['revision']}. Regret is the worst advertiser's gain from the best lie "
        f"found, in money per auction. All intervals hold together with {confidence * 100:g}% confidence."
    )
