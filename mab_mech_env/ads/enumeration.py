"""Every outcome of an exploration phase, with its probability."""

import itertools
import math
from collections.abc import Iterable

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.errors import NotExactError
from .clicks import ClickSource

ACCURACY = 1e-6
"""The error of a sum, as a share of the click value."""

MAX_OUTCOME_CELLS = 4e6  # The most outcomes × ads that are held in memory at once.


def check_size(terms: float, limit: float) -> None:
    if terms > limit:
        raise NotExactError("the exact sum has too many terms; use simulate, fewer ads or a smaller explore")


def compositions(trials: int, cells: int, limit: float) -> Ints:
    """(outcomes, cells): every way to put `trials` into `cells`."""
    check_size(math.comb(trials + cells - 1, min(trials, cells - 1, 64)), limit)
    if cells == 1:
        return np.array([[trials]])
    bars = np.fromiter(itertools.combinations(range(trials + cells - 1), cells - 1), dtype=(np.int64, (cells - 1,)))
    return np.diff(bars, axis=1, prepend=-1, append=trials + cells - 1) - 1


def multinomial_probabilities(counts: Ints, chances: Floats) -> Floats:
    """(rows, outcomes) probabilities of (outcomes, cells) counts under (rows, cells) chances."""
    from scipy.special import gammaln

    ways = gammaln(counts.sum(axis=1) + 1) - gammaln(counts + 1).sum(axis=1)
    # The floor stands for log 0, and leaves 0 · log 0 at 0.
    logs = np.log(chances, out=np.full(chances.shape, -1e200), where=chances > 0)
    return np.asarray(np.exp(ways + logs @ counts.T))


def clicks_law(counts: Ints, chances: Floats) -> Floats:
    """(rows, outcomes) where each round gives a click to one ad, with (rows, ads) chances, or else to the last cell."""
    return multinomial_probabilities(counts, np.column_stack([chances, 1 - chances.sum(axis=1)]))


def _convolve(draws: Iterable[tuple[int, Floats, Ints]], ads: int, limit: float) -> tuple[Ints, Ints, Floats]:
    """Add up independent multinomials (trials, chances, each cell's step in clicks and impressions)."""
    states = np.zeros((1, 2 * ads), dtype=np.int64)
    probabilities = np.ones(1)
    for trials, chances, steps in draws:
        possible = chances > 0
        counts = compositions(trials, int(possible.sum()), limit / len(states))
        weights = multinomial_probabilities(counts, chances[None, possible])[0]
        moves = (counts @ steps[possible].astype(float)).astype(np.int64)  # NumPy multiplies integer matrices slowly.
        states = (states[:, None] + moves).reshape(-1, 2 * ads)
        probabilities = np.outer(probabilities, weights).ravel()
    return states[:, :ads], states[:, ads:], probabilities


def explorations(source: ClickSource, rounds: int, share: float | None, limit: float) -> tuple[Ints, Ints, Floats]:
    """(clicks, impressions, probabilities). Each round shows each ad with chance `share`, or in turn for None."""
    ads = source.rates.shape[1]
    if not rounds:
        return _convolve([], ads, limit)
    check_size(2 * ads, limit)
    one = np.eye(ads, dtype=np.int64)
    steps = np.block([[one, one], [0 * one, one]])  # A click of each ad, then a miss of each.
    if share is None:
        draws = [
            (count, np.array([rates[0, ad], 1 - rates[0, ad]]), steps[[ad, ads + ad]])
            for ad in range(ads)
            for count, rates in source.stretches(ad, rounds, ads)
        ]
    else:
        steps = np.vstack([steps, np.zeros(2 * ads, dtype=np.int64)])
        skip = 1 - share * ads if share < 1 / ads else 0
        draws = [
            (count, np.append(share * np.append(rates, 1 - rates), skip), steps)
            for count, rates in source.stretches(0, rounds)
        ]
    return _convolve(draws, ads, limit)
