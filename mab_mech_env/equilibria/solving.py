"""`equilibrium`: let everyone's bids settle, check them with `regret`, and measure what they lead to."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._base import checks
from .._base.arrays import Floats
from .._base.errors import InputError
from .._base.results import Mean
from .._base.streams import Seed, generator
from ..auditing.regrets import RegretReport, regret
from ..auditing.verifier import check_limits, risk_of
from ..core import budgets
from ..core.bid_functions import BidFunctions, Strategy
from ..core.domain import Domain
from ..core.priors import Prior
from ..core.spec import Spec
from ..factories.markets import MarketLike
from ..factories.scenarios import make_scenario
from ..factories.subjects import Subject, as_domain
from .game import Game
from .report import EquilibriumReport
from .settling import STEPS_PER_POINT, settle

MAX_REGRET = 0.005
LEAST_CHECKING = 20_000  # With fewer episodes for each advertiser, the check often misses a clear regret.
SEVERAL = "A game can have several equilibria, and this is the one that bids reach from the truth."

_SMALL_ADVERTISER = 0.1  # A small advertiser's regret is judged against this share of the market's click value.
_SETTLING_SHARE, _CHECKING_SHARE = 0.65, 0.3  # The remaining episodes measure welfare and revenue.
_MOST_CHECKING = 1_000_000  # Episodes for each advertiser, by default.
_MOST_MEASURING = 200_000
_EPISODES_PER_VALUE = 1000  # Each own value of each profile needs about this many in the check.
_LEAST_PROFILES, _MOST_PROFILES = 8, 256
_STRETCH = 5  # By default, the check may take this many times its share of the time to reach LEAST_CHECKING.
_LEAST_SHOWN = 1e-4  # A smaller share would print as 0.00%.
_SAMPLE = 128  # Profiles for a figure.


class Effort(NamedTuple):
    """The episodes for each stage. `checking` is for each advertiser."""

    settling: int
    checking: int
    measuring: int

    @classmethod
    def of(cls, game: Game, budget: budgets.Budget, max_episodes: int | None) -> "Effort":
        """`max_episodes` replaces the budget."""
        playing = max_episodes or budget.episodes(game.cost)
        measuring = int((1 - _SETTLING_SHARE - _CHECKING_SHARE) * playing / 2)
        return cls(
            settling=int(_SETTLING_SHARE * playing),
            checking=_checking_part(game, max_episodes) if max_episodes else _default_checking(game, budget),
            measuring=int(np.clip(measuring, 2, _MOST_MEASURING)),
        )


def _checking_part(game: Game, episodes: int) -> int:
    """What each advertiser's check gets of that many episodes."""
    return max(1, round(_CHECKING_SHARE * episodes / game.spec.n_agents))


def _default_checking(game: Game, budget: budgets.Budget) -> int:
    cost = game.spec.cost.estimate + game.draw_cost
    usual = _checking_part(game, budget.episodes(cost))
    stretched = _checking_part(game, budget.episodes(cost / _STRETCH))
    return usual if stretched < LEAST_CHECKING else int(np.clip(usual, LEAST_CHECKING, _MOST_CHECKING))


