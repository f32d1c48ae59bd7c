"""Is the allocation cyclically monotone? A verified negative cycle says no, and no payment can mend that."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.arrays import Array, Floats, Ints
from .._base.results import Row, Tabular, scalars
from .._base.streams import Seed, generator
from ..core import budgets
from ..core.advice import advise
from ..core.domain import Domain
from ..factories.markets import MarketLike
from ..factories.simulation import on_table
from ..factories.subjects import Subject, as_domain, with_payment
from .auctions import truthful_rivals
from .cycle_search import FIRST_NODES, search_cycle, steps
from .estimator import Estimator
from .search import planned_episodes
from .verifier import Evidence, Question, SampleStream, check_limits, computed_evidence, risk_of, verify


@dataclass(frozen=True, repr=False)
class CycleReport(Tabular):
    """What `check_monotonicity` returns. With no violation, the cycle is the truth alone, of weight 0.

    Attributes:
        bids: (length, own ads) the cycle, in money per click.
        weight, weight_low, weight_high: its sum, in money per auction, and the interval.
        regret_floor: −weight / length. Some type on the cycle gains that much by lying, under every payment that
            leaves the clicks as they are.
        click_table: (ads, horizon) the clicks on which an ex-post check found it.
        settled: False if the budget cut the search short, or ran out on a suspect cycle.
    """

    verdict: Literal["violated", "no-violation-found"]
    advertiser: int
    bids: Floats
    weight: float
    weight_low: float
    weight_high: float
    regret_floor: float
    click_table: Ints | None
    settled: bool
    episodes: int

    _headline = ("verdict", "weight", "weight_low", "weight_high", "length", "advertiser")

    def to_row(self) -> Row:
        return scalars(vars(self) | {"click_table": (), "length": len(self.bids)})


def check_monotonicity(
    rule: Subject,
    market: MarketLike | None = None,
    *,
    advertiser: int = 0,
    seed: Seed = 0,
    confidence: float = 0.95,
    max_episodes: int | None = None,
    exact: bool = True,
    ex_post: bool = False,
    click_table: ArrayLike | None = None,
) -> CycleReport:
    """Search for the most negative mean cycle of one advertiser's bids, and verify it on fresh samples.

    Args:
        rule: a rule; or a whole mechanism or a domain, whose resampling then counts as part of the allocation.
        market: for a rule or a mechanism.
        advertiser: its number. Default: 0.
        seed: the same seed gives the same report. Default: 0.
        confidence: the chance that the interval holds. Default: 0.95.
        max_episodes: bounds search and verification together. By default it follows from the rule's cost.
        exact: False samples even where `expected` could compute. Default: True.
        ex_post: search over fixed click tables too, instead of averaging over clicks. Default: False.
        click_table: (ads, horizon) the one table to check on. Default: none.
    """
    domain = as_domain(with_payment(rule, "none"), market)
    agent = domain.spec.checked_agent(advertiser)
    rng = generator(seed)
    risk = risk_of(confidence)
    _, budget = check_limits(None, max_episodes)
    exact, ex_post = checks.flag("exact", exact), checks.flag("ex_post", ex_post)
    advise(domain.spec)
    table, spent = click_table, 0
    if ex_post and table is None:
        table, spent = _worst_table(domain, agent, exact, budget, rng)
    estimator = _estimator(on_table(domain, table), agent, exact)
    left = None if budget is None else budget - spent
    report = estimator.computing_if_possible(lambda: find_cycle(estimator, risk, left, rng))
    shown = None if table is None or report.verdict != "violated" else np.array(table, dtype=np.int64)
    return replace(report, click_table=shown, episodes=report.episodes + spent)


def find_cycle(
    estimator: Estimator, risk: float, budget: int | None, rng: np.random.Generator, *, leads: Floats | None = None
) -> CycleReport:
    """`leads` are a lie that pays and the truth. A cycle most likely lies beside them, so a shorter search will do."""
    before, agent = estimator.episodes, estimator.agent
    plan = planned_episodes(estimator, FIRST_NODES)
    if leads is not None and not estimator.is_noiseless:
        brief = budgets.BLAME_CYCLE.episodes(estimator.cost)
        plan = min(plan, brief)
        budget = budget if budget is not None else 3 * brief  # A cycle's node needs no payment, so costs half.
    episodes = min(plan, _search_episodes(estimator, budget))
    found = search_cycle(estimator, episodes, rng, leads)
    settled = episodes == plan
    if found and found[1] < 0:
        cycle = found[0]
        left = None if budget is None else budget - (estimator.episodes - before)
        deficit = _computed(estimator, cycle) or _sampled(estimator, cycle, risk, left, rng)
        if deficit.low > deficit.rounding:
            interval = (-deficit.mean, -deficit.high, -deficit.low)
            floor = deficit.mean / len(cycle)
            return CycleReport("violated", agent, cycle, *interval, floor, None, True, estimator.episodes - before)
        settled &= deficit.needed is None
    truth = estimator.spec.values[None, estimator.items]
    spent = estimator.episodes - before
    return CycleReport("no-violation-found", agent, truth, 0.0, 0.0, 0.0, 0.0, None, settled, spent)


def _estimator(domain: Domain, agent: int, exact: bool) -> Estimator:
    return Estimator(domain, agent, truthful_rivals(domain), exact=exact)


def _worst_table(
    domain: Domain, agent: int, exact: bool, budget: int | None, rng: np.random.Generator
) -> tuple[Array, int]:
    """The table with the most negative cycle after a brief search on each, and the episodes that this took."""
    tables, means, spent = domain.tables(agent, rng), [], 0
    for table in tables:
        estimator = _estimator(on_table(domain, table), agent, exact)
        episodes = _search_episodes(estimator, budget)
        if budget is not None:
            episodes //= 2 * len(tables)
        elif not estimator.is_noiseless:
            episodes //= len(tables)
        found = estimator.computing_if_possible(partial(search_cycle, estimator, episodes, rng, rounds=1))
        means.append(found[1] if found else 0)
        spent += estimator.episodes
    return tables[int(np.argmin(means))], spent


def _search_episodes(estimator: Estimator, budget: int | None) -> int:
    allowed = budgets.CYCLE_SEARCH.episodes(estimator.cost) if budget is None else budget // 2
    return min(planned_episodes(estimator, FIRST_NODES), allowed)


def _computed(estimator: Estimator, cycle: Floats) -> Evidence | None:
    """Minus the cycle's weight, exactly."""
    if (means := estimator.exact.own(cycle)) is None:
        return None
    terms = steps(cycle) * means.amounts
    return computed_evidence(-float(terms.sum()), float(abs(terms).sum()), means.error)


def _sampled(
    estimator: Estimator, cycle: Floats, risk: float, budget: int | None, rng: np.random.Generator
) -> Evidence:
    """Minus the cycle's weight, from fresh paired samples."""
    differences, bounds, cost = -steps(cycle), estimator.spec.bounds, estimator.spec.cost

    def draw(count: int) -> Floats:
        parts = estimator.amounts(cycle, estimator.block(count, rng))
        return np.asarray(sum(np.einsum("ca,acn->n", differences[group], amounts) for group, amounts in parts))

    low = -float(bounds.worth(-differences, estimator.items).sum())
    high = float(bounds.worth(differences, estimator.items).sum())
    source = SampleStream(draw, low, high, len(cycle) * cost.estimate / 2 + cost.draw, cost.least_batch)
    samples = budgets.CYCLE_VERIFICATION.episodes(source.cost) if budget is None else budget // len(cycle)
    return verify(source, Question(tolerance=1e-4 * (high - low)), risk, samples)
