"""What `equilibrium` returns."""

from dataclasses import dataclass
from typing import Any

from .._base.arrays import Floats
from .._base.files import PathLike, plain, stamp, to_json, write_atomic
from .._base.results import Mean, Row, Tabular, scalars
from ..auditing.regrets import RegretReport
from ..core.bid_functions import Strategy

_FIGURES = ("welfare", "revenue", "truthful_welfare", "truthful_revenue")


@dataclass(frozen=True, kw_only=True, repr=False)
class EquilibriumReport(Tabular):
    """Where bids settled, in money per auction. They are an equilibrium only if `converged`, and there can be others.

    Attributes:
        delta: None if the payment has none.
        values: the prior of everyone's values.
        strategies: for each advertiser, a function from (batch, own items) values to bids in money.
        regret: the interim regret of those strategies, found on fresh draws.
        regret_shares: (advertisers,) each one's regret over its click value, or over a tenth of the market's if that
            is more.
        converged: whether all of those are within `max_regret`.
        welfare, revenue: under the strategies. Each has a `mean` and a `standard_error`.
        truthful_welfare, truthful_revenue: at truthful bids, on the same auctions.
        steps, revenue_path: some steps of the search, and the revenue after each on one small sample.
        item_names, owners: every item's name and advertiser.
        sample: (profiles, items) "values" from the prior, and the "bids" at those.
        reason: the result in a sentence or two.
    """

    rule: str
    payment: str
    delta: float | None
    values: str
    strategies: list[Strategy]
    regret: RegretReport
    regret_shares: Floats
    max_regret: float
    converged: bool
    welfare: Mean
    revenue: Mean
    truthful_welfare: Mean
    truthful_revenue: Mean
    steps: tuple[int, ...]
    revenue_path: Floats
    item_names: tuple[str, ...]
    owners: tuple[int, ...]
    sample: dict[str, Floats]
    reason: str

    _headline = ("converged", "revenue", "truthful_revenue", "welfare", "truthful_welfare", "rule", "payment")

    def save_strategies(self, path: PathLike) -> None:
        """Write a JSON file that `load_strategies` reads. Its path also serves as `rivals` or `strategies`."""
        write_atomic(path, self.strategies_json())

    def strategies_json(self) -> str:
        """The strategies, with what they were found for, and whether they are an equilibrium."""
        origin = {name: getattr(self, name) for name in ("rule", "payment", "delta", "values", "converged", "reason")}
        return to_json(stamp() | origin | {"strategies": [strategy.recorded() for strategy in self.strategies]})

    def to_dict(self) -> dict[str, Any]:
        """As JSON has it."""
        figures = {name: getattr(self, name)._asdict() for name in _FIGURES}
        by_item = {name: numbers.T for name, numbers in self.sample.items()}
        return plain(vars(self) | figures | {"regret": self.regret.to_dict(), "sample": by_item})

    def to_row(self) -> Row:
        row = scalars(vars(self)) | {"regret": self.regret.mean, "regret_share": float(self.regret_shares.max())}
        for name in _FIGURES:
            row[name], row[f"{name}_se"] = getattr(self, name)
        return row
