"""How hard an audit looks, and for what. The Scenario says what it looks at."""

from dataclasses import dataclass

from .._base import checks
from .verifier import Gate, check_limits, risk_of

_MOST_CLONES = 100


@dataclass(frozen=True, kw_only=True)
class AuditOptions:
    """Checked when made. `audit` describes them."""

    confidence: float = 0.95
    tolerance: float | None = None
    max_episodes: int | None = None
    exact: bool = True
    max_gain: float | str | None = None
    clones: int = 1
    bid_step: float | None = None

    def __post_init__(self) -> None:
        risk_of(self.confidence)
        check_limits(self.tolerance, self.max_episodes)
        checks.flag("exact", self.exact)
        checks.integer("clones", self.clones, 1, _MOST_CLONES)
        if self.bid_step is not None:
            checks.number("bid_step", self.bid_step, above=True)
        if self.max_gain is not None:
            Gate.parse(self.max_gain)
