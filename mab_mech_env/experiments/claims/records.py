"""What `reproduce` returns."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Literal, TypeAlias

from ..._base.results import Row, Tabular, scalars
from ...ads.market import Market

Relation: TypeAlias = Literal["=", "<", ">", "<=", ">="]


@dataclass(frozen=True)
class Comparison:
    """`value relation reference`. The tolerance loosens =, <= and >=, and is a margin that < and > must clear."""

    what: str
    value: float
    relation: Relation
    reference: float
    tolerance: float = 1e-9

    def __post_init__(self) -> None:
        vars(self).update(value=float(self.value), reference=float(self.reference), tolerance=float(self.tolerance))

    @property
    def holds(self) -> bool:
        gap = self.value - self.reference
        slack = self.tolerance
        met = {"=": abs(gap) <= slack, "<": gap < -slack, ">": gap > slack, "<=": gap <= slack, ">=": gap >= -slack}
        return math.isfinite(gap + slack) and bool(met[self.relation])

    def to_dict(self) -> dict[str, Any]:
        """A number that is not finite becomes None, as JSON has no other way to say it."""
        numbers = {"value": self.value, "reference": self.reference, "tolerance": self.tolerance}
        plain = {name: number if math.isfinite(number) else None for name, number in numbers.items()}
        return asdict(self) | plain | {"holds": self.holds}


@dataclass(frozen=True, repr=False)
class Claim(Tabular):
    """One result of the paper, and the numbers that check it.

    Attributes:
        source: where the paper states it.
        statement: what is checked; for an erratum, the corrected form.
        method: "exact" sums, "sampled" auctions, both, or a "witness" to an impossibility.
        printed: for an erratum, what the paper prints.
        counterexamples: what the printed form would imply. Each must fail.
    """

    name: str
    source: str
    statement: str
    method: Literal["exact", "sampled", "exact and sampled", "witness"]
    checks: Sequence[Comparison]
    printed: str | None = None
    counterexamples: Sequence[Comparison] = ()

    _headline = ("name", "holds", "source")

    def to_row(self) -> Row:
        return scalars(self.to_dict())

    @property
    def holds(self) -> bool:
        return all(check.holds for check in self.checks) and not any(case.holds for case in self.counterexamples)

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "holds": self.holds,
            "source": self.source,
            "statement": self.statement,
            "method": self.method,
            "checks": [check.to_dict() for check in self.checks],
            "printed": self.printed,
            "counterexamples": [case.to_dict() for case in self.counterexamples],
        }


@dataclass(frozen=True)
class CurvePoint:
    """A mechanism's share of the best welfare at one position `at` of a sweep. An exact point has no episodes."""

    sweep: str
    at: float
    rule: str
    payment: str
    delta: float
    share: float
    share_se: float
    episodes: int


@dataclass(frozen=True, repr=False)
class Reproduction(Tabular):
    """`markets` has, for each sweep of `curves`, its markets in order of position."""

    seed: int
    claims: Sequence[Claim]
    curves: Sequence[CurvePoint]
    markets: Mapping[str, Sequence[Market]]

    _headline = ("holds", "claims", "failed", "seed")

    def to_row(self) -> Row:
        failed = ", ".join(claim.name for claim in self.claims if not claim.holds) or None
        return {"holds": self.holds, "claims": len(self.claims), "failed": failed, "seed": self.seed}

    @property
    def holds(self) -> bool:
        return all(claim.holds for claim in self.claims)

    def to_dict(self) -> dict[str, Any]:
        return {
            "seed": self.seed,
            "holds": self.holds,
            "claims": [claim.to_dict() for claim in self.claims],
            "curves": [asdict(point) for point in self.curves],
            "markets": {sweep: [market.to_dict() for market in markets] for sweep, markets in self.markets.items()},
        }
