"""The transformation theorem, part (d): who is paid, and how much."""

from collections.abc import Iterator

import numpy as np

from ..._base.arrays import Floats
from ...ads.mechanism import make_mechanism
from ...core.transformation import transform
from ...factories.simulation import expected, simulate
from .measures import ADVERSE_CLICKS, DEMO, TWO_ROUNDS, bid_grid, click_tables, outcomes, rounding
from .records import Claim, Comparison


def claims(rng: np.random.Generator) -> Iterator[Claim]:
    yield _no_positive_transfers()
    yield _rebate_bound(rng)
    yield _normalised(rng)


def _no_positive_transfers() -> Claim:
    bids = bid_grid(2, 3)
    tables = list(click_tables(TWO_ROUNDS))
    linear = make_mechanism("linear")
    exploring = make_mechanism("all", explore=1)
    ex_post = np.min([outcomes(linear, TWO_ROUNDS, bids, table)[1] for table in tables])
    # Click rates of one half make all tables equally likely.
    averaged = np.mean([outcomes(exploring, TWO_ROUNDS, bids, table)[1] for table in tables], axis=0).min()
    on_demo = outcomes(make_mechanism("all"), DEMO, bid_grid(2, 6))[1].min()
    adverse = expected(exploring, TWO_ROUNDS, click_table=ADVERSE_CLICKS).payments[0]
    return Claim(
        "no-positive-transfers",
        "Transformation theorem (d)",
        "Expected payments are not negative: on each click table for an ex-post CMON rule, else in expectation over "
        "clicks.",
        "exact",
        [
            Comparison("linear: least payment on any of 64 tables", float(ex_post), ">=", 0),
            Comparison("all: least payment averaged over those tables", float(averaged), ">=", 0),
            Comparison("all: least payment on the demo market", on_demo, ">=", 0, rounding(DEMO)),
            Comparison("all: payment on the adverse table, against -1/19", adverse, "=", -1 / 19),
        ],
        printed="They are not negative on any click table, for every stochastically CMON rule.",
        counterexamples=[Comparison("all, δ = 0.1: payment on the adverse table", adverse, ">=", 0)],
    )


def _rebate_bound(rng: np.random.Generator) -> Claim:
    def highest_bid_wins(bids: Floats) -> Floats:
        return np.asarray(np.eye(len(bids))[np.argmax(bids)])

    bids = np.array([0.5, 1.0])
    delta = 0.5
    runs = [transform(highest_bid_wins, bids, delta=delta, seed=rng) for _ in range(2000)]
    rebates = -np.array([run.payments for run in runs])
    over_realised = np.max(rebates - bids * [run.outcome for run in runs] * (1 / delta - 1))
    over_original = np.max(rebates - bids * highest_bid_wins(bids) * (1 / delta - 1))

    auctions = simulate(make_mechanism("all", delta=0.1), DEMO, episodes=20_000, seed=rng)
    declared = (DEMO.values * auctions.clicks) @ np.eye(DEMO.n_advertisers)[DEMO.owners]
    largest = np.max(-auctions.payments / declared)
    return Claim(
        "rebate-bound",
        "Transformation theorem (d)",
        "No rebate exceeds b(o)(1/δ - 1), where o is the outcome that took place, on the modified bids.",
        "sampled",
        [
            Comparison("highest bid wins, b = (0.5, 1), δ = 0.5: largest excess in 2,000 runs", over_realised, "<=", 0),
            Comparison("all, δ = 0.1: largest rebate / b(o) in 20,000 runs", largest, "=", 1 / 0.1 - 1),
        ],
        printed="o is the rule's outcome on the original bids.",
        counterexamples=[Comparison("highest bid wins, the same runs: largest excess", over_original, "<=", 0)],
    )


def _normalised(rng: np.random.Generator) -> Claim:
    bids = np.where(DEMO.owners == 0, 0, DEMO.values)
    runs = simulate(make_mechanism("all"), DEMO, bids, episodes=20_000, seed=rng)
    return Claim(
        "normalised",
        "Transformation theorem (d)",
        "An advertiser who bids zero neither pays nor is paid in any run, even with clicks.",
        "sampled",
        [
            Comparison("all: largest payment or rebate in 20,000 runs", np.abs(runs.payments[:, 0]).max(), "=", 0),
            Comparison("that advertiser's mean clicks", runs.clicks[:, DEMO.owners == 0].sum(axis=1).mean(), ">", 0),
        ],
    )
