"""Random streams. Keyed streams give the same number for the same (key, position), which is what pairs two runs."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence

from . import checks
from .arrays import Array, Floats, Ints

Seed: TypeAlias = int | np.random.Generator | None

# SplitMix64's constants.
_STEP = np.uint64(0x9E3779B97F4A7C15)
_FIRST = np.uint64(0xBF58476D1CE4E5B9)
_SECOND = np.uint64(0x94D049BB133111EB)
_11, _27, _30, _31 = np.uint64(11), np.uint64(27), np.uint64(30), np.uint64(31)


def generator(seed: Seed) -> np.random.Generator:
    if isinstance(seed, np.random.Generator):
        return seed
    return np.random.default_rng(None if seed is None else checks.integer("seed", seed))


def new_keys(rng: np.random.Generator, count: int) -> Array:
    """(count,) uint64 keys, one per episode."""
    return rng.integers(0, 2**64, size=count, dtype=np.uint64)


def subkey(key: Any, position: Any) -> Any:
    """The key of the stream at `position` in the stream `key`. For arrays here, and for scalars inside kernels."""
    mixed = key + np.uint64(position + 1) * _STEP
    mixed = (mixed ^ (mixed >> _30)) * _FIRST
    mixed = (mixed ^ (mixed >> _27)) * _SECOND
    return mixed ^ (mixed >> _31)


def uniform_at(key: Any, position: Any) -> Any:
    """The number in (0, 1) at `position` in the stream `key`."""
    return np.int64((subkey(key, position) >> _11) | np.uint64(1)) * 2.0**-53  # Signed converts sooner.


def keyed_generators(keys: Array) -> Iterator[np.random.Generator]:
    """A fresh generator for each key. Equal keys give equal streams."""
    for words in subkey(keys[:, None], np.arange(4)):
        yield np.random.Generator(np.random.PCG64(_MixedSeed(words)))  # type: ignore[arg-type]


class _MixedSeed(ISpawnableSeedSequence):
    """Four words that are well mixed already. `SeedSequence` would take 8 µs to mix them again."""

    def __init__(self, words: Array) -> None:
        self._words = words
        self._parent: np.random.SeedSequence | None = None

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Array:
        if n_words == len(self._words) and dtype is np.uint64:  # What PCG64 asks for.
            return self._words
        return np.random.SeedSequence(self._words).generate_state(n_words, dtype)

    def spawn(self, n_children: int) -> Any:
        self._parent = self._parent or np.random.SeedSequence(self._words)
        return self._parent.spawn(n_children)


def binomial_quantile(uniforms: Floats, trials: Ints, chances: Floats) -> Ints:
    """Binomial samples by inversion, so that equal uniforms give close counts at close chances.

    NumPy's sampler rejects, and falls out of step when the chances change.
    """
    from scipy.special import betainc, ndtri

    shape = uniforms.shape
    level, total, chance = (np.broadcast_to(array, shape).ravel() for array in (uniforms, trials, chances))
    variance = total * chance * (1 - chance)
    normal = ndtri(level)
    deviation = np.sqrt(np.maximum(variance, 1))
    square = normal * normal
    product = chance * (1 - chance)
    # The Cornish-Fisher expansion. Only where it lands too near an integer does the distribution function decide.
    guess = total * chance + np.sqrt(variance) * normal + (2 + 2 * chance + (1 - 2 * chance) * square) / 6
    guess += normal * (14 * product - 2 - (1 + 2 * product) * square) / (72 * deviation)
    margin = np.where(variance < 1, 1, (0.1 + square * square / 40) / deviation**2 + 1e-14 * guess)
    counts = np.where(chance >= 1, total, np.clip(guess, 0, total) * (chance > 0)).astype(np.int64)
    undecided = (variance > 0) & (np.abs(guess - np.rint(guess)) < margin)

    def reached(at: Ints, offset: int) -> Array:
        below = counts[at] + offset
        # By the upper tail, since 1 - chance would round a tiny chance away.
        return np.asarray(betainc(below + 1, total[at] - below, chance[at]) <= 1 - level[at])

    rising = np.flatnonzero(undecided & (counts < total))
    while (rising := rising[~reached(rising, 0)]).size:
        undecided[rising] = False
        counts[rising] += 1
        rising = rising[counts[rising] < total[rising]]
    falling = np.flatnonzero(undecided & (counts > 0))
    while (falling := falling[reached(falling, -1)]).size:
        counts[falling] -= 1
        falling = falling[counts[falling] > 0]
    return counts.reshape(shape)


def keyed_multinomial(keys: Array, trials: int, chances: Floats) -> Ints:
    """(batch, cells) multinomial counts that depend on `keys` alone for their randomness."""
    uniforms = uniform_at(keys[:, None], np.arange(chances.shape[1]))
    mass_left = np.cumsum(chances[:, ::-1], axis=1)[:, ::-1]
    shares = np.divide(chances, mass_left, out=np.zeros_like(chances), where=mass_left > 0)
    counts = np.empty(chances.shape, dtype=np.int64)
    left = np.full(len(keys), trials)
    for cell in range(chances.shape[1]):
        counts[:, cell] = binomial_quantile(uniforms[:, cell], left, shares[:, cell])
        left -= counts[:, cell]
    return counts
