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
    "equilibrium_welfare_share": "equilibrium_welfare_change",
    "equilibrium_revenue": "equilibrium_revenue_change",
}


class Baseline(NamedTuple):
    """The mechanism to compare with. Without a payment, it takes the suite's first."""

    rule: Any
    payment: Any = None
    delta: float | None = None

    @classmethod
    def of(cls, given: Any) -> "Baseline":
        """From a mechanism, a rule, or text such as "greedy" or "greedy with gsp"."""
        if isinstance(given, Mechanism):
            if _is_as_named(given):
                return cls(str(given.rule), str(given.payment), given.delta)
            return cls(given.rule, given.payment)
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
    """Give each row its differences from the baseline's row on the same market, with the same seed if there is one.

    `baseline` is a rule, a payment and a δ.
    """
    baseline_rows: dict[tuple[str, int], dict[int, dict[str, Any]]] = {}  # By market and horizon, and then by seed.
    for row in rows:
        row["baseline"] = (row["rule"], row["payment"], row["delta"]) == baseline
        if row["baseline"]:
            by_seed = baseline_rows.setdefault((row["market"], row["horizon"]), {})
            by_seed[row["seed"]] = row
    for row in rows:
        by_seed = baseline_rows.get((row["market"], row["horizon"]), {})
        base = by_seed.get(row["seed"]) or next(iter(by_seed.values()), {})
        for column, change in COMPARED.items():
            is_known = row[column] is not None and base.get(column) is not None
            row[change] = row[column] - base[column] if is_known else None