def equilibrium(
    mechanism: Subject,
    market: MarketLike | None = None,
    *,
    values: Any = "around",
    max_regret: float = MAX_REGRET,
    seed: Seed = 0,
    confidence: float = 0.95,
    max_episodes: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> EquilibriumReport:
    """Where do bids settle when every advertiser responds to the others, and what are welfare and revenue then?

    Everyone starts at the truth and adjusts its bids until revenue stops moving. `regret` then checks the result.
    A game can have several equilibria, and this finds at most one.

    Args:
        mechanism: a mechanism from `make_mechanism`, a rule or its name to run under M_δ, or a domain.
        market: a `Market`, a preset's name, a path or a dict. Leave it out for a domain.
        values: everyone's prior, which must be independent: "around", the default, "uniform", "market" or SciPy
            distributions.
        max_regret: the result has `converged` if no advertiser's regret is above this share of its click value, or of
            a tenth of the market's if that is more. Default: 0.005.
        seed: the same seed gives the same report. Default: 0.
        confidence: the chance that the regret's interval holds. Default: 0.95.
        max_episodes: about the most episodes to spend in all. By default it follows from the mechanism's cost.
        progress: called with the share of the work that is done. Default: nothing is.
    """
    scenario = make_scenario({"domain": as_domain(mechanism, market), "values": values}, everyone=True)
    check_independent(scenario.values)
    share = checks.number("max_regret", max_regret, high=1)
    risk_of(confidence)
    _, episodes = check_limits(None, max_episodes)
    game = Game(scenario.domain, scenario.values)
    effort = Effort.of(game, budgets.EQUILIBRIUM, episodes)
    return solve(game, effort, generator(seed), share, confidence, progress or (lambda done: None))


def check_independent(prior: Prior) -> None:
    if not (prior.is_independent or prior.is_fixed):
        raise InputError(
            f"an equilibrium needs independent values, and the prior values={prior} may tie them together. "
            "Give a named prior or SciPy distributions"
        )


def solve(
    game: Game,
    effort: Effort,
    rng: np.random.Generator,
    max_regret: float = MAX_REGRET,
    confidence: float = 0.95,
    progress: Callable[[float], None] = lambda done: None,
) -> EquilibriumReport:
    spec = game.spec
    settling_rng, checking_rng, measuring_rng = rng.spawn(3)
    settled = settle(game, effort.settling, max_regret, settling_rng, lambda done: progress(_SETTLING_SHARE * done))
    strategies = [Strategy(settled.functions.of(own)) for own in spec.ownership.items]

    found = regret(
        game.domain,
        values=game.prior,
        kind="interim",
        strategies=strategies,
        profiles=_profiles(game.domain, effort.checking),
        seed=checking_rng,
        confidence=confidence,
        max_episodes=effort.checking,
        progress=lambda done: progress(_SETTLING_SHARE + (1 - _SETTLING_SHARE) * done),
    )
    shares = _regret_shares(found)
    is_checked = effort.checking >= LEAST_CHECKING
    converged = is_checked and bool(shares.max() <= max_regret)

    welfare, revenue, truthful_welfare, truthful_revenue = _measure(
        game, settled.functions, effort.measuring, measuring_rng
    )
    drawn = game.prior.spread(measuring_rng, _SAMPLE, np.arange(spec.n_items))
    return EquilibriumReport(
        rule=spec.label.rule,
        payment=spec.label.payment,
        delta=spec.label.delta_if_used,
        values=str(game.prior),
        strategies=strategies,
        regret=found,
        regret_shares=shares,
        max_regret=max_regret,
        converged=converged,
        welfare=welfare,
        revenue=revenue,
        truthful_welfare=truthful_welfare,
        truthful_revenue=truthful_revenue,
        steps=tuple(STEPS_PER_POINT * point for point in range(len(settled.revenues))),
        revenue_path=settled.revenues,
        item_names=spec.item_names,
        owners=tuple(spec.owners.tolist()),
        sample={"values": drawn, "bids": settled.functions.bids(drawn)},
        reason=_reason(spec, shares, max_regret, is_checked=is_checked, has_stopped=settled.has_stopped),
    )


def _profiles(domain: Domain, episodes: int) -> int:
    """Few enough that the search can do each of them justice."""
    most_items = max(map(len, domain.spec.ownership.items))
    return int(np.clip(episodes // (_EPISODES_PER_VALUE * most_items), _LEAST_PROFILES, _MOST_PROFILES))


def _regret_shares(found: RegretReport) -> Floats:
    """An advertiser who wins nothing has a share of 1 if it could gain, in a market in which nobody wins anything."""
    scales = np.maximum(found.click_values, _SMALL_ADVERTISER * found.click_values.sum())
    return np.asarray(np.divide(found.by_advertiser, scales, out=1.0 * (found.by_advertiser > 0), where=scales > 0))


def _measure(game: Game, functions: BidFunctions, auctions: int, rng: np.random.Generator) -> list[Mean]:
    """Welfare and revenue under the bid functions, and then at the truth."""
    parts = []
    for draws in game.draws(auctions, rng, evenly=True):
        bids = functions.bids(draws.values)
        truthful = game.totals(draws.values, draws)
        parts.append([*(truthful if np.array_equal(bids, draws.values) else game.totals(bids, draws)), *truthful])
    return list(map(Mean.of, np.concatenate(parts, axis=1)))


def _reason(spec: Spec, shares: Floats, max_regret: float, *, is_checked: bool, has_stopped: bool) -> str:
    if not is_checked:
        needed = math.ceil(LEAST_CHECKING * spec.n_agents / _CHECKING_SHARE)
        return (
            "Not an equilibrium: the sampling budget was too small to check these bids. "
            f"Give max_episodes of {needed:,} or more."
        )
    gain = f"{max(shares.max(), _LEAST_SHOWN):.2%} of its {spec.words.value}"
    moving = "" if has_stopped else " Revenue was still moving when the search ended."
    if shares.max() <= max_regret:
        return f"Converged: no {spec.words.agent} was found to gain more than {gain} by deviating.{moving}"
    return (
        f"Not an equilibrium: {spec.agent_names[shares.argmax()]} gains {gain} by deviating, which is above "
        f"{100 * max_regret:g}%.{moving} More max_episodes may help, but some games have no equilibrium of this kind."
    )
