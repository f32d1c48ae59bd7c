"""Whether a lie pays because of the rule or because of the payment.

The only payment that could make an allocation truthful is Rochet's, p(b) = b·A(b) − ∫ b·A(tb) dt. What a lie would
still gain under that payment is the rule's part of its gain: it is minus the weight of the cycle from the lie to the
truth and back through 0. The rest is the payment's part.

The rule is shown to be at fault by a negative cycle, or by a part above 0. The payment is, by a rule's part below half
of the gain. With both shown the fault is "both", and with neither it is "undetermined".
"""

from typing import Literal, TypeAlias

import numpy as np

from .._base.arrays import Floats
from ..core import budgets
from ..core.utility import value_of
from .estimator import Estimator
from .monotonicity import CycleReport
from .verifier import Evidence, Question, SampleStream, verify

Fault: TypeAlias = Literal["rule", "payment", "both", "undetermined"]

_FIRST_POINTS, _MOST_POINTS = 17, 4000  # Along the rays to 0, where the integral is computed.
_LEAST_COMPUTED = 8 * _FIRST_POINTS  # Episodes, which allow a few refinements of both rays.
_PRECISION = 1 / 8  # This share of the gain is fine enough to tell whether the rule's part is above half.
_RUNS = 3  # For each sample of the rule's part.


def find_fault(
    estimator: Estimator,
    lie: tuple[Floats, Floats],
    gain: Evidence,
    cycle: CycleReport,
    risk: float,
    budget: int | None,
    rng: np.random.Generator,
) -> tuple[Fault, Evidence | None]:
    """The fault for the (values, bids) of a verified lie, and the rule's part of its gain if that was measured."""
    if estimator.spec.is_m_delta:  # Its mean payment is Rochet's already, so all of the gain is the rule's.
        return "rule", None
    half = gain.low / 2
    most = budgets.BLAME.episodes(estimator.cost) if budget is None else budget
    if estimator.is_noiseless and most >= _LEAST_COMPUTED:
        part = _computed(estimator, *lie, _PRECISION * gain.low, min(most, _MOST_POINTS))
    else:
        samples = budgets.BLAME.episodes(estimator.spec.cost.paired) if budget is None else budget // _RUNS
        is_above_half = Question(half, max_gain=half)  # Sampling goes on until the interval is on one side of that.
        part = verify(_sampled(estimator, *lie, rng), is_above_half, risk, samples)
    # On a grid, the rays are rounded to it. The part is then too rough to accuse the rule by itself.
    rule = cycle.verdict == "violated" or (part.low > part.rounding and estimator.grid.step is None)
    if part.high > half:
        return "rule" if rule else "undetermined", part
    if rule:
        return "both", part
    return "payment" if cycle.settled else "undetermined", part


def _computed(estimator: Estimator, values: Floats, bids: Floats, precision: float, most: int) -> Evidence:
    """Along a ray, a monotone allocation lies between its values at the ends of each piece."""
    rays, rng = np.array([bids, values]), np.random.default_rng(0)

    def amounts_at(points: Floats) -> Floats:
        """(points, 2, own items)"""
        candidates = estimator.grid.nearest(points[:, None, None] * rays).reshape(-1, len(bids))
        return estimator.mean_amounts(candidates, 1, rng).reshape(len(points), 2, -1)

    points = np.linspace(0, 1, _FIRST_POINTS)
    first = amounts_at(points)
    worths = value_of(rays, first)
    while True:
        errors = np.diff(points) * abs(np.diff(worths, axis=0)).sum(axis=1) / 2
        split = np.flatnonzero(errors >= errors.mean())
        if errors.sum() <= precision or 2 * (len(points) + len(split)) > most or not split.size:
            break
        middles = (points[split] + points[split + 1]) / 2
        points = np.insert(points, split + 1, middles)
        worths = np.insert(worths, split + 1, value_of(rays, amounts_at(middles)), axis=0)
    lying, truthful = np.diff(points) @ (worths[1:] + worths[:-1]) / 2
    part, error = float((values - bids) @ first[-1, 0] + lying - truthful), float(errors.sum())
    return Evidence(part, part - error, part + error, rounding=1e-6 * float(abs(worths).max()))


def _sampled(estimator: Estimator, values: Floats, bids: Floats, rng: np.random.Generator) -> SampleStream:
    own, cost = estimator.items, estimator.spec.cost

    def draw(count: int) -> Floats:
        auctions = estimator.block(count, rng).auctions
        scale, total = rng.random((len(auctions.bids), 1)), np.zeros(len(auctions.bids))
        for prices, at in ((values - bids, bids), (bids, scale * bids), (-values, scale * values)):
            auctions.bids[:, own] = estimator.grid.nearest(at)
            total += value_of(prices, estimator.domain.mean_amounts(*auctions)[:, own])
        estimator.spend(_RUNS * len(total))
        return total

    def worth(*prices: Floats) -> float:
        return float(estimator.spec.bounds.worth(np.array(prices), own).sum())

    return SampleStream(draw, -worth(bids - values, values), worth(values - bids, bids), cost.paired, cost.least_batch)
