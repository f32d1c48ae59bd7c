"""The lemmas on ALL, without resampling: it is stochastically CMON, and gains the variance of value × click rate."""

from collections.abc import Iterator

import numpy as np

from ..._base.arrays import Floats
from ...ads.market import Market
from ...factories.simulation import simulate
from .measures import DEMO, alone, jacobian, moments, outcomes, random_market, sampled, welfare
from .records import Claim, Comparison


def claims(rng: np.random.Generator) -> Iterator[Claim]:
    yield _monotone(rng)
    yield _welfare(rng)
    yield _with_dummy(rng)
    yield _without_dummy(rng)
    yield _potential()
    yield _hessian()


def _monotone_checks(rule: str, markets: list[Market], rng: np.random.Generator) -> list[Comparison]:
    """An affine map is CMON exactly if its Jacobian is symmetric and positive semidefinite."""
    slopes = [jacobian(alone(rule), market) for market in markets]
    cycles = []
    for market in markets:
        bids = rng.random((5, len(market.ads_of(0))))
        clicks, _ = outcomes(alone(rule), market, bids)
        cycles.append(np.sum(bids * (clicks - np.roll(clicks, -1, axis=0))))
    asymmetry = np.max([np.abs(slope - slope.T).max() for slope in slopes])
    return [
        Comparison(f"{rule} on {len(markets)} markets: largest asymmetry of the Jacobian", asymmetry, "=", 0),
        Comparison("its least eigenvalue", np.min([np.linalg.eigvalsh(slope)[0] for slope in slopes]), ">=", 0),
        Comparison("the least of one random 5-cycle a market", np.min(cycles), ">=", 0),
    ]


def _monotone(rng: np.random.Generator) -> Claim:
    return Claim(
        "all-monotone",
        "Lemma on ALL (a)",
        "With two or more agents and positive click rates, ALL is stochastically CMON.",
        "exact",
        _monotone_checks("all", [random_market(rng, [0, 0, 0, 1, 2], 100) for _ in range(20)], rng),
    )


def _welfare(rng: np.random.Generator) -> Claim:
    rule = alone("all,explore=100")
    later = DEMO.horizon - 100

    def gain(market: Market) -> float:
        return (welfare(rule, market) - welfare(alone("random"), market)) / later

    def variance(market: Market) -> float:
        mean, square = moments(market)
        return square - mean**2

    markets = [random_market(rng, [0, 0, 1, 1, 2], DEMO.horizon) for _ in range(20)]
    realised = simulate(rule, DEMO, episodes=50_000, seed=rng).clicks @ DEMO.values
    return Claim(
        "all-welfare",
        "Lemma on ALL (b)",
        "In each round after exploring, ALL gains M₂² - M₁² over RND.",
        "exact and sampled",
        [
            Comparison("demo market: gain", gain(DEMO), "=", variance(DEMO)),
            sampled("gain", (realised - welfare(alone("random"), DEMO)) / later, "=", variance(DEMO)),
            Comparison("largest gap on 20 markets", np.max([abs(gain(m) - variance(m)) for m in markets]), "=", 0),
        ],
    )


def _with_dummy(rng: np.random.Generator) -> Claim:
    market = DEMO.replace(owners=[0, 0, 0, 0], horizon=2)
    mean, square = np.array(moments(market)) * market.n_ads / (market.n_ads + 1)
    first = welfare(alone("all-dummy"), market.replace(horizon=1))
    second = welfare(alone("all-dummy"), market) - first
    return Claim(
        "all-single-agent",
        "Lemma on ALL for one agent",
        "With a dummy ad, ALL is stochastically CMON. It gets M₁* in the first round and M₁* + M₂*² - M₁*² later.",
        "exact",
        [
            *_monotone_checks("all-dummy", [random_market(rng, [0, 0, 0], 100) for _ in range(20)], rng),
            Comparison("demo ads: welfare of the first round", first, "=", mean),
            Comparison("welfare of a later round", second, "=", mean + square - mean**2),
        ],
    )


