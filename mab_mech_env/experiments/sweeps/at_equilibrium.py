"""A cell's welfare and revenue once every advertiser responds to the others."""

from typing import Any

import numpy as np

from ..._base.streams import generator
from ...ads.market import Market
from ...core import budgets
from ...core.domain import Domain
from ...core.priors import Prior
from ...equilibria.game import Game
from ...equilibria.report import EquilibriumReport
from ...equilibria.solving import Effort, solve

EQUILIBRIUM_COLUMNS = (
    "converged",
    "equilibrium_regret",
    "equilibrium_regret_share",
    "equilibrium_revenue",
    "equilibrium_revenue_se",
    "equilibrium_welfare",
    "equilibrium_welfare_share",
    "truthful_revenue",
    "truthful_welfare",
    "truthful_welfare_share",
    "equilibrium_reason",
)

_NEAR = 4  # Times the regret that is allowed.
_PROFILES = 2048  # Evenly spread, to average the best welfare over.


def measure_equilibrium(
    domain: Domain, prior: Prior, market: Market | None, seed: int, episodes: int | None, max_episodes: int | None
) -> dict[str, Any]:
    """Shares are of the mean best welfare on `market` under the prior.

    `episodes` replaces the default budget, which `max_episodes` only bounds. By default, bids that nearly converge get
    a second try with more.
    """
    rng = generator(seed)
    game = Game(domain, prior)
    first, second = (
        Effort.of(game, budget._replace(most=min(budget.most, max_episodes or budget.most)), episodes)
        for budget in (budgets.BENCHMARK_EQUILIBRIUM, budgets.SECOND_EQUILIBRIUM)
    )
    report = solve(game, first, rng)
    is_near = not report.converged and report.regret_shares.max() <= _NEAR * report.max_regret
    if is_near and second.checking > first.checking:  # To repeat the same check would only try its luck again.
        report = solve(game, second, rng)
    return _columns(report, _best_welfare(market, prior, rng) if market else 0.0)


def _best_welfare(market: Market, prior: Prior, rng: np.random.Generator) -> float:
    return float(market.best_welfare_at(prior.spread(rng, _PROFILES, np.arange(market.n_ads))).mean())


def _columns(report: EquilibriumReport, best_welfare: float) -> dict[str, Any]:
    return {
        "converged": report.converged,
        "equilibrium_regret": report.regret.mean,
        "equilibrium_regret_share": float(report.regret_shares.max()),
        "equilibrium_revenue": report.revenue.mean,
        "equilibrium_revenue_se": report.revenue.standard_error,
        "equilibrium_welfare": report.welfare.mean,
        "equilibrium_welfare_share": report.welfare.mean / best_welfare if best_welfare else None,
        "truthful_revenue": report.truthful_revenue.mean,
        "truthful_welfare": report.truthful_welfare.mean,
        "truthful_welfare_share": report.truthful_welfare.mean / best_welfare if best_welfare else None,
        "equilibrium_reason": report.reason,
    }
