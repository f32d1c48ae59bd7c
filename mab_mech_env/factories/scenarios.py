"""From keywords to a Scenario. Every keyword is checked here, once."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._base import checks
from .._base.errors import InputError
from ..ads.market_auction import MarketAuction
from ..core.advice import advise
from ..core.bid_functions import Strategy, StrategyBidder
from ..core.bidders import Bidder, Shading
from ..core.coalition import Coalition, checked_members, united
from ..core.domain import Domain
from ..core.priors import Own, Prior, Profiles, Support
from ..core.rivals import Rivals
from ..core.scenario import Scenario
from ..core.spec import Spec
from ..core.utility import utility_for
from .campaign_terms import make_terms, under_terms
from .keywords import CAMPAIGN_KEYWORDS, DEFAULTS, asks_for_a_campaign
from .policies.making import as_bidder
from .priors import make_prior
from .strategy_files import check_fit, everyones_strategies
from .subjects import domain_from_keywords, recorded_mechanism


def make_scenario(keywords: Mapping[str, Any], *, campaign: bool | None = None, everyone: bool = False) -> Scenario:
    """Keywords that describe no scenario are ignored.

    Args:
        campaign: whether it is one. With None, it is if the keywords use any of a campaign's.
        everyone: whether all agents act, and not only the `advertiser`.
    """
    if campaign is None:
        campaign = asks_for_a_campaign(keywords)
        keywords = {name: one for name, one in keywords.items() if name not in CAMPAIGN_KEYWORDS or one is not None}
    given = DEFAULTS | dict(keywords)
    mechanism = _with_ctrs(domain_from_keywords(keywords), given["ctrs"])
    if campaign and checks.flag("memory", given["memory"]):
        mechanism = mechanism.with_memory()
    advise(mechanism.spec)

    given["rivals"] = everyones_strategies(given["rivals"], mechanism.spec) or given["rivals"]
    members = [] if everyone else checked_members(mechanism.spec, given["advertiser"])
    domain, rivals = mechanism, _rivals(given["rivals"], mechanism.spec, members or range(mechanism.spec.n_agents))
    if len(members) > 1:
        domain = coalition = Coalition(mechanism, members)
        rivals = replace(
            rivals, policies={int(coalition.numbers[agent]): one for agent, one in rivals.policies.items()}
        )
    players = tuple(range(domain.spec.n_agents)) if everyone else (members[0],)

    utility_for(given["risk_aversion"])
    values = value_prior("values", given["values"], domain.spec)
    rival_values = values if everyone else value_prior("rival_values", given["rival_values"], domain.spec)
    settings = recorded_mechanism(mechanism) | {"values": values, "risk_aversion": given["risk_aversion"]}
    if not everyone:
        settings |= {"advertiser": given["advertiser"], "rival_values": rival_values, "rivals": given["rivals"]}
    terms = make_terms(given, domain, players) if campaign else None
    if terms:
        settings |= {name: given[name] for name in CAMPAIGN_KEYWORDS}
        domain = united(under_terms(mechanism, terms, domain.spec.owners), members or [0])
    return Scenario(
        domain=domain,
        players=players,
        members=members,
        values=values,
        rival_values=rival_values,
        rivals=rivals,
        risk_aversion=float(given["risk_aversion"]),
        campaign=terms,
        settings=settings,
    )


def scenarios_for(advertisers: Iterable[Any], domain: Domain, keywords: Mapping[str, Any]) -> list[Scenario]:
    """One for each advertiser or coalition. They share their priors, and a dict of rivals holds for whoever is one."""
    advertisers = list(advertisers)
    shared = dict(keywords) | {"domain": _with_ctrs(domain, keywords.get("ctrs", "market")), "ctrs": "market"}
    scenarios = []
    for advertiser in advertisers:
        own = {"advertiser": advertiser}
        if len(advertisers) > 1 and isinstance(rivals := shared.get("rivals"), Mapping):
            own["rivals"] = {key: one for key, one in rivals.items() if str(key) != str(advertiser)}
        scenarios.append(make_scenario(shared | own))
        shared |= {"values": scenarios[-1].values, "rival_values": scenarios[-1].rival_values}
    return scenarios


def tables_in(scenario: Scenario) -> dict[str, Any]:
    """The rows of each prior that is a table, by keyword. A stored file holds these, since a path may not last."""
    return {name: prior.recorded() for name, prior in scenario.settings.items() if isinstance(prior, Profiles)}


def value_prior(keyword: str, given: Any, spec: Spec) -> Prior:
    return make_prior(
        given, spec.values, Support(keyword, spec.item_names, spec.max_bid, f"max_bid = {spec.max_bid:g}")
    )


def _with_ctrs(domain: Domain, given: Any) -> Domain:
    if isinstance(given, Own) or (isinstance(given, str) and given == "market"):
        return domain
    if not isinstance(domain, MarketAuction):
        raise InputError("ctrs is for ad auctions: a domain has no click rates to draw")
    prior = make_prior(given, domain.market.ctrs, Support("ctrs", domain.market.ad_names, 1.0, "1"))
    return domain.changed(ctr_prior=prior)


def _rivals(given: Any, spec: Spec, players: Sequence[int]) -> Rivals:
    """From one bidder for every rival, a dict of bidders by agent, everyone's strategies, or fixed bids in money."""
    shading, fixed = np.ones(spec.n_items), np.zeros(spec.n_items)
    others = sorted(set(range(spec.n_agents)) - set(players))
    if strategies := everyones_strategies(given, spec):
        given = {agent: strategies[agent] for agent in others}
    if isinstance(given, list | tuple | np.ndarray):
        theirs, item = np.isin(spec.owners, others), spec.words.item
        bids = checks.vector("rivals", given, high=spec.max_bid, limit="max_bid", per=item)
        if len(bids) not in (theirs.sum(), spec.n_items):
            raise InputError(f"rivals must hold one bid for each of the {theirs.sum()} rival {item}s, got {len(bids)}")
        shading[theirs] = 0
        fixed[theirs] = bids[theirs] if len(bids) == spec.n_items else bids
        return Rivals(shading, fixed, {}, spec.max_bid)

    if isinstance(given, Mapping):  # JSON turns the keys into strings.
        names = [str(agent) for agent in others]
        bidders = {int(checks.choice("rival", str(key), names)): _rival(one) for key, one in given.items()}
    else:
        bidders = dict.fromkeys(others, _rival(given))
    policies = {}
    for agent, bidder in bidders.items():
        if isinstance(bidder, StrategyBidder):
            check_fit(bidder.strategy, agent, spec)
        if isinstance(bidder, Shading):
            shading[spec.ownership.items[agent]] = bidder.factor
        elif not (isinstance(bidder, StrategyBidder) and bidder.strategy.is_truthful):
            policies[agent] = bidder
    return Rivals(shading, fixed, policies, spec.max_bid)


def _rival(given: Any) -> Bidder:
    try:
        return as_bidder(Strategy.restored(given) if isinstance(given, Mapping) else given).as_rival()
    except InputError as error:
        raise InputError(f"rivals: {error}") from None