def _without_dummy(rng: np.random.Generator) -> Claim:
    markets = [random_market(rng, [0, 0, 0], 100) for _ in range(20)]
    markets[::2] = [market.replace(ctrs=market.ctrs * [0, 1, 1]) for market in markets[::2]]
    market = Market(values=[1, 0.5], ctrs=[1, 1], owners=[0, 0], horizon=100)
    dummy, plain, uniform = (welfare(alone(rule), market) for rule in ("all-dummy", "all,explore=1", "random"))
    return Claim(
        "all-needs-no-dummy",
        "Hypotheses of the lemmas on ALL",
        "ALL is stochastically CMON with one agent and with click rates of 0 too. The dummy only costs welfare.",
        "exact",
        [
            *_monotone_checks("all", markets, rng),
            Comparison("values (1, 0.5), 100 rounds: welfare without the dummy, against RND", plain, ">", uniform),
        ],
        printed="ALL is stated for two or more agents, and one agent is given a dummy ad, as if it needed one.",
        counterexamples=[Comparison("welfare with the dummy, against without", dummy, ">=", plain)],
    )


# One round of exploration, and one after it, whose clicks are the proof's C_t.
_PROOF_MARKET = DEMO.replace(horizon=2)
_PROOF_RULE = "all,explore=1"


def _potential() -> Claim:
    market = _PROOF_MARKET
    own = _PROOF_MARKET.owners == 0
    ads = market.n_ads
    bids = market.values[own]
    ctrs = market.ctrs[own]
    clicks = outcomes(alone(_PROOF_RULE), market, [bids])[0][0] - ctrs / ads
    alpha = 1 / (ads - len(bids))
    beta = 1 / ads - alpha * (market.values[~own] @ market.ctrs[~own] - len(bids)) / ads

    def miss(pairs: Floats) -> float:
        """How far G's gradient is from the bids, with the cross term summed over `pairs`."""

        def potential(point: Floats) -> float:
            shown = point / ctrs
            return float(ads * ((1 + alpha) / 2 * shown @ shown - beta * shown.sum() + alpha * shown @ pairs @ shown))

        gradient = [(potential(clicks + step) - potential(clicks - step)) / 2 for step in np.eye(len(bids))]
        return float(np.abs(gradient - bids).max())

    ordered = 1 - np.eye(len(bids))
    return Claim(
        "all-potential",
        "Proof of the lemma on ALL (a)",
        "At ALL's clicks the gradient of G is the bids, with G's cross term summed over i < j.",
        "exact",
        [Comparison("demo ads: largest gap between gradient and bids", miss(np.triu(ordered)), "=", 0)],
        printed="The cross term is summed over all j other than i.",
        counterexamples=[Comparison("the same gap", miss(ordered), "=", 0)],
    )


def _hessian() -> Claim:
    market = _PROOF_MARKET
    own = _PROOF_MARKET.owners == 0
    others = int(np.sum(~own))
    rho = np.sqrt(market.n_ads / others) / market.ctrs[own]

    def hessian(tau: float) -> Floats:
        return np.asarray(np.outer(rho, rho) + (tau - 1) * np.diag(rho**2))

    def least(tau: float) -> float:
        return float(np.linalg.eigvalsh(hessian(tau))[0])

    gap = np.abs(hessian(1 + others) @ jacobian(alone(_PROOF_RULE), market) - np.eye(len(rho))).max()
    return Claim(
        "all-hessian",
        "Claim on the Hessian",
        "H is positive definite for τ > 1. ALL has τ = 1 + m - k, so its proof is unharmed.",
        "exact",
        [
            Comparison("largest gap between H times ALL's Jacobian and the identity", gap, "=", 0),
            *(Comparison(f"τ = {tau}: least eigenvalue", least(tau), ">", 0) for tau in (1.01, 1 + others)),
        ],
        printed="H is positive definite for τ >= 1.",
        counterexamples=[Comparison("τ = 1: least eigenvalue", least(1), ">", 0)],
    )
