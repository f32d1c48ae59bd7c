"""The keywords of an audit."""

from dataclasses import dataclass

from .._base import checks
from .._base.errors import InputError
from ..core import budgets
from ..core.domain import VALUE_SOURCES
from ..core.utility import Utility, utility_for
from .verifier import Gate, check_limits, risk_of

_MOST_CLONES, _MOST_AUCTIONS = 100, 10_000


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
    clones: int = 1
    risk_aversion: float = 0.0
    auctions: int | None = None
    memory: bool = False

    def __post_init__(self) -> None:
        risk_of(self.confidence)
        check_limits(self.tolerance, self.max_episodes)
        checks.flag("exact", self.exact)
        checks.choice("values", self.values, VALUE_SOURCES)
        checks.choice("rival_values", self.rival_values, VALUE_SOURCES)
        if self.max_gain is not None:
            Gate.parse(self.max_gain)
        utility_for(self.risk_aversion)
        checks.integer("clones", self.clones, 1, _MOST_CLONES)
        if self.values == "uniform" and (not self.utility.linear or self.clones > 1):
            raise InputError("values='uniform' cannot be combined with clones or risk_aversion; audit given values")
        if self.auctions is not None:
            checks.integer("auctions", self.auctions, 1, _MOST_AUCTIONS)
        if checks.flag("memory", self.memory) and self.clones > 1:
            raise InputError("memory cannot be combined with clones")

    def check_for_a_search(self) -> None:
        if self.memory and (self.values == "uniform" or not self.utility.linear):
            raise InputError(
                "with memory, the search takes given values and no risk_aversion; train a bidder with probe for those"
            )

    @property
    def campaign_length(self) -> int:
        return int(self.auctions or budgets.CAMPAIGN_AUCTIONS)

    @property
    def utility(self) -> Utility:
        return utility_for(self.risk_aversion)
