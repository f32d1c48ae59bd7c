"""The two steps of M_δ around the allocation rule. The bandit mechanism and `transform` both use these."""

from typing import Any, TypeVar

import numpy as np

from .._base import checks
from .._base.arrays import Bools, Floats

Money = TypeVar("Money", float, Floats)

MAX_DELTA = 0.95  # Beyond this, χ underflows.


def check_delta(delta: float) -> float:
    return checks.number("delta", delta, high=MAX_DELTA, above=True)


def shrink_factor(gamma: Floats, delta: float) -> Floats:
    """χ of a resampled advertiser, from γ uniform on [0, 1]."""
    return gamma ** (1 / (1 - delta))


def resample(uniforms: Floats, delta: float) -> tuple[Floats, Bools]:
    """(χ, resampled) from one uniform per advertiser: with probability 1 − δ, χ is 1."""
    resampled = uniforms < delta
    factors = np.ones_like(uniforms)
    factors[resampled] = shrink_factor(1 - uniforms[resampled] / delta, delta)  # Given u < δ, u / δ is uniform.
    return factors, resampled


def implicit_payment(declared: Money, resampled: Any, delta: float) -> Money:
    """The declared value of the outcome, at the original bids, or a rebate of (1/δ − 1) times it if resampled."""
    payment: Money = declared * (1 - resampled / delta)
    return payment


def mean_factor(delta: float) -> float:
    """κ = E[χ]."""
    return 1 - delta / (2 - delta)
