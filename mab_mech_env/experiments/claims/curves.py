"""Welfare against δ, the horizon and the skew."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...ads.market import Market
from ...ads.mechanism import make_mechanism
from ...factories.simulation import simulate
from .all_theorem import BEST_SUBSAMPLE
from .measures import DEMO, skew, welfare
from .records import CurvePoint

_DELTA = 0.1
_EPISODES = 10_000
# (rule, payment, whether it has an exact sum at these sizes). The two baselines are spared resampling.
_MECHANISMS = (
    ("oracle", "implicit", True),
    ("thinned-softmax", "implicit", False),
    ("all", "implicit", True),
    (BEST_SUBSAMPLE, "none", True),
    ("random", "none", True),
)


class Position(NamedTuple):
    at: float
    market: Market
    delta: float = _DELTA


def sweeps() -> dict[str, list[Position]]:
    long_demo = DEMO.replace(horizon=10**4)
    # Part (c)'s family: one agent owns five of six ads, four of which fade until only the first has value.
    fading = [
        Market([1, rest, rest, rest, rest, 0], [0.9] * 6, [0, 0, 0, 0, 0, 1], 10**4)
        for rest in (1, 0.5, 0.35, 0.25, 0.18, 0.13, 0.09, 0.06, 0.04, 0.02, 0)
    ]
    return {
        "delta": [Position(delta, long_demo, delta) for delta in (0.01, *(step / 10 for step in range(1, 10)), 0.95)],
        "horizon": [Position(rounds, DEMO.replace(horizon=rounds)) for rounds in _horizons()],
        "skew": [Position(skew(market), market) for market in fading],
    }


def _horizons() -> list[int]:
    return [factor * 10**power for power in range(1, 8) for factor in (1, 3)][:-1]


def points(sweep: str, positions: list[Position], rng: np.random.Generator) -> Iterator[CurvePoint]:
    for rule, payment, exact in _MECHANISMS:
        for at, market, delta in positions:
            mechanism = make_mechanism(rule, payment=payment, delta=delta)
            if exact:
                yield CurvePoint(
                    sweep, at, rule, payment, delta, welfare(mechanism, market) / market.best_welfare, 0, 0
                )
                continue
            clicks = simulate(mechanism, market, episodes=_EPISODES, seed=rng).clicks
            shares = clicks @ market.values / market.best_welfare
            error = float(shares.std(ddof=1)) / math.sqrt(_EPISODES)
            yield CurvePoint(sweep, at, rule, payment, delta, float(shares.mean()), error, _EPISODES)
