"""Is the allocation cyclically monotone? A verified negative cycle says no, and no payment can mend that."""

import itertools
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.arrays import Floats, Ints
from .._base.errors import InputError
from .._base.streams import Seed, generator
from ..markets.loading import MarketLike, load_market
from ..markets.market import Market
from ..mechanisms.mechanism import Mechanism, make_mechanism
from ..rules.base import Rule
from ..simulation.exact import ACCURACY
from .cycle_search import FIRST_NODES, search_cycle, steps
from .search import planned_episodes
from .seat import Seat, truthful_field
from .verifier import Evidence, Question, Source, check_limits, risk_of, verify

_MOST_TABLES, _MOST_TABLE_CELLS = 64, 10**7
_SEARCHING_TIME, _VERIFYING_TIME = 15e9, 6e9


@dataclass(frozen=True)
class CycleReport:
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


def check_monotonicity(
    rule: Rule | Mechanism | str,
    market: MarketLike,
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
        rule: a rule, or a whole mechanism, whose resampling then counts as part of the allocation.
        exact: False samples even where `expected` could compute.
        ex_post: search over fixed click tables too, instead of averaging over clicks.
        click_table: (ads, horizon) the one table to check on.
    """
    mechanism = rule if isinstance(rule, Mechanism) else make_mechanism(rule, payment="none")
    market, rng, risk = load_market(market), generator(seed), risk_of(confidence)
    _, budget = check_limits(None, max_episodes)

    def seat_on(table: Floats | None) -> Seat:
        return Seat(mechanism, market, advertiser, truthful_field(market, click_table=table), exact=exact)

    table = None if click_table is None else checks.floats("click_table", click_table)
    spent = 0
    if ex_post and table is None:
        tables, means = _click_tables(market, advertiser, rng), []
        for seat in map(seat_on, tables):
            episodes = _search_episodes(seat, budget) * (len(tables) if seat.in_closed_form and not budget else 1)
            found = search_cycle(seat, episodes // len(tables) // (2 if budget else 1), rng, rounds=1)
            means.append(found[1] if found else 0)
            spent += seat.episodes
        table = tables[int(np.argmin(means))]
    seat = seat_on(table)
    seat.episodes = spent
    return find_cycle(seat, risk, None if budget is None else budget - spent, rng, table=table)


def find_cycle(
    seat: Seat,
    risk: float,
    budget: int | None,
    rng: np.random.Generator,
    *,
    hints: Floats | None = None,
    table: Floats | None = None,
) -> CycleReport:
    before = seat.episodes
    episodes = _search_episodes(seat, budget)
    found = search_cycle(seat, episodes, rng, hints)
    shown = None if table is None else table.astype(np.int64)
    settled = episodes == planned_episodes(seat, FIRST_NODES)
    if found and found[1] < 0:
        cycle = found[0]
        left = None if budget is None else budget - (seat.episodes - before)
        deficit = _computed(seat, cycle) or _sampled(seat, cycle, risk, left, rng)
        if deficit.low > deficit.rounding:
            interval = (-deficit.mean, -deficit.high, -deficit.low)
            floor = deficit.mean / len(cycle)
            return CycleReport("violated", seat.advertiser, cycle, *interval, floor, shown, True, seat.episodes)
        settled &= deficit.needed is None
    truth = seat.market.values[None, seat.ads]
    return CycleReport("no-violation-found", seat.advertiser, truth, 0.0, 0.0, 0.0, 0.0, None, settled, seat.episodes)


def _search_episodes(seat: Seat, budget: int | None) -> int:
    plan = planned_episodes(seat, FIRST_NODES)
    return min(plan, int(2 * _SEARCHING_TIME / seat.cost) if budget is None else budget // 2)


def _computed(seat: Seat, cycle: Floats) -> Evidence | None:
    """Minus the cycle's weight, exactly."""
    clicks = []
    for bids in cycle:
        if (expectation := seat.computed(bids)) is None:
            return None
        clicks.append(expectation.clicks[seat.ads])
    terms = steps(cycle) * clicks
    error = ACCURACY * float(abs(terms).sum())
    return Evidence(-float(terms.sum()), -float(terms.sum()) - error, -float(terms.sum()) + error)


def _sampled(seat: Seat, cycle: Floats, risk: float, budget: int | None, rng: np.random.Generator) -> Evidence:
    """The same from fresh paired samples."""
    differences = -steps(cycle)

    def draw(count: int) -> Floats:
        parts = seat.clicks(cycle, seat.block(count, rng))
        return np.asarray(sum(np.einsum("ca,acn->n", differences[group], clicks) for group, clicks in parts))

    # Impressions sum to at most the horizon, so each term is extreme when one ad takes them all.
    extremes = differences * seat.market.horizon * seat.rivals.top_ctrs[seat.ads]
    low, high = float(extremes.min(axis=1, initial=0).sum()), float(extremes.max(axis=1, initial=0).sum())
    source = Source(draw, low, high, len(cycle) * seat.cost / 2 + seat.auction.draw_cost(), seat.least_batch)
    samples = int(_VERIFYING_TIME / source.cost) if budget is None else budget // len(cycle)
    return verify(source, Question(tolerance=1e-4 * (high - low)), risk, samples)


def _click_tables(market: Market, advertiser: int, rng: np.random.Generator) -> list[Floats]:
    """Every table, if there are few. Otherwise those where the clickable ad changes once, and random ones."""
    shape = (market.n_ads, market.horizon)
    cells = market.n_ads * market.horizon
    if cells > _MOST_TABLE_CELLS:
        raise InputError(f"an ex-post check needs ads × horizon of at most {_MOST_TABLE_CELLS:,}, got {cells:,}")
    if cells <= np.log2(_MOST_TABLES):
        return [np.reshape(bits, shape) for bits in itertools.product((0, 1), repeat=cells)]
    tables: list[Floats] = []
    own = market.ads_of(advertiser)[:3]
    for early, late in itertools.product(own, repeat=2):
        for switch in sorted({max(1, market.horizon // share) for share in (10, 2)}) if early != late else [0]:
            tables.append(table := np.zeros(shape, dtype=bool))
            table[early, :switch] = table[late, switch:] = 1
    chances = [market.ctrs[:, None]] * 4 + [np.full((1, 1), chance) for chance in (0.2, 0.5, 0.5, 0.8, 1)]
    return tables + [rng.random(shape) < chance for chance in chances]  # type: ignore[misc]
