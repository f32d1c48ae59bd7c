"""One cell of the benchmark: a mechanism on a market with one seed."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ...ads.market import Market
from ...ads.mechanism import Mechanism, fit_together
from ...core.m_delta import DEFAULT_DELTA
from ..jobs.entries import Entry
from ..jobs.job import Job
from .measures import Effort, measure


def mechanism_title(row: Mapping[str, Any]) -> str:
    return f"{row['rule']} with {row['payment']}" + ("" if row["delta"] is None else f" (δ = {row['delta']:g})")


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
        return self.market.to_dict()

    def mechanism(self) -> Mechanism:
        return fit_together(self.rule.opened(), self.payment.opened(), self.delta or DEFAULT_DELTA)

    def measure(self) -> dict[str, Any]:
        return measure(self.mechanism(), self.market, self.seed, self.effort)
