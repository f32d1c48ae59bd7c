"""From a function, a name or a mechanism and its market to a Domain."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.errors import InputError, unknown_name
from .._base.plugins import check_options, construct, format_spec, load_object, option_names, parse_spec
from ..core.domain import Domain
from ..core.m_delta import DEFAULT_DELTA
from ..domains.blueprint import Blueprint
from ..domains.function import FunctionDomain
from ..domains.registry import DOMAINS
from ..domains.user_function import signature_of
from .market_functions import MarketFunction
from .markets import MarketLike, load_market

DomainLike: TypeAlias = Domain | str

_FACTS = ("values", "owners", "max_bid", "max_amount", "payment_bounds", "batched")
_RUNNING = ("payment", "delta", "workers")


def make_domain(
    function: Callable[..., Any] | str,
    *,
    values: ArrayLike | None = None,
    owners: ArrayLike | None = None,
    max_bid: float | None = None,
    max_amount: ArrayLike | None = None,
    payment: str | None = None,
    delta: float | None = None,
    payment_bounds: tuple[ArrayLike, ArrayLike] | None = None,
    batched: bool | None = None,
    market: MarketLike | None = None,
    workers: int | None = None,
    **options: Any,
) -> Domain:
    """Any mechanism, for the auditor, the environments and the probe.

    Args:
        function: from (items,) bids in money to `(amounts, payments)`, which are (items,) and (agents,). A parameter
            named `rng` gets a NumPy generator; without one, the function declares itself deterministic. Or a name: a
            built-in domain, `"module:name"` or `"file.py:name"`, with any of these keywords after commas.
        values: (items,) private values per unit of amount.
        owners: (items,) each item's agent, numbered 0 … n−1. By default each item has its own.
        max_bid: the cap on bids and values. Default: 1.
        max_amount: the most that an item can get: a number, or one per item. Default: 1.
        payment: "implicit" (M_δ), "first-price" or "none", for a function that returns the amounts alone. The
            built-in domains default to the first.
        delta: M_δ's chance of resampling. Default: 0.1.
        payment_bounds: the least and the most of the function's own payments, each a number or one per agent. By
            default 0, and the most that an agent could bid for its amounts.
        batched: whether every array has a leading axis of independent auctions.
        market: gives the values, owners, `max_bid` and names. A parameter named `market` gets it.
        workers: how many calls may run at once. No result depends on it.
        options: a built-in domain's own, or further keywords for the function.
    """
    keywords: dict[str, Any] = {"values": values, "owners": owners, "max_bid": max_bid, "max_amount": max_amount}
    keywords |= {"payment": payment, "delta": delta, "payment_bounds": payment_bounds, "batched": batched}
    keywords |= {"market": market, "workers": workers}
    given = {key: value for key, value in keywords.items() if value is not None} | options
    if not isinstance(function, str):
        return _made(function, _name_of(function), given)
    name, written = parse_spec(function)
    if name in DOMAINS:
        return _built_in(name, written | given)
    if ":" not in name:
        raise InputError(f"{unknown_name('domain', name, DOMAINS)}, module:name or file.py:name")
    return _made(load_object(name), name, written | given)


def _made(function: Any, name: str, given: dict[str, Any]) -> Domain:
    if isinstance(function, Domain):
        return _ready(function, given)
    if not callable(function) or isinstance(function, type):
        raise checks.refuse("a domain", function, "a function, a built-in domain's name or the result of make_domain")
    parameters, bound = _parameters(function), set(getattr(function, "keywords", ()))
    if clashes := [key for key in list(parameters)[1:] if key in given.keys() & {*_FACTS, *_RUNNING} - bound]:
        raise InputError(
            f"{clashes[0]} is a keyword of make_domain and a parameter of function {name} too, which would never get "
            "it; rename the parameter, or bind it with functools.partial"
        )
    if "delta" in given and "payment" not in given:
        raise InputError(f"delta is for payment='implicit', but function {name} is to set its own payments")
    running = _running_keywords(given)
    facts = {key: given.pop(key) for key in _FACTS if key in given}
    market = given.pop("market", None)
    name = format_spec(name, _shown(given))
    if given and not any(one.kind is one.VAR_KEYWORD for one in parameters.values()):
        own = [key for key in list(parameters)[1:] if key not in ("rng", "market")]
        check_options(f"function {name}", given, [*own, *option_names(make_domain)[1:]])
    function = functools.partial(function, **given) if given else function
    if market is not None:
        changes = {key: facts.pop(key) for key in ("values", "owners", "max_bid") if key in facts}
        source = MarketFunction(function, "market" in parameters, load_market(market).replace(**changes), facts)
        return FunctionDomain(source.blueprint(), name, **running)
    if "values" not in facts:
        raise InputError(f"function {name} needs values, one per item, or a market to take them from")
    return FunctionDomain(Blueprint(function=function, **facts), name, **running)


def _built_in(name: str, given: dict[str, Any]) -> Domain:
    running = _running_keywords(given, "implicit")
    blueprint = construct(f"domain {name}", DOMAINS[name], given)
    # A result records the values. The name holds every other option, so that the two can make the domain again.
    options = {key: np.asarray(option).tolist() for key, option in given.items() if key != "values"}
    return FunctionDomain(blueprint, format_spec(name, options), **running)


def _ready(domain: Domain, given: dict[str, Any]) -> Domain:
    workers = given.pop("workers", None)
    if given:
        raise InputError(
            f"the domain {domain.spec.label.rule} is already built, so it cannot take {', '.join(given)}; "
            "give that to make_domain instead"
        )
    return with_workers(domain, workers)


def with_workers(domain: Domain, workers: int | None) -> Domain:
    """Only a function has calls to share out."""
    return domain.with_workers(workers) if workers and isinstance(domain, FunctionDomain) else domain


def _running_keywords(given: dict[str, Any], payment: str | None = None) -> dict[str, Any]:
    """Takes those that are not the mechanism's own out of `given`."""
    defaults = {"payment": payment, "delta": DEFAULT_DELTA, "workers": 1}
    return {key: given.pop(key, default) for key, default in defaults.items()}


def _parameters(function: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    signature = signature_of(function)
    return {} if signature is None else signature.parameters


def _name_of(function: Any) -> str:
    while isinstance(function, functools.partial):
        function = function.func
    return str(getattr(function, "__name__", type(function).__name__))


def _shown(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that are short enough to be part of a name."""
    return {key: value for key, value in options.items() if isinstance(value, str | int | float)}
