"""The Domain that an entry point's arguments stand for, and how a result records it."""

import inspect
import os
from collections.abc import Callable, Mapping
from enum import Enum
from typing import Any, TypeAlias

import numpy as np

from .._base import checks
from .._base.errors import InputError
from .._base.plugins import load_object, names_code, parse_spec
from .._base.users_modules import each_file_once
from ..ads.many_queries import auction_on
from ..ads.market import Market
from ..ads.market_auction import MarketAuction
from ..ads.mechanism import PAYMENTS, Mechanism, make_mechanism
from ..ads.rules.base import Rule
from ..ads.rules.registry import RULES
from ..core.domain import Domain
from ..domains.function import FunctionDomain
from ..domains.registry import DOMAINS
from .domains import DomainLike, make_domain
from .keywords import DEFAULTS, MECHANISM_KEYWORDS
from .market_functions import MarketFunction
from .markets import MarketLike, load_market

Subject: TypeAlias = Mechanism | Rule | type[Rule] | DomainLike
"""A mechanism or a rule to run under M_δ, which need a market beside them; or a domain."""


@each_file_once()
def as_domain(subject: Subject, market: MarketLike | None) -> Domain:
    if is_domain(subject):
        if isinstance(market, list | tuple | np.ndarray):
            raise InputError("a domain needs no market, so give the bids by name: bids=[...]")
        return make_domain(subject, market=market)  # type: ignore[arg-type]
    if isinstance(subject, str | Rule) or (isinstance(subject, type) and issubclass(subject, Rule)):
        subject = make_mechanism(subject)
    if not isinstance(subject, Mechanism):
        raise checks.refuse("mechanism", subject, "a rule's name, or the result of make_mechanism or of make_domain")
    if market is None:
        raise InputError("a mechanism needs a market beside it: a preset's name, a file's path, a dict or a Market")
    return auction_on(subject, load_market(market))


@each_file_once()
def with_payment(subject: Subject, payment: str) -> Subject:
    """A bare rule gets that payment, and anything else stays as it is."""
    if isinstance(subject, Mechanism) or is_domain(subject) or inspect.isroutine(subject):
        return subject
    return make_mechanism(subject, payment=payment)  # type: ignore[arg-type]


@each_file_once()
def on_any_market(subject: Subject | Callable[..., Any]) -> Callable[[Market], Domain]:
    """How to put a mechanism, a rule under M_δ or a function of a market on one market after another."""
    if is_domain(subject) or (callable(subject) and not isinstance(subject, type)):
        domain = on_some_market(subject)
        if not takes_a_market(domain):
            raise InputError(
                f"{domain.spec.label.rule} has fixed items; to run on other markets it needs a parameter named market"
            )
        assert isinstance(domain, FunctionDomain)
        source = domain.blueprint.source
        assert isinstance(source, MarketFunction)
        return lambda market: domain.with_blueprint(source.on(market))
    mechanism = with_payment(subject, "implicit")
    return lambda market: as_domain(mechanism, market)


@each_file_once()
def on_some_market(subject: Any, **keywords: Any) -> Domain:
    """A domain that is to be moved to other markets. A function that has no items yet starts on the demo's."""
    if isinstance(subject, str):
        name = parse_spec(subject)[0]
        has_items = ":" not in name or isinstance(load_object(name), Domain)
    else:
        has_items = isinstance(subject, Domain)
    return make_domain(subject, market=None if has_items else "demo", **keywords)


def takes_a_market(domain: Domain) -> bool:
    """Whether it is a function with a parameter named market, which can be moved to any other."""
    source = domain.blueprint.source if isinstance(domain, FunctionDomain) else None
    return isinstance(source, MarketFunction) and source.takes_market


def is_domain(subject: object) -> bool:
    """Whether it is a domain, or the name of one, rather than a rule or a mechanism."""
    if not isinstance(subject, str):
        return isinstance(subject, Domain)
    name = parse_spec(subject)[0]
    return not isinstance(load_object(name), type) if ":" in name else name in DOMAINS


