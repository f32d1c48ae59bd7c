"""The gain of given bids: exact where that is cheap, else from fresh samples."""

import numpy as np

from .._base.arrays import Floats
from ..core.utility import value_of
from .estimator import Estimator
from .verifier import Evidence, Question, computed_evidence, verify


def computed_gains(estimator: Estimator, values: Floats, lies: Floats, baselines: Floats) -> list[Evidence] | None:
    """For each row, the exact gain from `lies` over `baselines`. None if that cannot be computed cheaply."""
    values, lies, baselines = np.broadcast_arrays(values, lies, baselines)
    evidence = [Evidence(0.0, 0.0, 0.0)] * len(lies)
    rows = np.flatnonzero((lies != baselines).any(axis=1))
    if not rows.size:
        return evidence
    distinct, places = np.unique(np.vstack([lies[rows], baselines[rows]]), axis=0, return_inverse=True)
    if (means := estimator.exact.own(distinct)) is None:
        return None
    places = places.reshape(2, -1)  # The lies, and then the baselines.
    amounts, payments = means.amounts[places], means.payments[places]
    utilities = estimator.utility(value_of(values[rows], amounts), payments)
    sizes = np.maximum(value_of(np.maximum(values[rows], distinct[places]), amounts), abs(payments)).sum(axis=0)
    for row, gain, size in zip(rows, utilities[0] - utilities[1], sizes, strict=True):
        evidence[row] = computed_evidence(float(gain), float(size), means.error)
    return evidence


def measure_gain(
    estimator: Estimator,
    rows: tuple[Floats, Floats, Floats],
    question: Question,
    risk: float,
    budget: int | None,
    rng: np.random.Generator,
) -> Evidence:
    """The mean gain over `rows` of (values, lies, baselines), sampling if need be."""
    if computed := computed_gains(estimator, *rows):
        mean, low, high, rounding = np.mean([evidence[:4] for evidence in computed], axis=0).tolist()
        return Evidence(mean, low, high, rounding)
    return verify(estimator.gains(*rows, rng), question, risk, budget)
