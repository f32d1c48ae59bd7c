"""From --market, --rule, --domain, --payment and --delta to the domains that a command works on."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from .._base.errors import InputError
from .._base.progress_bar import note
from ..ads.market import Market
from ..ads.mechanism import make_mechanism
from ..core.domain import Domain
from ..factories.domains import make_domain
from ..factories.markets import load_market_with_notes
from ..factories.subjects import AD_KEYWORDS, Subject, domain_from_keywords, on_some_market, recorded_items

_NOT_BOTH = "give --domain or --rule, not both: a domain has its own allocation"


class Subjects(NamedTuple):
    """The domains sell the same items. `flags` repeat the choice; those that were rightly left out are None."""

    domains: list[Domain]
    flags: dict[str, Any]

    def settings(self) -> dict[str, Any]:
        """As `probe.json` and `simulate.json` have them."""
        label = self.domains[0].spec.label
        names = {"domains": self.flags["domain"]} if "domain" in self.flags else {"rules": self.flags["rule"]}
        return names | {"payment": self.flags["payment"] or label.payment, "delta": label.delta}


def open_subjects(
    market: str | None,
    rules: list[str] | None,
    domains: list[str] | None,
    payment: str | None,
    delta: float | None,
    workers: int | None,
    default_rules: Sequence[str] = ("all",),
) -> Subjects:
    flags = {"market": market, "payment": payment, "delta": delta}
    if not domains:
        if workers is not None:
            raise InputError("--workers shares out the calls of a function, so it needs --domain")
        flags = {name: AD_KEYWORDS[name] if flag is None else flag for name, flag in flags.items()}
        keywords, rules = flags | {"market": open_market(str(flags["market"]))}, rules or list(default_rules)
        return Subjects([domain_from_keywords(keywords | {"rule": rule}) for rule in rules], flags | {"rule": rules})
    if rules:
        raise InputError(_NOT_BOTH)
    opened = None if market is None else open_market(market)
    made = [make_domain(name, market=opened, payment=payment, delta=delta, workers=workers) for name in domains]
    for other in made[1:]:
        if _terms(other) != _terms(made[0]):
            names = f"{made[0].spec.label.rule} and {other.spec.label.rule}"
            raise InputError(f"{names} differ in their items, values or payment, so give each its own command")
    return Subjects(made, flags | {"domain": domains})


def subjects_for_any_market(
    rules: list[str] | None, domains: list[str] | None, payment: str | None, delta: float | None
) -> list[tuple[Subject, dict[str, Any]]]:
    """Each mechanism or function, with the flags that name it."""
    flags = {"payment": payment, "delta": delta}
    given: dict[str, Any] = {name: flag for name, flag in flags.items() if flag is not None}
    if not domains:
        return [(make_mechanism(rule, **given), {"rule": rule} | flags) for rule in rules or ["all"]]
    if rules:
        raise InputError(_NOT_BOTH)
    return [(on_some_market(name, **given), {"domain": name} | flags) for name in domains]


def _terms(domain: Domain) -> object:
    return recorded_items(domain), domain.spec.label.payment, domain.spec.label.delta


def open_market(spec: str) -> Market:
    """Says what an import assumed."""
    market, notes = load_market_with_notes(spec)
    for line in notes:
        note(line)
    return market
