"""An empirical-Bernstein confidence sequence for the mean of bounded samples.

For ξ ≥ −1 and 0 ≤ λ < 1, exp(λξ − ψ(λ)ξ²) ≤ 1 + λξ with ψ(λ) = −ln(1−λ) − λ (Fan, Grama and Liu). So for each fixed
bet λ, the product of exp(λ(ξ − Eξ) − ψ(λ)ξ²) is a supermartingale, and by Ville's inequality it ever passes 1/α with
probability at most α. A union bound over a grid of bets lets the data choose the best one.
"""

import math

import numpy as np

from .._base.arrays import Floats
from .._base.errors import InputError

_BETS = 0.9 * 0.5 ** np.arange(40)  # Halving down to 10⁻¹², which suits any sample that could be drawn.
_PENALTIES = -np.log1p(-_BETS) - _BETS
_SHARES = 1 / ((np.arange(40) + 1) * (np.arange(40) + 2))  # Each bet's share of the risk. They sum to less than 1.
_ROUNDING = 1e-9


class ConfidenceSequence:
    """With probability 1 − `risk`, `interval` holds the mean at every sample size at once. So stop whenever you like.

    Samples must be independent, with one mean, and lie in [low, high]. It is tightest for samples near `centre`,
    which must not depend on them.
    """

    def __init__(self, low: float, high: float, risk: float, centre: float = 0.0) -> None:
        self._low, self._high = low, high
        self._centre = min(max(centre, low), high)
        self._thresholds = np.log(2 / (risk * _SHARES))
        self.rounding = _ROUNDING * max(abs(low), abs(high))
        self.count = 0
        self._sum = self._squares = 0.0

    def check(self, samples: Floats) -> None:
        for extreme in (samples.min(), samples.max()):
            if not self._low - self.rounding <= extreme <= self._high + self.rounding:
                raise InputError(
                    f"a sample of {extreme:g} lies outside the bounds [{self._low:g}, {self._high:g}] that the "
                    "interval rests on; check the payment's bounds() and smoothed()"
                )

    def add(self, samples: Floats) -> None:
        self.check(samples)
        centred = samples - self._centre
        self.count += len(samples)
        self._sum += float(centred.sum())
        self._squares += float(np.square(centred).sum())

    @property
    def mean(self) -> float:
        return self._centre + self._sum / max(self.count, 1)

    def interval(self, count: int | None = None) -> tuple[float, float]:
        """The interval now; or, as a forecast, after `count` samples like those so far."""
        count = self.count if count is None else count
        if not count or self._low == self._high:
            return self._low, self._high
        mean_square = self._squares / max(self.count, 1)

        def margin(distance: float) -> float:
            """`distance` is how far a sample can lie from the centre, on the side that would mislead.

            ξ is a sample's distance from the centre over `scale`, so ξ ≥ −1. Any larger scale is valid too, and a
            floor of 1% of the range keeps ξ² moderate. α is a bet's share of half the risk.
            """
            scale = max(distance, 0.01 * (self._high - self._low)) + self.rounding
            return float(np.min((scale * self._thresholds / count + _PENALTIES * mean_square / scale) / _BETS))

        return (
            max(self._low, self.mean - margin(self._centre - self._low)),
            min(self._high, self.mean + margin(self._high - self._centre)),
        )


def next_size(count: int) -> int:
    """Sample sizes grow by a quarter between looks."""
    return max(64, math.ceil(1.25 * count))
