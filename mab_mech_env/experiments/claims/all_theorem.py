"""The theorem on M_δ around ALL: it is truthful, and beats the two naive mechanisms on skewed markets."""

from collections.abc import Iterator

import numpy as np

from ...ads.market import Market
from ...ads.mechanism import make_mechanism
from ...factories.markets import load_market
from .measures import DELTAS, DEMO, alone, best_gain, kappa, moments, random_market, rounding, skew, welfare
from .records import Claim, Comparison

BEST_SUBSAMPLE = "subsample,inner=oracle"
"""No inner rule beats one that is told the click rates, so this bounds every SubSample from above."""

_SKEWED = load_market("skewed")


def claims(rng: np.random.Generator) -> Iterator[Claim]:
    yield _truthful(rng)
    yield _beats_random(rng)
    yield _single_agent(rng)
    yield _subsample_bound()
    yield _beats_subsample(rng)
    yield _skewed_preset()


def _epsilon(market: Market) -> float:
    """Nearly the largest ε that the theorem allows, which makes its conditions easiest to meet."""
    return 0.999 * market.best_welfare / market.horizon


def _one_good_ad(rng: np.random.Generator, owners: list[int]) -> Market:
    """Markets on both sides of the theorem's conditions. Advertisers other than 0 have no value."""
    values = rng.random(len(owners)) * rng.uniform(0, 0.5) * (np.array(owners) == 0)
    values[0] = 1
    return Market(values, rng.uniform(0.2, 1, len(owners)), owners, int(rng.integers(20, 200)))


def _truthful(rng: np.random.Generator) -> Claim:
    market = random_market(rng, [0, 0, 0, 1, 2], 1000)
    checks = []
    centre = rng.uniform(0.1, 0.9, 3)
    types = np.vstack([rng.random((30, 3)), centre + rng.uniform(-0.02, 0.02, (10, 3))])
    for delta in DELTAS:
        gain = best_gain(make_mechanism("all", delta=delta), market, types)
        checks.append(Comparison(f"δ = {delta}: best gain among {len(types)} types", gain, "<=", 0, rounding(market)))
    return Claim("all-truthful", "Theorem on ALL", "M_δ around ALL is truthful for every δ.", "exact", checks)


def _beats_random(rng: np.random.Generator) -> Claim:
    markets = [DEMO, *(random_market(rng, [0, 0, 1, 1, 2], 1000) for _ in range(20))]

    def lead(market: Market, rule: str, delta: float) -> float:
        return welfare(make_mechanism(rule, delta=delta), market) - welfare(alone("random"), market)

    least = {delta: float(np.min([lead(market, "all", delta) for market in markets])) for delta in DELTAS}
    mean, square = moments(DEMO)
    formula = kappa(0.1) * (DEMO.horizon - 100) * (square - mean**2)
    return Claim(
        "all-beats-random",
        "Theorem on ALL (a)",
        "If σ > 1 and T > T₀, M_δ around ALL beats RND, by κ(T - T₀)(M₂² - M₁²): for every δ, not just for some.",
        "exact",
        [
            *(Comparison(f"δ = {delta}: least lead on 21 markets", least[delta], ">", 0) for delta in DELTAS),
            Comparison("demo market, δ = 0.1: lead", lead(DEMO, "all,explore=100", 0.1), "=", formula),
        ],
        printed="σ > 1 is enough.",
        counterexamples=[Comparison("demo market, T₀ = T: lead", lead(DEMO, "all,explore=1000", 0.1), ">", 0)],
    )


def _single_agent(rng: np.random.Generator) -> Claim:
    ads = 8
    delta = 2 / (ads + 2)
    leads = []
    printed = []
    exact = []
    gaps = []

    def needed(ads: int, epsilon: float, horizon: int) -> float:
        return 1 + (ads + 1) / (ads * epsilon) + (ads + 1) / (epsilon * (horizon - 1))

    for market in (_one_good_ad(rng, [0] * ads) for _ in range(200)):
        horizon = market.horizon
        uniform = welfare(alone("random"), market)
        leads.append(welfare(make_mechanism("all-dummy", delta=delta), market) - uniform)
        gaps.append(abs(welfare(alone(BEST_SUBSAMPLE), market) - uniform))
        printed.append(skew(market) > needed(ads, _epsilon(market), horizon))
        total = market.values @ market.ctrs
        exact.append(kappa(delta) * (horizon - 1) * total * (skew(market) - ads / (ads + 1)) > horizon)
    lead = np.array(leads)
    most_skewed = Market(values=[1, 0], ctrs=[1, 1], owners=[0, 0], horizon=10**9)
    return Claim(
        "all-beats-random-alone",
        "Theorem on ALL (b)",
        "With one agent and σ > 1 + (m+1)/(mε) + (m+1)/(ε(T-1)), M_δ around ALL with the dummy beats RND and "
        "SubSample; δ = 2/(m+2) will do. It does so exactly if κ(T-1)·Σvμ·(σ - m/(m+1)) > T.",
        "exact",
        [
            Comparison(f"least lead on the {sum(printed)} of 200 markets that qualify", lead[printed].min(), ">", 0),
            Comparison("markets on which the exact condition is wrong", int(np.sum((lead > 0) != exact)), "=", 0, 0),
            Comparison("largest gap between SubSample and RND", np.max(gaps), "=", 0),
            Comparison(
                "no market of two ads qualifies: the largest σ, against the least needed",
                skew(most_skewed),
                "<",
                needed(2, 1, most_skewed.horizon),
            ),
        ],
    )


