"""Exact samplers for kernels. Each sample follows from a well-mixed key of its own.

So a rejection cannot put two paired runs out of step, and one key gives close samples at close parameters.
"""

import math
from typing import Any

import numpy as np

from .arrays import Floats
from .streams import subkey, uniform_at

# The ziggurat for normal draws: its layers, where its tail begins, and the area of each layer.
_LAYERS = 256
_TAIL = 3.6541528853610088
_LAYER_AREA = 4.92867323399e-3
_LAST_LAYER = np.uint64(_LAYERS - 1)

_FEW_HITS = 10  # A binomial with a smaller mean is drawn by inversion, which takes a step for each hit.


def _ziggurat() -> Floats:
    """The right edges of layers of equal area under exp(−z²/2), from the bottom up."""
    edges = [_LAYER_AREA / math.exp(-(_TAIL**2) / 2), _TAIL]
    while len(edges) < _LAYERS:
        edges.append(math.sqrt(-2 * math.log(_LAYER_AREA / edges[-1] + math.exp(-(edges[-1] ** 2) / 2))))
    return np.array([*edges, 0])


_EDGES = _ziggurat()
_HEIGHTS = np.exp(-(_EDGES**2) / 2)


def normal_at(key: Any) -> float:
    """Standard normal, by the ziggurat of Marsaglia and Tsang. It leaves positions 0 to 2 of the key unused."""
    while True:
        layer = np.int64(key & _LAST_LAYER)
        z = float((np.int64(key) >> 11) * 2.0**-52 * _EDGES[layer])
        if abs(z) < _EDGES[layer + 1]:
            return z
        if layer == 0:
            return math.copysign(_normal_tail(subkey(key, 3)), z)
        if _HEIGHTS[layer] + uniform_at(key, 3) * (_HEIGHTS[layer + 1] - _HEIGHTS[layer]) < math.exp(-z * z / 2):
            return z
        key = subkey(key, 4)


def _normal_tail(key: Any) -> float:
    while True:
        beyond = -math.log(uniform_at(key, 0)) / _TAIL
        if -2 * math.log(uniform_at(key, 1)) > beyond * beyond:
            return _TAIL + beyond
        key = subkey(key, 2)


def gamma_at(key: Any, shape: float) -> float:
    """Gamma(shape) for a shape of at least 1, by the method of Marsaglia and Tsang. Position 2 stays unused."""
    mode = shape - 1 / 3
    step = 1 / math.sqrt(9 * mode)
    while True:
        y = step * normal_at(key)
        level = uniform_at(key, 0)
        root = 1 + y
        square = y * y
        # The log of the chance to accept is 3·mode·(ln(1+y) − y + y²/2 − y³/3). The series' next term bounds it.
        if (1 - level) * min(1.0, root) > 0.75 * mode * square * square or (
            root > 0 and math.log(level) < 3 * mode * (math.log1p(y) - y + square / 2 - square * y / 3)
        ):
            return mode * root * root * root
        key = subkey(key, 1)


def beta_at(key: Any, hits: float, misses: float) -> float:
    """Beta(hits, misses). One of the shapes may be 0."""
    if hits == 1 and misses == 1:  # In a large market, most ads are never shown and keep this prior.
        return float(uniform_at(key, 0))
    if hits < 1 or misses < 1:  # Such a Gamma can underflow, so the two are compared in logs.
        return float(1 / (1 + np.exp(_log_gamma_at(subkey(key, 2), misses) - _log_gamma_at(key, hits))))
    first = gamma_at(key, hits)
    return first / (first + gamma_at(subkey(key, 2), misses))


def _log_gamma_at(key: Any, shape: float) -> float:
    """The log of a Gamma(shape), which is a Gamma(shape + 1) times a uniform number to the power 1 / shape."""
    if shape == 0:
        return -math.inf
    return math.log(gamma_at(key, shape + 1)) + math.log(uniform_at(key, 5)) / shape


