"""Nodes and weights for an expectation over the χ of a resampled advertiser, whose density is (1−δ)·χ^(−δ)."""

import numpy as np

from ..._base.arrays import Floats
from ...core.m_delta import shrink_factor

_LAST_POSITION = 2.75  # Tanh-sinh nodes beyond this carry less than 1e-10 of the weight.


def for_polynomial(degree: int, delta: float) -> tuple[Floats, Floats]:
    """Gauss-Jacobi: exact up to that degree."""
    from scipy.special import roots_jacobi

    nodes, weights = roots_jacobi(degree // 2 + 1, 0, -delta)
    return (nodes + 1) / 2, weights / weights.sum()


def for_smooth(step: float, delta: float) -> tuple[Floats, Floats]:
    """Tanh-sinh in γ. It crowds towards 0, where a rule such as `proportional` changes at every scale."""
    steps = int(_LAST_POSITION / step)
    positions = step * np.arange(-steps, steps + 1)
    gamma = 1 / (1 + np.exp(-np.pi * np.sinh(positions)))
    weights = np.cosh(positions) * gamma * (1 - gamma)
    return shrink_factor(gamma, delta), weights / weights.sum()
