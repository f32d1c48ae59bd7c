"""One cell of the benchmark: a mechanism on a market with one seed."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..._base.results import scalars
from ...ads.market import Market
from ...ads.mechanism import Mechanism, fit_together
from ...core.m_delta import DEFAULT_DELTA
from ..jobs.job import Job
from .measures import Effort, measure


def mechanism_title(row: Mapping[str, Any]) -> str:
    return f"{row['rule']} with {row['payment']}" + ("" if row["delta"] is None else f" (δ = {row['delta']:g})")


class Entry(NamedTuple):
    """A rule or a payment in a suite. It is the user's unless a built-in name made it."""

    label: str
    built: Any
    is_users: bool


@dataclass(frozen=True)
class Cell(Job):
    rule: Entry
    payment: Entry
    delta: float | None
    market_label: str
    market: Market
    seed: int
    effort: Effort

    def __str__(self) -> str:
        name = mechanism_title(self.coordinates())
        return f"{name} on {self.market_label}, horizon {self.market.horizon:,}, seed {self.seed}"

    def coordinates(self) -> dict[str, Any]:
        return {
            "rule": self.rule.label,
            "payment": self.payment.label,
            "market": self.market_label,
            "horizon": self.market.horizon,
            "delta": self.delta,
            "seed": self.seed,
        }

    def settings(self) -> dict[str, Any]:
        return self.coordinates() | self.effort._asdict()

    def unstored_settings(self) -> object:
        """An object's label does not show its options, as a spec does."""
        return self.market.to_dict(), scalars(vars(self.rule.built)), scalars(vars(self.payment.built))

    def mechanism(self) -> Mechanism:
        return fit_together(self.rule.built, self.payment.built, self.delta or DEFAULT_DELTA)

    def measure(self) -> dict[str, Any]:
        return measure(self.mechanism(), self.market, self.seed, self.effort)
