"""The mean of an agent's amounts over its χ, with far less noise than one draw of χ has.

Amounts tend to jump at a few points as the bids shrink. Bisection finds those, and one random point then corrects
what the straight lines between the known points get wrong. So the estimate is unbiased, whatever the mechanism.
"""

from collections.abc import Callable

import numpy as np

from .._base.arrays import Floats, Ints

_NEAR_ZERO = 2.0**-30
_MOST_SPLITS = 23
MOST_POINTS = _MOST_SPLITS + 3


def mean_along_ray(
    amounts_at: Callable[[Ints, Floats], Floats], prices: Floats, uniforms: Floats, precision: float, fewest: int
) -> tuple[Floats, Floats]:
    """(batch, items) amounts at γ = 1, and an estimate of their mean over γ in [0, 1].

    Args:
        amounts_at: from some rows and a γ for each, to their amounts.
        prices: (batch, items) what a unit of each amount counts for.
        precision: the worth, at those prices, that may be left to chance between two known points.
        fewest: the number of rows below which another split is not worth a call.
    """
    batch = len(prices)
    rows = np.arange(batch)
    at_one = amounts_at(rows, np.ones(batch))
    # The pieces of each row, in no order. Those not yet made have no width.
    starts, widths, errors = np.zeros((3, batch, _MOST_SPLITS + 1))
    lefts, rights = np.zeros((2, batch, _MOST_SPLITS + 1, prices.shape[1]))

    def record(rows: Ints, pieces: Ints | int, start: Floats, width: Floats, left: Floats, right: Floats) -> None:
        starts[rows, pieces] = start
        widths[rows, pieces] = width
        lefts[rows, pieces] = left
        rights[rows, pieces] = right
        errors[rows, pieces] = width * np.sum(prices[rows] * abs(right - left), axis=1)

    record(rows, 0, np.zeros(batch), np.ones(batch), amounts_at(rows, np.full(batch, _NEAR_ZERO)), at_one)
    used = 1
    unsure = rows
    while used <= _MOST_SPLITS and (unsure := unsure[errors[unsure, :used].max(axis=1) > precision]).size >= fewest:
        worst = errors[unsure, :used].argmax(axis=1)
        start = starts[unsure, worst]
        half = widths[unsure, worst] / 2
        middle = amounts_at(unsure, start + half)
        record(unsure, used, start + half, half, middle, rights[unsure, worst])
        record(unsure, worst, start, half, lefts[unsure, worst], middle)
        used += 1

    widths, errors, lefts, rights = (array[:, :used] for array in (widths, errors, lefts, rights))
    lines = np.einsum("bp,bpi->bi", widths, lefts + rights) / 2
    # Half of the chance goes where the doubt is, and half by width, in case something hides between equal ends.
    total = errors.sum(axis=1, keepdims=True)
    chances = (widths + np.divide(errors, total, out=widths.copy(), where=total > 0)) / 2
    ends = np.cumsum(chances, axis=1)
    piece = np.argmax(ends > uniforms[:, None] * ends[:, -1:], axis=1)
    chance = chances[rows, piece]
    width = widths[rows, piece]
    along = np.clip(1 - (ends[rows, piece] - uniforms) / chance, 0, 1)[:, None]
    on_line = (1 - along) * lefts[rows, piece] + along * rights[rows, piece]
    error = amounts_at(rows, starts[rows, piece] + along[:, 0] * width) - on_line
    return at_one, lines + error * (width / chance)[:, None]
