"""One cell of the benchmark: a mechanism on a market with one seed."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from ..._base.results import scalars
from ...ads.many_queries import auction_on
from ...ads.market import Market
from ...ads.mechanism import Mechanism, fit_together
from ...core.domain import Domain
from ...core.m_delta import DEFAULT_DELTA
from ...core.priors import Prior
from ...equilibria.solving import check_independent
from ...factories.scenarios import value_prior
from ...factories.subjects import recorded_mechanism, takes_a_market
from ..jobs.job import Job
from .at_equilibrium import measure_equilibrium
from .measures import Effort, measure


def mechanism_title(row: Mapping[str, Any]) -> str:
    return f"{row['rule']} with {row['payment']}" + ("" if row["delta"] is None else f" (δ = {row['delta']:g})")


def recorded_values(values: Any) -> str:
    return values if isinstance(values, str) else "the given distributions"


@dataclass(frozen=True, kw_only=True)
class Cell(Job):
    """One row's job. `rule` and `payment` are labels.

    A domain with its own items has no `market`, and `market_label` then names those items.
    """

    kind: ClassVar[str]

    rule: str
    payment: str
    delta: float | None
    market_label: str
    market: Market | None
    values: Any  # Everyone's prior at equilibrium, as the suite gives it.
    seed: int
    effort: Effort

    @abstractmethod
    def domain(self) -> Domain: ...

    @abstractmethod
    def on_any_market(self) -> Mechanism | Domain | None:
        """What a hunt can move to other markets, or None. Only then are its amounts known to be clicks."""

    def __str__(self) -> str:
        horizon = f", horizon {self.market.horizon:,}" if self.market else ""
        return f"{mechanism_title(self.coordinates())} on {self.market_label}{horizon}, seed {self.seed}"

    def coordinates(self) -> dict[str, Any]:
        return {
            "rule": self.rule,
            "payment": self.payment,
            "market": self.market_label,
            "horizon": self.market and self.market.horizon,
            "delta": self.delta,
            "seed": self.seed,
            "kind": self.kind,
        }

    def settings(self) -> dict[str, Any]:
        return self.coordinates() | self.effort._asdict() | {"values": recorded_values(self.values)}

    def measure(self) -> dict[str, Any]:
        domain = self.domain()
        market = self.market if self.on_any_market() else None
        limits = self.effort.equilibrium_episodes, self.effort.max_episodes
        at_the_truth = measure(domain, market, self.seed, self.effort)
        return at_the_truth | measure_equilibrium(domain, self.prior(domain), market, self.seed, *limits)

    def prior(self, domain: Domain) -> Prior:
        prior = value_prior("values", self.values, domain.spec)
        check_independent(prior)
        return prior


@dataclass(frozen=True, kw_only=True)
class RuleCell(Cell):
    """A cell of an ad rule. Its auction is made when it is measured, since a suite may have very many."""

    kind = "rule"

    market: Market
    built_rule: Any
    built_payment: Any

    def domain(self) -> Domain:
        return auction_on(self.on_any_market(), self.market)

    def on_any_market(self) -> Mechanism:
        return fit_together(self.built_rule, self.built_payment, self.delta or DEFAULT_DELTA)

    def unstored_settings(self) -> object:
        """An object's label does not show its options, as a spec does."""
        return self.market.to_dict(), scalars(vars(self.built_rule)), scalars(vars(self.built_payment))


@dataclass(frozen=True, kw_only=True)
class DomainCell(Cell):
    kind = "domain"

    built: Domain

    def domain(self) -> Domain:
        return self.built

    def on_any_market(self) -> Domain | None:
        return self.built if takes_a_market(self.built) else None

    def unstored_settings(self) -> object:
        return self.market and self.market.to_dict(), recorded_mechanism(self.built)
