"""A suite's `domains`: which payments each function runs with, and on which items."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..._base.errors import InputError
from ..._base.plugins import load_object, parse_spec
from ...ads.market import Market
from ...core.domain import Domain
from ...domains.registry import DOMAINS
from ...factories.domains import make_domain
from ...factories.subjects import on_any_market, takes_a_market


def has_own_items(given: Any) -> bool:
    """Whether an entry of `domains` says what it sells. If not, or if it takes a market, it runs on the suite's."""
    if isinstance(given, str):
        name, options = parse_spec(given)
        if ":" not in name or "values" in options:
            return True
        given = load_object(name)
    return isinstance(given, Domain) and not takes_a_market(given)


def domains_of(given: Any, market: Market | None, payments: Sequence[Any], deltas: Sequence[float]) -> list[Domain]:
    """A domain for each payment and δ that the entry can take; just one, if it is ready made or sets its own prices."""
    name, options = parse_spec(given) if isinstance(given, str) else ("", {})
    is_ready = isinstance(load_object(name) if ":" in name else given, Domain)
    if is_ready:
        return [_on_market(make_domain(given), market)]
    if "payment" in options:
        payments = [options["payment"]]
    if "delta" in options:
        deltas = [options["delta"]]
    if name in DOMAINS or "payment" in options:
        _made(given, market)  # A fault that no payment would mend is an error, and not a pair that does not fit.
        return list(_with_payments(given, market, payments, deltas))
    own_prices = _made(given, market)
    if _returns_expected_form(own_prices):
        return [own_prices]
    fitting = list(filter(_returns_expected_form, _with_payments(given, market, payments, deltas)))
    return fitting or [own_prices]  # If no form fits, its cell will fail and say why.


def _with_payments(
    given: Any, market: Market | None, payments: Sequence[Any], deltas: Sequence[float]
) -> Iterator[Domain]:
    for payment in payments:
        for delta in deltas:
            with contextlib.suppress(InputError):  # Most of the ads' payments need more than amounts.
                yield _made(given, market, payment=payment, delta=delta)


def _made(given: Any, market: Market | None, **keywords: Any) -> Domain:
    return _on_market(make_domain(given, market=market, **keywords), market)


def _on_market(domain: Domain, market: Market | None) -> Domain:
    """The domain, moved to the market if it takes one. It then gives clicks, so its bounds must follow the horizon."""
    return on_any_market(domain)(market) if market and takes_a_market(domain) else domain


def _returns_expected_form(domain: Domain) -> bool:
    """Whether the function returns what this payment expects: amounts alone, or amounts and its own prices."""
    rng = np.random.default_rng(0)
    try:
        domain.run(domain.spec.values[None].copy(), domain.draw(1, rng, {}), {})
    except Exception:  # Its own errors are for its cell to report.
        return False
    return True