def binomial_at(key: Any, trials: int, chance: float) -> int:
    """Binomial, in a time that does not grow with the trials. It rises with the key's first uniform number."""
    if trials == 1:
        return int(uniform_at(key, 0) > 1 - chance)
    mirrored = chance > 0.5
    rarer = 1 - chance if mirrored else chance
    if trials * rarer < _FEW_HITS:
        level = uniform_at(key, 0)
        count = _by_inversion(1 - level if mirrored else level, trials, rarer)
    else:
        count = _by_transformed_rejection(key, -1.0 if mirrored else 1.0, trials, rarer)
    return trials - count if mirrored else count


def hits_among_first(key: Any, hits: int, first: int, rest: int) -> int:
    """Hypergeometric: how many of the hits in `first` + `rest` equal trials fell among the first.

    A binomial for the shorter part is accepted in proportion to the chance that the longer part has the other hits.
    """
    if hits == 0 or hits == first + rest:
        return min(hits, first)
    shorter, longer = min(first, rest), max(first, rest)
    chance = hits / (first + rest)
    while True:
        count = binomial_at(key, shorter, chance)
        others = hits - count
        if 0 <= others <= longer and math.log(uniform_at(key, 6)) <= _log_mass_over_mode(others, longer, chance):
            return count if shorter == first else others
        key = subkey(key, 7)


def _by_inversion(level: float, trials: int, chance: float) -> int:
    count = 0
    mass = math.exp(trials * math.log1p(-chance))
    odds = chance / (1 - chance)
    while level > mass > 1e-20 and count < trials:
        level -= mass
        mass *= odds * (trials - count) / (count + 1)
        count += 1
    return count


def _by_transformed_rejection(key: Any, sign: float, trials: int, chance: float) -> int:
    """Hörmann's BTRS, with his constants: nearly the inverse of the distribution function, corrected by rejection."""
    deviation = math.sqrt(trials * chance * (1 - chance))
    b = 1.15 + 2.53 * deviation
    a = -0.0873 + 0.0248 * b + 0.01 * chance
    while True:
        u = sign * (uniform_at(key, 0) - 0.5)
        v = uniform_at(key, 1)
        inside = 0.5 - abs(u)
        count = np.floor((2 * a / inside + b) * u + trials * chance + 0.5)
        if inside >= 0.07 and v <= 0.92 - 4.2 / b:
            return int(count)
        if 0 <= count <= trials:
            height = v * (2.83 + 5.1 / b) * deviation / (a / (inside * inside) + b)
            if math.log(height) <= _log_mass_over_mode(count, trials, chance):
                return int(count)
        key = subkey(key, 2)


def _log_mass_over_mode(count: float, trials: int, chance: float) -> float:
    """The logarithm of a count's binomial mass over the mode's.

    It is in Stirling's form, since a difference of huge log-factorials would be all rounding.
    """
    mode = math.floor((trials + 1) * chance)
    odds = chance / (1 - chance)
    rest = trials - count
    rest_at_mode = trials - mode
    return (
        (mode + 0.5) * math.log((mode + 1) / (odds * (rest_at_mode + 1)))
        + (trials + 1) * math.log1p((count - mode) / (rest + 1))
        + (count + 0.5) * math.log(odds * (rest + 1) / (count + 1))
        + (_stirling_error(mode) + _stirling_error(rest_at_mode) - _stirling_error(count) - _stirling_error(rest))
    )


def _stirling_error(count: float) -> float:
    after = count + 1.0
    if after < 16:
        return math.lgamma(after) - (after - 0.5) * math.log(after) + after - math.log(2 * math.pi) / 2
    return (1 / 12 - (1 / 360 - 1 / 1260 / after**2) / after**2) / after


ALL = (
    *(normal_at, gamma_at, beta_at, binomial_at, hits_among_first),
    *(_log_gamma_at, _normal_tail, _by_inversion, _by_transformed_rejection, _log_mass_over_mode, _stirling_error),
)
