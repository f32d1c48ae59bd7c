"""The keywords of an audit."""

from dataclasses import dataclass

from .._base import checks
from ..core.domain import VALUE_SOURCES
from .verifier import Gate, check_limits, risk_of


@dataclass(frozen=True, kw_only=True)
class AuditOptions:
    """Checked when made. `audit` describes them."""

    confidence: float = 0.95
    tolerance: float | None = None
    max_episodes: int | None = None
    exact: bool = True
    values: str = "market"
    rival_values: str = "market"
    max_gain: float | str | None = None

    def __post_init__(self) -> None:
        risk_of(self.confidence)
        check_limits(self.tolerance, self.max_episodes)
        checks.choice("values", self.values, VALUE_SOURCES)
        checks.choice("rival_values", self.rival_values, VALUE_SOURCES)
        if self.max_gain is not None:
            Gate.parse(self.max_gain)
