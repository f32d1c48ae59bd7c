"""The transformation theorem, part (c): what resampling costs."""

from collections.abc import Iterator

import numpy as np

from ..._base.arrays import Floats, Ints
from ...ads.market import Market
from ...ads.mechanism import make_mechanism
from ...ads.rules.two_phase import TwoPhaseRule
from ...ads.setting import Setting
from ...core.transformation import transform
from .measures import DELTAS, DEMO, alone, kappa, random_market, sampled, welfare
from .records import Claim, Comparison


class _Unanimous(TwoPhaseRule):
    """Monotone with one ad each, and hurt by anyone's resampling: all ads share the product of the bids."""

    explore = 0
    smooth = True

    def probabilities(self, bids: Floats, clicks: Ints, impressions: Ints, setting: Setting) -> Floats:
        return np.broadcast_to(bids.prod(axis=1, keepdims=True) / setting.n_ads, bids.shape)


def claims(rng: np.random.Generator) -> Iterator[Claim]:
    yield _allocation_unchanged(rng)
    yield _approximation(rng)
    yield _welfare_kept(rng)


def _allocation_unchanged(rng: np.random.Generator) -> Claim:
    def shares(bids: Floats) -> Floats:
        """Any change of any bid changes this, so it is the worst case."""
        return np.asarray(bids / bids.sum())

    bids = np.array([0.9, 0.5, 0.7])
    delta = 0.1
    same = [np.array_equal(transform(shares, bids, delta=delta, seed=rng).outcome, shares(bids)) for _ in range(20_000)]
    return Claim(
        "allocation-unchanged",
        "Transformation theorem (c)",
        "With n agents, M_δ allocates as the rule does with chance at least 1 - nδ.",
        "sampled",
        [
            sampled("n = 3, δ = 0.1: share unchanged", same, ">=", 1 - len(bids) * delta),
            sampled("the same against (1-δ)^n", same, "=", (1 - delta) ** len(bids)),
        ],
    )


def _approximation(rng: np.random.Generator) -> Claim:
    markets = [DEMO, *(random_market(rng, [0, 0, 1, 2], 100) for _ in range(20))]

    def ratio(market: Market, delta: float) -> float:
        return market.best_welfare / welfare(make_mechanism("oracle", delta=delta), market)

    worst = {delta: float(np.max([ratio(market, delta) for market in markets])) for delta in DELTAS}
    return Claim(
        "welfare-approximation",
        "Transformation theorem (c)",
        "Around an α-approximate rule, M_δ is α/κ-approximate, where κ = 1 - δ/(2-δ).",
        "exact",
        [
            Comparison(f"oracle (α = 1), δ = {delta}: worst ratio on 21 markets", worst[delta], "<=", 1 / kappa(delta))
            for delta in DELTAS
        ],
        printed="The ratio is α/(1 - 2/(1-δ)).",
        counterexamples=[Comparison("oracle, δ = 0.1: worst ratio", worst[0.1], "<=", 1 / (1 - 2 / (1 - 0.1)))],
    )


def _welfare_kept(rng: np.random.Generator) -> Claim:
    markets = [DEMO, *(random_market(rng, [0, 0, 1, 2], 100) for _ in range(20))]

    def kept(rule: str | TwoPhaseRule, market: Market, delta: float) -> float:
        return welfare(make_mechanism(rule, delta=delta), market) / welfare(alone(rule), market)

    least = {delta: float(np.min([kept("all", market, delta) for market in markets])) for delta in DELTAS}
    checks = [Comparison(f"all, δ = {d}: least share kept on 21 markets", least[d], ">", 1 - d) for d in DELTAS]
    three = Market(values=[1, 1, 1], ctrs=[0.5, 0.5, 0.5], owners=[0, 1, 2], horizon=100)
    other = Comparison(
        "a rule that multiplies three bids, δ = 0.1: share kept", kept(_Unanimous(), three, 0.1), "<", 0.9
    )
    return Claim(
        "welfare-kept",
        "Proof of the theorem on ALL",
        "M_δ keeps more than 1 - δ of ALL's welfare. That is a fact about ALL, not about every monotone rule.",
        "exact",
        [*checks, other],
    )
