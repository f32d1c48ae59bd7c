"""Evolution strategies: a climb that noise does not stop.

Every auction tries its own random change to all the bids, and the opposite change, on the same luck. The differences
add up to a slope for each item, so no auction is spent on one candidate alone.
"""

import numpy as np

from .._base.arrays import Floats
from .estimator import Estimator

# A position a stands for the bid value × exp(_FINE × sinh a). Steps are fine near the truth, where a few percent
# matter, and reach from a hundredth of the value to ten times it.
_FINE = 0.1
_LOWEST, _HIGHEST = np.arcsinh(np.log([0.01, 10]) / _FINE)
_MOST_STEPS, _LEAST_PAIRS = 60, 16
_RATE = 0.5  # The first step, as a share of the spread of the changes. It falls to 0.
_MEMORY = 0.8  # How much of the slopes' size is remembered from step to step.
_SHARED = 0.5  # The part of a change that all items share. Lies often move them together.

LEAST_EPISODES = 8 * 2 * _LEAST_PAIRS
"""Fewer would make too few steps to get anywhere."""


def evolve(
    estimator: Estimator, values: Floats, start: Floats, episodes: int, spread: float, rng: np.random.Generator
) -> Floats:
    """The (own items,) bids to which it climbs from `start`, in at most that many episodes.

    `spread` is the standard deviation of the first changes to the positions. It falls to half of that.
    """
    steps = min(_MOST_STEPS, episodes // (2 * _LEAST_PAIRS))
    is_valued = values > 0
    ratios = np.divide(start, values, out=np.ones_like(start), where=is_valued)
    position = np.arcsinh(np.log(np.clip(ratios, 0.01, 10)) / _FINE)

    def bids_at(positions: Floats) -> Floats:
        return estimator.grid.nearest(np.where(is_valued, values * np.exp(_FINE * np.sinh(positions)), start))

    mean_squares = np.zeros(len(values))
    for step in range(steps):
        left = 1 - step / steps
        width = spread * (1 + left) / 2
        slopes = np.zeros(len(values))
        for block in estimator.sample(episodes // (2 * steps), rng):
            changes = rng.normal(size=(len(block), len(values))) + _SHARED * rng.normal(size=(len(block), 1))
            up, down = (
                estimator.utilities_by_row(values, bids_at(position + sign * width * changes), block)
                for sign in (1, -1)
            )
            slopes += (up - down) @ changes
        mean_squares = _MEMORY * mean_squares + (1 - _MEMORY) * slopes**2
        sizes = np.sqrt(mean_squares / (1 - _MEMORY ** (step + 1)))
        direction = np.divide(slopes, sizes, out=np.zeros_like(slopes), where=sizes > 0)
        position = np.clip(position + _RATE * spread * left * direction, _LOWEST, _HIGHEST)
    return bids_at(position)
