"""The impossibility of ex-post truthfulness. It is about every rule, so a computation can only give witnesses."""

from collections.abc import Iterator

import numpy as np

from ..._base.arrays import Floats, Ints
from ...ads.market import Market
from ...ads.mechanism import make_mechanism
from ...ads.rules.two_phase import TwoPhaseRule
from ...ads.setting import Setting
from .measures import (
    ADVERSE_CLICKS,
    TWO_ROUNDS,
    alone,
    best_gain,
    bid_grid,
    click_tables,
    least_two_cycle,
    outcomes,
    welfare,
)
from .records import Claim, Comparison

_ONE_AGENT = Market(values=[1, 1], ctrs=[1, 1], owners=[0, 0], horizon=2)
_ONE_ROUND = _ONE_AGENT.replace(horizon=1)
_FIRST_AD_CLICKS = np.array([[1.0], [0.0]])
_CROSSING_BIDS = np.array([[0.5, 0.25], [0.75, 1]])


class _PostedPrice(TwoPhaseRule):
    """Deterministic and ex-post CMON: show ad 0 if it bids half the cap or more, and else skip."""

    explore = 0

    def probabilities(self, bids: Floats, clicks: Ints, impressions: Ints, setting: Setting) -> Floats:
        return np.asarray((bids >= 0.5) & (np.arange(setting.n_ads) == 0), dtype=float)


def claims(rng: np.random.Generator) -> Iterator[Claim]:
    yield _no_skips()
    yield _deterministic()
    yield _large_bids()
    yield _randomised()
    yield _with_skips()


def _least_cycle(rule: str | TwoPhaseRule, market: Market = _ONE_AGENT) -> float:
    bids = np.vstack([bid_grid(2, 3), _CROSSING_BIDS])
    return float(np.min([least_two_cycle(alone(rule), market, bids, table) for table in click_tables(market)]))


def _spread(rule: str | TwoPhaseRule, bids: Floats) -> float:
    """How far the bids move the allocation. Every impression of this market is clicked."""
    return float(np.ptp(outcomes(alone(rule), _ONE_ROUND, bids)[0], axis=0).max())


def _no_skips() -> Claim:
    highest = least_two_cycle(alone("highest-bid"), _ONE_ROUND, _CROSSING_BIDS, _FIRST_AD_CLICKS)
    exploring = least_two_cycle(alone("all,explore=1"), TWO_ROUNDS, [[0, 0], [1, 1]], ADVERSE_CLICKS)
    searched = [
        Comparison(f"{rule}: least 2-cycle on 16 tables", _least_cycle(rule), "<", 0)
        for rule in ("highest-bid", "proportional", "all,explore=1")
    ]
    return Claim(
        "ex-post-no-skips",
        "Ex-post impossibility (a)",
        "With one agent, a rule that never skips and depends on the bids has a negative cycle on some click table.",
        "witness",
        [
            *searched,
            Comparison("control, random ignores the bids: least 2-cycle", _least_cycle("random"), "=", 0),
            Comparison("highest-bid, bids (0.5, 0.25) and (0.75, 1), only ad 0 clickable", highest, "=", -1 / 4),
            Comparison("all with a rival, bids (0, 0) and (1, 1), the adverse table", exploring, "=", -1 / 9),
        ],
    )


def _deterministic() -> Claim:
    checks = []
    for floor in (1, 1000, 10**6):
        market = _ONE_ROUND.replace(max_bid=8 * floor)
        bids = 8 * floor * _CROSSING_BIDS
        cycle = least_two_cycle(alone("highest-bid,reserve=0.5"), market, bids, _FIRST_AD_CLICKS)
        checks.append(Comparison(f"highest-bid with a reserve, all bids above {floor:,}: 2-cycle", cycle, "<", 0))
    return Claim(
        "ex-post-deterministic",
        "Ex-post impossibility (b)",
        "A deterministic rule that still depends on the bids when all are large has a negative cycle, skips or not.",
        "witness",
        checks,
    )


def _large_bids() -> Claim:
    rule = _PostedPrice()
    grid = bid_grid(2, 9)
    skipped = grid[outcomes(alone(rule), _ONE_ROUND, grid)[0].sum(axis=1) == 0]

    def spread_above(supremum: float) -> float:
        # A supremum at the cap stands for an infinite one, for which the paper sets B = 0.
        floor = supremum if supremum < grid.max() else 0
        return _spread(rule, grid[grid.min(axis=1) > floor])

    corrected, printed = (spread_above(float(pick(skipped, axis=1).max())) for pick in (np.min, np.max))
    return Claim(
        "ex-post-threshold",
        "Proof of the ex-post impossibility (b)",
        "A deterministic ex-post CMON rule ignores bids above B, where b_min is the supremum of min(b) over skips.",
        "witness",
        [
            Comparison("a posted price for ad 0: least 2-cycle on 16 tables", _least_cycle(rule), ">=", 0),
            Comparison("change in its allocation over bids above B", corrected, "=", 0),
        ],
        printed="b_min is the supremum of max(b).",
        counterexamples=[Comparison("change in its allocation over bids above that B", printed, "=", 0)],
    )


def _randomised() -> Claim:
    def worst_share(rule: str) -> float:
        markets = [_ONE_AGENT.replace(values=values, horizon=4) for values in bid_grid(2, 3)[1:]]
        return float(np.min([welfare(alone(rule), market) / market.best_welfare for market in markets]))

    checks = []
    for rule in ("random", "linear", "subsample,inner=highest-bid"):
        checks.append(Comparison(f"{rule}: least 2-cycle on 16 tables", _least_cycle(rule), ">=", 0))
        checks.append(Comparison("and its worst share of the best welfare", worst_share(rule), "<=", 1 / 2))
    for rule in ("proportional", "all,explore=1"):
        checks.append(Comparison(f"{rule}: worst share of the best welfare", worst_share(rule), ">", 1 / 2))
        checks.append(Comparison("and its least 2-cycle", _least_cycle(rule), "<", 0))
    return Claim(
        "ex-post-randomised",
        "Ex-post impossibility (c)",
        "An ex-post CMON rule gets at most 1/m of the best welfare at its worst bids (here m = 2).",
        "witness",
        checks,
    )


def _with_skips() -> Claim:
    bids = bid_grid(2, 3)
    mechanism = make_mechanism("linear")
    gain = np.max([best_gain(mechanism, _ONE_AGENT, bids, table) for table in click_tables(_ONE_AGENT)])
    least_shown = outcomes(alone("linear"), _ONE_ROUND, bids)[0].sum(axis=1).min()
    return Claim(
        "ex-post-with-skips",
        "Informal summary of the ex-post impossibility",
        "An ex-post truthful rule can depend on the bids, if it skips.",
        "exact",
        [
            Comparison("linear under M_δ: best gain on 16 tables", gain, "<=", 0),
            Comparison("its least chance of showing an ad", least_shown, "<", 1),
        ],
        printed="Essentially, a rule that is ex-post CMON for an agent cannot depend on that agent's bid.",
        counterexamples=[Comparison("linear: change in its allocation over bids", _spread("linear", bids), "=", 0)],
    )
