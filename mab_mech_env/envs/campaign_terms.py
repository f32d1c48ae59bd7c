"""The keywords of a campaign."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._base import checks
from .._base.arrays import Floats
from .._base.errors import InputError
from ..core import budgets
from ..core.coalition import Coalition
from ..core.domain import Domain

CAMPAIGN_KEYWORDS: dict[str, Any] = {
    "auctions": budgets.CAMPAIGN_AUCTIONS,
    "budget": None,
    "memory": False,
    "overspend": False,
    "rival_budgets": None,
    "target_roas": None,
}


class CampaignTerms(NamedTuple):
    auctions: int
    budgets: Floats  # (agents,), infinite for those without one.
    targets: Floats  # (agents,) return on spend, 0 for those without one.
    memory: bool
    overspend: bool

    def limits(self, agents: Sequence[int]) -> str | None:
        """What makes the return of any of those agents other than a sum of their auctions' utilities."""
        if np.isfinite(self.budgets[list(agents)]).any():
            return "a budget"
        return "target_roas" if self.targets[list(agents)].any() else None

    @property
    def caps_payments(self) -> bool:
        """Whether some advertiser pays no more than its budget, and so may keep only a share of its amounts."""
        return not self.overspend and bool(np.isfinite(self.budgets).any())

    @property
    def carries_over(self) -> bool:
        """Whether the mechanism or the rivals' budgets let one auction's bids change the next auction."""
        return self.memory or bool(np.isfinite(self.budgets).any())


def asks_for_a_campaign(keywords: Mapping[str, Any]) -> bool:
    given = {name: keywords[name] for name in CAMPAIGN_KEYWORDS if keywords.get(name) is not None}
    return "auctions" in given or any(value is not CAMPAIGN_KEYWORDS[name] for name, value in given.items())


def make_terms(given: Mapping[str, Any], domain: Domain, players: Sequence[int]) -> CampaignTerms:
    agents = domain.spec.n_agents
    money, targets = np.full(agents, np.inf), np.zeros(agents)
    money[list(players)] = _each("budget", given["budget"], len(players), "agent", np.inf)
    targets[list(players)] = _each("target_roas", given["target_roas"], len(players), "agent", 0.0)
    if (theirs := given.get("rival_budgets")) is not None:
        rivals = sorted(set(range(agents)) - set(players))
        if isinstance(theirs, Mapping):  # JSON turns the keys into strings.
            numbers = domain.numbers.tolist() if isinstance(domain, Coalition) else list(range(agents))
            names = [str(numbers.index(rival)) for rival in rivals]
            by_name = {checks.choice("rival", str(key), names): budget for key, budget in theirs.items()}
            theirs = [by_name.get(name) for name in names]
        money[rivals] = _each("rival_budgets", theirs, len(rivals), "rival", np.inf)
    if targets.any() and given["risk_aversion"]:
        raise InputError("give target_roas or risk_aversion, not both: each replaces the utility")
    memory, overspend = (checks.flag(name, given[name]) for name in ("memory", "overspend"))
    return CampaignTerms(checks.integer("auctions", given["auctions"], 1, 10**9), money, targets, memory, overspend)


def _each(name: str, given: Any, count: int, who: str, absent: float) -> list[float]:
    """From one number for all, or a list with a number or None for each."""
    each = list(given) if isinstance(given, list | tuple) or np.ndim(given) else [given] * count
    if len(each) != count:
        raise checks.refuse(name, given, f"a number, or a list of {count} with one per {who}")
    return [absent if one is None else checks.number(name, one, above=True) for one in each]
