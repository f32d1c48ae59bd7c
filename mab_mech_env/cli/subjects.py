"""From --market, --rule, --domain, --payment and --delta to the mechanisms that a command works on."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

from .._base.errors import InputError
from .._base.files import stamp
from .._base.plugins import names_code
from .._base.progress_bar import hold_note, note
from ..ads.market import Market
from ..ads.mechanism import Mechanism, make_mechanism
from ..core.advice import advise
from ..core.domain import Domain
from ..core.spec import Label
from ..factories.domains import make_domain, with_workers
from ..factories.keywords import DEFAULTS
from ..factories.markets import MarketLike, load_market_with_notes
from ..factories.policies.making import BIDDERS
from ..factories.subjects import domain_from_keywords, on_some_market, recorded_items

Made = TypeVar("Made", bound=Domain | Mechanism)


class Choice(NamedTuple):
    """The repeatable flags, as given."""

    rules: list[str] | None
    domains: list[str] | None
    payments: list[str] | None
    deltas: list[float] | None

    @property
    def kind(self) -> str:
        if self.domains and self.rules:
            raise InputError("give --domain or --rule, not both: a domain has its own allocation")
        return "domain" if self.domains else "rule"


class NamedMechanism(Generic[Made]):
    """One rule or domain with one payment and δ. `flags` name it, and `name` tells it from the command's others."""

    def __init__(self, made: Made, flags: dict[str, Any]) -> None:
        self.made, self.flags = made, flags
        self.label = _label(made)
        self.name = self.label.rule

    def job_fields(self, workers: int | None = None, bidders: Sequence[str | None] = ()) -> dict[str, Any]:
        """What a job needs to know of it. `workers` share out a function's calls, and `bidders` take part too."""
        has_users_bidder = any(bidder and bidder.split(",")[0] not in BIDDERS for bidder in bidders)
        return {
            "subject": with_workers(self.made, workers) if isinstance(self.made, Domain) else self.made,
            "flags": self.flags,
            "runs_users_code": names_code(self.flags) or has_users_bidder,
        }


class NamedMechanisms(NamedTuple):
    """They sell the same items. `flags` repeat the choice; those that were rightly left out are None."""

    each: list[NamedMechanism[Domain]]
    market: Market | None
    flags: dict[str, Any]

    @property
    def domains(self) -> list[Domain]:
        return [subject.made for subject in self.each]

    def settings(self) -> dict[str, Any]:
        """As `probe.json` and `simulate.json` have them."""
        label = self.each[0].label
        names = {"domains": self.flags["domain"]} if "domain" in self.flags else {"rules": self.flags["rule"]}
        return names | {"payment": self.flags["payment"] or label.payment, "delta": self.flags["delta"] or label.delta}

    def document(self, command: str, seed: int, settings: dict[str, Any], results: list[Any]) -> dict[str, Any]:
        """A command's JSON. Its settings are these flags, and then the given ones."""
        head = stamp() | {"command": command, "seed": seed, "settings": self.flags | settings}
        return head | recorded_items(self.domains[0]) | {"results": results}


def open_subjects(
    market: MarketLike | None, choice: Choice, default_rules: Sequence[str] = ("all",)
) -> NamedMechanisms:
    flags = {"market": market, "payment": one_or_all(choice.payments), "delta": one_or_all(choice.deltas)}
    if choice.kind == "rule":
        flags = {name: DEFAULTS[name] if flag is None else flag for name, flag in flags.items()}
        sold, choice = open_market(flags["market"]), choice._replace(rules=choice.rules or list(default_rules))
        each = _crossed(choice, lambda rule, **given: domain_from_keywords({"rule": rule, "market": sold, **given}))
        for subject in each:
            advise(subject.made.spec)
        return NamedMechanisms(each, sold, flags | {"rule": choice.rules})
    opened = None if market is None else open_market(market)
    each = _crossed(choice, lambda name, **given: make_domain(name, market=opened, **given))
    for other in each[1:]:
        if recorded_items(other.made) != recorded_items(each[0].made):
            names = f"{each[0].name} and {other.name}"
            raise InputError(f"{names} differ in their items or values, so give each its own command")
    return NamedMechanisms(each, opened, flags | {"domain": choice.domains})


def subjects_for_any_market(choice: Choice) -> list[NamedMechanism[Any]]:
    make: Callable[..., Any] = on_some_market if choice.kind == "domain" else make_mechanism
    return _crossed(choice if choice.domains or choice.rules else choice._replace(rules=["all"]), make)


def call_workers(choice: Choice, workers: int | None, jobs: int) -> int | None:
    """With more workers than jobs, a function gains most if they share out its calls instead."""
    return workers if choice.domains and workers and workers > jobs else None


def one_or_all(choices: Sequence[Any] | None) -> Any:
    distinct = list(dict.fromkeys(choices or [None]))
    return distinct[0] if len(distinct) == 1 else distinct


def _crossed(choice: Choice, make: Callable[..., Made]) -> list[NamedMechanism[Made]]:
    """Every combination. A payment that takes no δ comes once."""
    subjects: dict[tuple[Any, ...], NamedMechanism[Made]] = {}
    payments: Sequence[str | None] = choice.payments or [None]
    deltas: Sequence[float | None] = choice.deltas or [None]
    for name, payment, delta in itertools.product(choice.domains or choice.rules or [], payments, deltas):
        flags = {"payment": payment, "delta": delta}
        made = make(name, **{key: flag for key, flag in flags.items() if flag is not None})
        flags["delta"] = delta if _label(made).uses_delta else None
        subjects.setdefault((name, *flags.values()), NamedMechanism(made, {choice.kind: name} | flags))
    labels = [subject.label for subject in subjects.values()]
    if choice.deltas and not any(label.uses_delta for label in labels):
        hold_note(f"--delta has no effect: payment {labels[0].payment} takes no δ")
    has_payments = len({label.payment for label in labels}) > 1
    has_deltas = len({label.delta for label in labels if label.uses_delta}) > 1
    share_a_name = len({label.rule for label in labels}) < len({key[0] for key in subjects})  # As ready domains may.
    for (spec, *_), subject in subjects.items():
        subject.name = spec if share_a_name else subject.name
        subject.name += f" with {subject.label.payment}" if has_payments else ""
        subject.name += f" (delta {subject.label.delta:g})" if has_deltas and subject.label.uses_delta else ""
    return list(subjects.values())


def _label(made: Domain | Mechanism) -> Label:
    return made.label if isinstance(made, Mechanism) else made.spec.label


def open_market(spec: MarketLike) -> Market:
    """Says what an import assumed."""
    market, notes = load_market_with_notes(spec)
    for line in notes:
        note(line)
    return market
