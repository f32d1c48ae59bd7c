"""The transformation theorem, parts (a) and (b), and the characterisation of truthfulness that it rests on."""

from collections.abc import Iterator

import numpy as np

from ..._base.arrays import Floats
from ...ads.market import Market
from ...ads.mechanism import make_mechanism
from ...core.transformation import transform
from ...factories.simulation import expected, simulate
from .measures import DEMO, TWO_ROUNDS, alone, best_gain, bid_grid, click_tables, outcomes, rounding, sampled
from .records import Claim, Comparison


def claims(rng: np.random.Generator) -> Iterator[Claim]:
    yield _cycle_index()
    yield _payment_identity(rng)
    yield _single_parameter(rng)
    yield _single_call(rng)
    yield _truthful()
    yield _ex_post_truthful()
    yield _individually_rational(rng)


def _cycle_index() -> Claim:
    types = np.array([[0.5, 0.5], [1, 1], [0, 0]])
    positions = np.arange(len(types))

    def cycle(rule: str, modulus: int) -> float:
        clicks, _ = outcomes(alone(rule), DEMO, types)
        return float(np.sum((types - types[(positions - 1) % modulus]) * clicks))

    return Claim(
        "cycle-index",
        "Definition of CMON",
        "A truthful rule has no negative cycle, where types 0 to k are compared with types (j-1) mod (k+1).",
        "exact",
        [Comparison(f"{rule}: a cycle of three types", cycle(rule, 3), ">=", 0) for rule in ("random", "all")],
        printed="The index is (j-1) mod k.",
        counterexamples=[Comparison("random, which ignores bids: the same cycle", cycle("random", 2), ">=", 0)],
    )


def _payment_identity(rng: np.random.Generator) -> Claim:
    bids = DEMO.values[DEMO.ads_of(0)]
    nodes, weights = np.polynomial.legendre.leggauss(4)  # Exact here: clicks are polynomials of degree 6 at most.
    checks = []
    for rule, delta in (("all", 0.1), ("linear", 0.5), ("thinned-softmax,explore=6", 0.5)):
        mechanism = make_mechanism(rule, delta=delta)
        clicks, payments = outcomes(mechanism, DEMO, np.append(1, (nodes + 1) / 2)[:, None] * bids)
        identity = clicks[0] @ bids - weights / 2 @ clicks[1:] @ bids
        what = f"{rule}, δ = {delta}: payment"
        paid = simulate(mechanism, DEMO, episodes=200_000, seed=rng).payments[:, 0]
        checks += [Comparison(what, payments[0], "=", identity, rounding(DEMO)), sampled(what, paid, "=", identity)]
    return Claim(
        "payment-identity",
        "Rochet's theorem, as used for the transformation",
        "M_δ's expected payment is b·C(b) less the integral of b·C(tb) over t from 0 to 1.",
        "exact and sampled",
        checks,
    )


def _single_parameter(rng: np.random.Generator) -> Claim:
    bid = 0.8
    threshold = 0.4
    delta = 0.5
    runs = [transform(lambda bids: [bids[0] >= threshold], [bid], delta=delta, seed=rng) for _ in range(40_000)]
    allocation = 1 - delta * (threshold / bid) ** (1 - delta)
    # Myerson's payment: bid × allocation, less the integral of the allocation from the threshold to the bid.
    payment = (1 - delta) * threshold ** (1 - delta) * bid**delta
    return Claim(
        "single-parameter",
        "Single-parameter theorem",
        "Around a threshold θ, a bid b wins with chance 1 - δ(θ/b)^(1-δ) and pays Myerson's price for that allocation.",
        "sampled",
        [
            sampled("b = 0.8, θ = 0.4, δ = 0.5: allocation", [run.outcome[0] for run in runs], "=", allocation),
            sampled("payment", [run.payments[0] for run in runs], "=", payment),
        ],
    )


def _single_call(rng: np.random.Generator) -> Claim:
    calls: list[Floats] = []

    def allocate(bids: Floats) -> Floats:
        calls.append(rng.random(bids.shape))  # An outcome that no second call could reproduce.
        return calls[-1]

    bids = np.array([[0.9, 0.7], [0.5, 0.6]])
    delta = 0.3
    runs = [transform(allocate, bids, delta=delta, seed=rng) for _ in range(1000)]
    misses = [
        run.payments - np.sum(bids * run.outcome, axis=1) * np.where(run.resampled, 1 - 1 / delta, 1) for run in runs
    ]
    return Claim(
        "information-feasible",
        "Transformation theorem (a)",
        "M_δ calls the allocation rule once, and payments follow from that one outcome.",
        "sampled",
        [
            Comparison("calls of the rule in 1,000 runs", len(calls), "=", len(runs), 0),
            Comparison("largest gap from b(outcome), times 1 - 1/δ if resampled", np.abs(misses).max(), "=", 0),
        ],
    )


def _truthful() -> Claim:
    values = DEMO.values[DEMO.ads_of(0)]
    # A slightly wrong payment rewards only small lies, which a grid would miss.
    types = np.vstack([bid_grid(2, 5), values, values + 0.02 * np.eye(2), values - 0.02 * np.eye(2)])

    def gain(rule: str) -> float:
        return best_gain(make_mechanism(rule, delta=0.3), DEMO, types)

    checks = [
        Comparison(f"{rule}: best gain among {len(types)} types", gain(rule), "<=", 0, rounding(DEMO))
        for rule in ("all", "oracle", "thinned-softmax,explore=6", "subsample,inner=(greedy,explore=4)")
    ]
    # Its correction term matters only to an advertiser who gets most of the clicks.
    sole = Market(values=[1, 1], ctrs=[1, 1], owners=[0, 0], horizon=1000)
    alone_gain = best_gain(make_mechanism("thinned-softmax,explore=4", delta=0.3), sole, types)
    checks.append(Comparison("thinned-softmax, sole advertiser: best gain", alone_gain, "<=", 0, rounding(sole)))
    control = Comparison("control, highest-bid is not CMON: best gain", gain("highest-bid"), ">", 0, rounding(DEMO))
    return Claim(
        "truthful",
        "Transformation theorem (b)",
        "Around a stochastically CMON rule, no lie pays in expectation (demo market, δ = 0.3).",
        "exact",
        [*checks, control],
    )


def _ex_post_truthful() -> Claim:
    def gain(rule: str) -> float:
        mechanism = make_mechanism(rule)
        return float(np.max([best_gain(mechanism, TWO_ROUNDS, bid_grid(2, 3), t) for t in click_tables(TWO_ROUNDS)]))

    return Claim(
        "ex-post-truthful",
        "Transformation theorem (b)",
        "Around an ex-post CMON rule, no lie pays on any click table (all 64 for three ads and two rounds).",
        "exact",
        [
            Comparison("linear: best gain", gain("linear"), "<=", 0),
            Comparison("control, all is not ex-post CMON: best gain", gain("all,explore=1"), ">", 0),
        ],
    )


def _individually_rational(rng: np.random.Generator) -> Claim:
    checks = []
    for rule in ("all", "thinned-softmax", "linear", "oracle"):
        mechanism = make_mechanism(rule)
        least = simulate(mechanism, DEMO, episodes=20_000, seed=rng).utilities.min()
        checks.append(Comparison(f"{rule}: least utility in 20,000 runs", least, ">=", 0))
    mean = expected(make_mechanism("all"), DEMO).utilities.min()
    return Claim(
        "individually-rational",
        "Transformation theorem (b)",
        "A truthful advertiser's utility is never negative, in any run.",
        "exact and sampled",
        [*checks, Comparison("all: least expected utility", mean, ">", 0)],
    )
