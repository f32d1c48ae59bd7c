"""How a campaign's traffic and values change. Arrays are (auctions, queries), or (episodes, auctions, queries)."""

from abc import ABC, abstractmethod

import numpy as np

from .._base.arrays import Floats

# The usual day. Its busiest time differs by query, and each is a share of the day.
_SWING = 0.7  # The busiest time has this much more than the mean traffic, and the quietest this much less.
_EARLIEST_PEAK, _LATEST_PEAK = 0.45, 0.85
_GOLDEN = (5**0.5 - 1) / 2  # Multiples of it spread evenly over [0, 1), for any number of queries.

# One day differs from the usual by log-uniform factors with mean 1. These are half of each one's range, in logs.
_DAY_NOISE = 0.6  # For the whole market.
_TREND_NOISE = 0.3  # For the whole market: how far the day's end lies above its middle, and its start below.
_QUERY_NOISE = 0.2
_AUCTION_NOISE = 0.1

DRIFT_DEVIATIONS = 3.0
"""A query's values wander no further than this many times `drift`, in logs. Intervals rest on that."""


class Traffic(ABC):
    """Factors on each query's rounds.

    Attributes:
        usual: their means, which a bidder may know.
        highest: bounds that no draw exceeds.
    """

    usual: Floats
    highest: Floats

    @abstractmethod
    def draw(self, rng: np.random.Generator, episodes: int) -> Floats: ...


class GivenTraffic(Traffic):
    def __init__(self, factors: Floats) -> None:
        self.usual = self.highest = factors

    def draw(self, rng: np.random.Generator, episodes: int) -> Floats:
        return np.tile(self.usual, (episodes, 1, 1))


class DailyTraffic(Traffic):
    """The episode is one day, from midnight to midnight."""

    def __init__(self, auctions: int, queries: int) -> None:
        times = (np.arange(auctions)[:, None] + 0.5) / auctions
        peaks = _EARLIEST_PEAK + (_LATEST_PEAK - _EARLIEST_PEAK) * ((0.5 + _GOLDEN * np.arange(queries)) % 1)
        curves = 1 + _SWING * np.cos(2 * np.pi * (times - peaks))
        self.usual = curves / curves.mean(axis=0)
        self._trends = _TREND_NOISE * (2 * times - 1)
        self.highest = self._with_noise(1.0, np.sign(self._trends), 1.0, 1.0)

    def draw(self, rng: np.random.Generator, episodes: int) -> Floats:
        auctions, queries = self.usual.shape
        shapes = ((1, 1), (1, 1), (1, queries), (auctions, queries))
        return self._with_noise(*(rng.uniform(-1, 1, (episodes, *shape)) for shape in shapes))

    def _with_noise(self, day: Floats | float, trend: Floats, query: Floats | float, auction: Floats | float) -> Floats:
        """Each argument is that kind of luck, from −1 to 1."""
        whole_market = _factor(day, _DAY_NOISE) * _factor(trend, self._trends)
        return np.asarray(self.usual * whole_market * _factor(query, _QUERY_NOISE) * _factor(auction, _AUCTION_NOISE))


def _factor(luck: Floats | float, half_range: Floats | float) -> Floats:
    """exp(luck × half_range) over its mean, for luck that is uniform on [−1, 1]."""
    mean = np.divide(np.sinh(half_range), half_range, out=np.ones(np.shape(half_range)), where=half_range != 0)
    return np.asarray(np.exp(luck * half_range) / mean)


def drifting(drift: float, shape: tuple[int, int, int], rng: np.random.Generator) -> Floats:
    """Factors on values: a random walk from 1, whose log has the standard deviation `drift` at the last auction."""
    steps = rng.normal(0, drift / max(shape[1] - 1, 1) ** 0.5, shape)
    steps[:, 0] = 0
    furthest = DRIFT_DEVIATIONS * drift
    return np.asarray(np.exp(steps.cumsum(axis=1).clip(-furthest, furthest)))
