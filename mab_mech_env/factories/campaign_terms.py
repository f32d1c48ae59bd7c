"""From a campaign's keywords to its terms, and to the mechanism that honours them."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from .._base import checks
from .._base.arrays import Floats, Ints
from .._base.errors import InputError
from .._base.plugins import construct, parse_spec
from ..ads.budgeted import with_budgets
from ..ads.market_auction import MarketAuction
from ..core.campaign_terms import CampaignTerms
from ..core.coalition import Coalition
from ..core.domain import Domain
from ..core.traffic import DailyTraffic, GivenTraffic, Traffic

_MOST_AUCTIONS = 10**9
_MOST_CHANGES = 10**5  # Auctions × queries. An episode's traffic and drift are drawn whole when it begins.
_MOST_TRAFFIC = 100.0
_MOST_DRIFT = 3.0
_LEAST_REACH = 1e-12  # As a share of the money scale. It gives a budget to an advertiser whose ads are worth nothing.


def make_terms(given: Mapping[str, Any], domain: Domain, players: Sequence[int]) -> CampaignTerms:
    spec = domain.spec
    auctions = checks.integer("auctions", given["auctions"], 1, _MOST_AUCTIONS)
    worths = [float(spec.bounds.worth(spec.values[own], own)) for own in spec.ownership.items]
    reaches = auctions * np.maximum(worths, _LEAST_REACH * spec.money_scale)

    budgets = np.full((spec.n_agents, 2), np.inf)
    rivals = sorted(set(range(spec.n_agents)) - set(players))
    theirs = _by_rival(given["rival_budgets"], domain, rivals)
    for name, each, agents, who in (
        ("budget", given["budget"], players, "agent"),
        ("rival_budgets", theirs, rivals, "rival"),
    ):
        for agent, one in _one_each(name, each, agents, who).items():
            budgets[agent] = _budget_range(name, one, reaches[agent])
    targets = np.zeros(spec.n_agents)
    for agent, one in _one_each("target_roas", given["target_roas"], players, "agent").items():
        targets[agent] = checks.number("target_roas", one, above=True)
    if targets.any() and given["risk_aversion"]:
        raise InputError("give target_roas or risk_aversion, not both: each replaces the utility")

    drift = checks.number("drift", given["drift"], high=_MOST_DRIFT)
    is_steady = isinstance(given["traffic"], str) and given["traffic"] == "steady"
    if (drift or not is_steady) and auctions * spec.n_queries > _MOST_CHANGES:
        raise InputError(f"with traffic or drift, auctions × queries must be at most {_MOST_CHANGES:,}")
    return CampaignTerms(
        auctions=auctions,
        budgets=budgets[:, 1],
        least_budgets=budgets[:, 0],
        reaches=reaches,
        targets=targets,
        memory=checks.flag("memory", given["memory"]),
        overspend=checks.flag("overspend", given["overspend"]),
        traffic=None if is_steady else _traffic(given["traffic"], auctions, spec.n_queries),
        drift=drift,
    )


def under_terms(mechanism: Domain, terms: CampaignTerms, payers: Ints) -> Domain:
    """The mechanism in that traffic, and stopping at budgets if it can. `payers` is whose budget each item draws on."""
    if terms.traffic:
        if not isinstance(mechanism, MarketAuction):
            raise InputError("traffic is for ad auctions: a domain has no rounds to scale")
        mechanism = mechanism.changed(peak_traffic=terms.traffic.highest.max(axis=0))
    return with_budgets(mechanism, payers) if terms.caps_payments else mechanism


def _by_rival(given: Any, domain: Domain, rivals: Sequence[int]) -> Any:
    """A dict by advertiser becomes a list. Its keys are those before any coalition, and JSON makes them strings."""
    if not isinstance(given, Mapping):
        return given
    numbers = domain.numbers.tolist() if isinstance(domain, Coalition) else list(range(domain.spec.n_agents))
    names = [str(numbers.index(rival)) for rival in rivals]
    by_name = {checks.choice("rival", str(key), names): budget for key, budget in given.items()}
    return [by_name.get(name) for name in names]


def _one_each(name: str, given: Any, agents: Sequence[int], who: str) -> dict[int, Any]:
    """From one entry for all, or a list with an entry or None for each."""
    each = list(given) if isinstance(given, list | tuple) or np.ndim(given) else [given] * len(agents)
    if len(each) != len(agents):
        raise checks.refuse(name, given, f"a number, or a list of {len(agents)} with one per {who}")
    return {agent: one for agent, one in zip(agents, each, strict=True) if one is not None}


def _budget_range(name: str, given: Any, reach: float) -> tuple[float, float]:
    if not isinstance(given, str):
        money = checks.number(name, given, above=True)
        return money, money
    kind, options = parse_spec(given)
    units = {"between": 1.0, "share": reach}
    if kind not in units:
        raise checks.refuse(name, given, "a number, 'between,low=…,high=…' or 'share,low=…,high=…'")
    low, high = construct(f"{name} {kind}", _range_for(name), options)
    return units[kind] * low, units[kind] * high


def _range_for(name: str) -> Callable[..., tuple[float, float]]:
    def checked(low: Any, high: Any) -> tuple[float, float]:
        low = checks.number(f"the low end of {name}", low, above=True)
        return low, checks.number(f"the high end of {name}", high, low)

    return checked


def _traffic(given: Any, auctions: int, queries: int) -> Traffic:
    if isinstance(given, str):
        checks.choice("traffic", given, ("steady", "daily"))
        return DailyTraffic(auctions, queries)
    factors: Floats = checks.floats("traffic", given)
    if factors.shape not in ((auctions,), (auctions, queries)):
        raise InputError(
            f"traffic must be 'steady', 'daily', or factors of shape (auctions,) = ({auctions},) or "
            f"(auctions, queries) = ({auctions}, {queries}), got shape {factors.shape}"
        )
    checks.vector("traffic", factors.ravel(), high=_MOST_TRAFFIC)
    return GivenTraffic(np.broadcast_to(factors.reshape(auctions, -1), (auctions, queries)))