def _without_rival(market: Market) -> Market:
    return market.replace(values=market.values * (market.owners == 0))


def _subsample_bound() -> Claim:
    market = _without_rival(_SKEWED)
    per_round = welfare(alone(BEST_SUBSAMPLE), market) / market.horizon
    mean = moments(market)[0]
    own = len(market.ads_of(0))
    what = "skewed market, rival's value 0: best SubSample's welfare a round"
    return Claim(
        "subsample-bound",
        "Proof of the theorem on ALL (c)",
        "If only an agent with k of the m ads has value, SubSample gets at most (m/k)·M₁ a round.",
        "exact",
        [Comparison(what, per_round, "<=", market.n_ads / own * mean)],
        printed="It gets at most M₁/k.",
        counterexamples=[Comparison("the same welfare", per_round, "<=", mean / own)],
    )


def _needed_skew(market: Market, stretch: float) -> float:
    ads = market.n_ads
    own = len(market.ads_of(0))
    return 1 + ads * (ads - own) / (own * _epsilon(market)) * stretch


def _against_subsample(market: Market, explore: int, delta: float) -> tuple[float, float, float]:
    """The corrected threshold on σ, the welfare of M_δ around ALL, and that of the best SubSample."""
    return (
        _needed_skew(market, market.horizon / (kappa(delta) * (market.horizon - explore))),
        welfare(make_mechanism("all", explore=explore, delta=delta), market),
        welfare(alone(BEST_SUBSAMPLE), market),
    )


def _beats_subsample(rng: np.random.Generator) -> Claim:
    leads = []
    for market in (_one_good_ad(rng, [0, 0, 0, 0, 0, 1]) for _ in range(200)):
        needed, ours, theirs = _against_subsample(market, 5, 0.1)
        if skew(market) > needed:
            leads.append(ours - theirs)

    market = Market(values=[0.76, 0, 0], ctrs=[1, 1, 1], owners=[0, 0, 1], horizon=50)
    needed, ours, _ = _against_subsample(market, 1, 1e-9)  # Welfare falls with δ, so this is the best δ.
    theirs = welfare(alone("subsample,inner=highest-bid"), market)
    return Claim(
        "all-beats-subsample",
        "Theorem on ALL (c)",
        "If an agent has k < m ads, all other values are 0 and σ > 1 + m(m-k)/(kε) · T/(κ(T-T₀)), "
        "M_δ around ALL beats SubSample.",
        "exact",
        [
            Comparison(f"least lead on the {len(leads)} of 200 markets that qualify", np.min(leads), ">", 0),
            Comparison("the counterexample's σ meets the printed bound", skew(market), ">", _needed_skew(market, 1)),
            Comparison("and misses the corrected one", skew(market), "<", needed),
        ],
        printed="σ > 1 + m(m-k)/(kε) is enough, for some δ.",
        counterexamples=[
            Comparison("m = 3, k = 2, T = 50, T₀ = 1, vμ = (0.76, 0, 0), δ near 0: welfare", ours, ">", theirs)
        ],
    )


def _skewed_preset() -> Claim:
    covered = _without_rival(_SKEWED)
    needed, ours, theirs = _against_subsample(covered, 1000, 0.1)
    _, ours_with_rival, theirs_with_rival = _against_subsample(_SKEWED, 1000, 0.1)
    return Claim(
        "skewed-preset",
        "Theorem on ALL (c), on the preset skewed",
        "With its rival's value set to 0, the preset meets the corrected part (c). As shipped, with 0.3, the theorem "
        "does not apply, but M_δ around ALL still beats every SubSample (δ = 0.1).",
        "exact",
        [
            Comparison("rival's value 0: σ, against the corrected bound", skew(covered), ">", needed),
            Comparison("rival's value 0: welfare, against the best SubSample", ours, ">", theirs),
            Comparison("as shipped: welfare, against the best SubSample", ours_with_rival, ">", theirs_with_rival),
        ],
    )
