"""Many multinomial samples of few trials, from tables. NumPy's sampler takes a step for every count."""

import functools

import numpy as np

from .arrays import Floats, Ints

MOST_TRIALS = 128
_BUCKETS = 256


@functools.lru_cache(maxsize=64)
def _tables(trials: int, chance: float) -> tuple[Floats, Ints]:
    """Binomial distribution functions for 0 … trials, flattened; and where in them each bucket of [0, 1) begins."""
    mass = np.zeros((trials + 1, trials + 1))
    mass[0, 0] = 1
    for row in range(1, trials + 1):
        mass[row] = (1 - chance) * mass[row - 1]
        mass[row, 1:] += chance * mass[row - 1, :-1]
    levels = mass.cumsum(axis=1)
    levels /= levels[:, -1:]
    edges = np.arange(_BUCKETS) / _BUCKETS
    starts = [row * (trials + 1) + np.searchsorted(levels[row], edges, side="right") for row in range(trials + 1)]
    return levels.ravel(), np.concatenate(starts)


def small_multinomial(trials: int, chances: Floats, size: int, rng: np.random.Generator) -> Ints:
    """(size, cells) counts, column-major, by inverting one binomial after another. The last cell takes the rest."""
    counts = np.empty((len(chances), size), dtype=np.int64)
    left = np.full(size, trials)
    rest = 1.0
    for cell, chance in enumerate(chances[:-1].tolist()):
        levels, starts = _tables(trials, chance / rest if chance < rest else 1.0)
        uniforms = rng.random(size)
        found = starts.take(left * _BUCKETS + (uniforms * _BUCKETS).astype(np.int64))
        behind = np.flatnonzero(levels.take(found) <= uniforms)
        while behind.size:
            found[behind] += 1
            behind = behind[levels[found[behind]] <= uniforms[behind]]
        counts[cell] = found - left * (trials + 1)
        left = left - counts[cell]
        rest -= chance
    counts[-1] = left
    return counts.T
