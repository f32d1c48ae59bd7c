"""The user's own mechanism, with which every row is compared."""

import contextlib
from collections.abc import Sequence
from typing import Any, NamedTuple

from ..._base import checks
from ..._base.errors import InputError
from ..._base.plugins import names_code
from ...ads.mechanism import Mechanism, make_mechanism
from ...ads.rules.base import Rule

COMPARED = {
    "welfare_share": "welfare_change",
    "revenue": "revenue_change",
    "gain": "gain_change",
    "payment_std": "payment_std_change",
}


class Baseline(NamedTuple):
    """Without a payment, it takes the suite's first."""

    rule: Any
    payment: Any = None
    delta: float | None = None

    @classmethod
    def of(cls, given: Any) -> "Baseline":
        """From a mechanism, a rule, or text such as "greedy" or "greedy with gsp"."""
        if isinstance(given, Mechanism):
            return (
                cls(str(given.rule), str(given.payment), given.delta)
                if _is_as_named(given)
                else cls(given.rule, given.payment)
            )
        if isinstance(given, str):
            rule, joined, payment = given.rpartition(" with ")
            return cls(rule.strip(), payment.strip()) if joined else cls(given)
        if isinstance(given, Rule | type):
            return cls(given)
        raise checks.refuse("baseline", given, "a mechanism, a rule, or text such as 'greedy with gsp'")


def _is_as_named(mechanism: Mechanism) -> bool:
    """Whether built-in names say all about it. It then shares its rows with the suite's mechanism of those names."""
    rule, payment, delta, _ = mechanism.label
    with contextlib.suppress(InputError):
        if not names_code([rule, payment]):
            named = make_mechanism(rule, payment=payment, delta=delta)
            return _described(named) == _described(mechanism)
    return False


def _described(mechanism: Mechanism) -> list[tuple[type, str]]:
    return [(type(part), repr(vars(part))) for part in (mechanism.rule, mechanism.payment)]


def compare(rows: Sequence[dict[str, Any]], baseline: tuple[str, str, float | None]) -> None:
    """Give each row its differences from the row of that rule, payment and δ on the same market, and seed if it can."""
    own: dict[tuple[str, int], dict[int, dict[str, Any]]] = {}
    for row in rows:
        row["baseline"] = (row["rule"], row["payment"], row["delta"]) == baseline
        if row["baseline"]:
            own.setdefault((row["market"], row["horizon"]), {})[row["seed"]] = row
    for row in rows:
        by_seed = own.get((row["market"], row["horizon"]), {})
        base = by_seed.get(row["seed"]) or next(iter(by_seed.values()), {})
        for column, change in COMPARED.items():
            row[change] = None if None in (row[column], base.get(column)) else row[column] - base[column]