@each_file_once()
def domain_from_keywords(keywords: Mapping[str, Any]) -> Domain:
    """From an environment's keywords: `domain`, or else those of an ad auction, with the market's click rates."""
    if keywords.get("domain") is not None:
        if refused := [name for name in ("rule", "rule_kwargs") if keywords.get(name) is not None]:
            raise InputError(f"give a domain or a {refused[0]}, not both: a domain has its own allocation")
        beside = {name: keywords.get(name) for name in ("payment", "delta", "market")}
        return make_domain(keywords["domain"], **beside)

    given = DEFAULTS | dict(keywords)
    if isinstance(given["rule"], Mechanism):
        raise InputError("an environment takes a mechanism in parts: rule=mechanism.rule, payment=mechanism.payment")
    market, options = load_market(given["market"]), given["rule_kwargs"] or {}
    if not isinstance(options, Mapping) or options.keys() & {"rule", "payment", "delta"}:
        raise checks.refuse("rule_kwargs", options, "a dict of the rule's own options")
    mechanism = make_mechanism(given["rule"], payment=given["payment"], delta=given["delta"], **options)
    return auction_on(mechanism, market)


def recorded_items(domain: Domain) -> dict[str, Any]:
    """What was sold, as plain data: the key `market` for an ad auction, and else the key `domain`."""
    if isinstance(domain, MarketAuction):
        return {"market": domain.market.to_dict()}
    spec = domain.spec
    items = {"values": spec.values.tolist(), "owners": spec.owners.tolist(), "max_bid": spec.max_bid}
    names = {"item_names": list(spec.item_names), "agent_names": list(spec.agent_names)}
    return {"domain": {**items, "max_amount": spec.bounds.amounts.tolist(), **names}}


def recorded_mechanism(domain: Domain) -> dict[str, Any]:
    """The keywords that describe the mechanism, as a result stores them."""
    label = domain.spec.label
    charges = {"payment": label.payment, "delta": label.delta}
    if isinstance(domain, MarketAuction):
        allocation = {"rule": label.rule, "rule_kwargs": None, "ctrs": domain.ctr_prior or "market"}
        return {"market": domain.market} | charges | allocation
    return {"domain": recorded_items(domain)["domain"] | {"name": label.rule}} | charges


def plain_keyword(value: Any) -> Any:
    """A keyword's value in JSON's own types, where it has such a form."""
    if isinstance(value, Market):
        return value.to_dict()
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {plain_keyword(key): plain_keyword(one) for key, one in value.items()}
    if isinstance(value, list | tuple):
        return list(map(plain_keyword, value))
    if isinstance(value, Enum):
        return value.value
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def changed_keywords(keywords: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """An environment's keywords with some changed. A new domain or rule replaces all that described the old one."""
    replaced: tuple[str, ...] = ()
    if changes.get("domain") is not None or ("rule" in changes and keywords.get("domain") is not None):
        replaced = MECHANISM_KEYWORDS
    elif "rule" in changes:
        replaced = ("rule_kwargs",)
    return {name: one for name, one in keywords.items() if name not in replaced} | dict(changes)


def is_built_in(kind: str, spec: object) -> bool:
    """Whether a "rule" or a "payment" is a built-in name, whose options name no user's code either."""
    names = RULES if kind == "rule" else PAYMENTS
    return isinstance(spec, str) and parse_spec(spec)[0] in names and not names_code(spec)


def built_in_domain(recorded: Mapping[str, Any]) -> str | None:
    """The name in a record of `recorded_mechanism`, if that name alone makes the same domain again."""
    items = dict(recorded)
    name = str(items.pop("name", ""))
    is_same = parse_spec(name)[0] in DOMAINS and recorded_items(make_domain(name)) == {"domain": items}
    return name if is_same else None
