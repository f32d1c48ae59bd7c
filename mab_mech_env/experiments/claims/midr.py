"""Rules that maximise welfare over a fixed range (MIDR) cannot learn click rates, and ALL is not one of them."""

from collections.abc import Iterator

import numpy as np

from ...ads.market import Market
from .measures import DEMO, alone, welfare
from .records import Claim, Comparison

_TWO_ADS = Market(values=[1, 1], ctrs=[0.8, 0.4], owners=[0, 1], horizon=4)
_LEARNERS = ("all,explore=2", "greedy,explore=2")
_TIME_INVARIANT = ("random", "proportional", "highest-bid")


def claims(rng: np.random.Generator) -> Iterator[Claim]:
    yield _polynomial()
    yield _trivial()
    yield _all_is_not_midr()


def _welfare_at(rule: str, *ctrs: float) -> float:
    return welfare(alone(rule), _TWO_ADS.replace(ctrs=ctrs))


def _polynomial() -> Claim:
    rates = np.linspace(0, 1, 21)

    def residual(rule: str) -> float:
        curve = np.array([_welfare_at(rule, rate, 0.4) for rate in rates])
        return float(np.abs(np.polynomial.Polynomial.fit(rates, curve, _TWO_ADS.horizon)(rates) - curve).max())

    return Claim(
        "midr-polynomial",
        "Proof of the MIDR lemma",
        "A feasible rule's welfare is a polynomial of degree at most T in the click rates, so none attains "
        "max(μ₀, μ₁).",
        "witness",
        [
            *(Comparison(f"{rule}, T = 4: residual of that fit", residual(rule), "=", 0) for rule in _LEARNERS),
            Comparison("oracle, which attains the maximum: residual", residual("oracle"), ">", 0),
        ],
    )


def _trivial() -> Claim:
    def excess(rule: str) -> float:
        """Welfare at half the click rates, less half the welfare. Over a fixed range of allocations it is 0."""
        return _welfare_at(rule, 0.4, 0.2) - _welfare_at(rule, 0.8, 0.4) / 2

    checks = []
    for rule in _TIME_INVARIANT:
        worst = min(_welfare_at(rule, 1, 0), _welfare_at(rule, 0, 1)) / _TWO_ADS.horizon
        checks.append(Comparison(f"{rule}, time-invariant: departure from scaling", excess(rule), "=", 0))
        checks.append(Comparison("and its worst share of the best welfare", worst, "<=", 1 / _TWO_ADS.n_ads))
    checks += [Comparison(f"{rule} learns: departure from scaling", excess(rule), "<", 0) for rule in _LEARNERS]
    return Claim(
        "midr-impossibility",
        "MIDR lemma",
        "Over a range that ignores click rates, welfare scales with them, as a time-invariant rule's does. "
        "Such a rule gets at most 1/m of the best welfare on some market; one that learns does not scale.",
        "witness",
        checks,
    )


def _all_is_not_midr() -> Claim:
    def ratio(rule: str) -> float:
        return welfare(alone(rule), DEMO.replace(values=DEMO.values / 2)) / welfare(alone(rule), DEMO)

    return Claim(
        "all-is-not-midr",
        "Remark after the lemma on ALL",
        "Halving all bids does not halve ALL's welfare, so it is not MIDR.",
        "exact",
        [
            Comparison("all, demo market: share of welfare left", ratio("all"), "<", 1 / 2),
            Comparison("control, oracle is MIDR: share left", ratio("oracle"), "=", 1 / 2),
        ],
    )
