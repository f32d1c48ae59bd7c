"""Run every check, and the welfare curves."""

from collections.abc import Callable

import numpy as np

from ..._base import checks
from . import all_lemmas, all_theorem, curves, ex_post, incentives, midr, payments, performance, shortlist
from .records import Claim, Reproduction

_TOPICS = {
    "the transformation's incentives": incentives.claims,
    "its performance": performance.claims,
    "its payments": payments.claims,
    "the ex-post impossibility": ex_post.claims,
    "the lemmas on ALL": all_lemmas.claims,
    "the theorem on ALL": all_theorem.claims,
    "the MIDR impossibility": midr.claims,
    "the rule shortlist": shortlist.claims,
}


def reproduce(*, seed: int = 0, progress: Callable[[str], object] | None = None) -> Reproduction:
    """Check each result of the paper numerically, and compute welfare against δ, the horizon and the skew.

    Args:
        seed: fixes the random markets and the sampled auctions. Default: 0.
        progress: called with one line before each topic. Default: nothing is.
    """
    seed = checks.integer("seed", seed)
    *topic_rngs, curve_rng = np.random.default_rng(seed).spawn(len(_TOPICS) + 1)
    report = progress or (lambda line: None)
    claims: list[Claim] = []
    for (topic, claims_of), rng in zip(_TOPICS.items(), topic_rngs, strict=True):
        report(f"checking {topic}")
        claims += claims_of(rng)

    report("computing the welfare curves")
    sweeps = curves.sweeps()
    points = [point for sweep, positions in sweeps.items() for point in curves.points(sweep, positions, curve_rng)]
    markets = {sweep: [position.market for position in positions] for sweep, positions in sweeps.items()}
    return Reproduction(seed, claims, points, markets)
