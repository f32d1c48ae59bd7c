"""The mean of an agent's amounts over its χ, with far less noise than one draw of χ has.

Amounts tend to jump at a few points as the bids shrink. Bisection finds those, and one random point then corrects
what the straight lines between the known points get wrong. So the estimate is unbiased, whatever the mechanism.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from .._base.arrays import Floats, Ints

AmountsAt: TypeAlias = Callable[[Ints, Floats], Floats]

_NEAR_ZERO = 2.0**-30  # Stands in for γ = 0, where all of the agent's bids would tie.
_MOST_SPLITS = 23  # Each costs a run of the mechanism. Stopping early adds noise, but no bias.
MOST_POINTS = _MOST_SPLITS + 3  # With the two ends and the random point.


def mean_along_ray(
    amounts_at: AmountsAt, prices: Floats, uniforms: Floats, precision: float, fewest: int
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
    at_zero = amounts_at(rows, np.full(batch, _NEAR_ZERO))
    pieces = _Pieces(prices, at_zero, at_one)
    unsure = rows
    for _ in range(_MOST_SPLITS):
        unsure = unsure[pieces.largest_error(unsure) > precision]
        if len(unsure) < fewest:
            break
        pieces.split_worst(unsure, amounts_at)
    return at_one, pieces.area() + pieces.correction(uniforms, amounts_at)


class _Pieces:
    """Each row's pieces of [0, 1], in no order, with the amounts at their ends. A piece not yet made has no width.

    A piece's error is its width times the worth of the difference between its ends.
    """

    def __init__(self, prices: Floats, at_zero: Floats, at_one: Floats) -> None:
        batch, items = prices.shape
        self._prices = prices
        self._starts, self._widths, self._errors = np.zeros((3, batch, _MOST_SPLITS + 1))
        self._lefts, self._rights = np.zeros((2, batch, _MOST_SPLITS + 1, items))
        self._record(np.arange(batch), 0, np.zeros(batch), np.ones(batch), at_zero, at_one)
        self._used = 1

    def largest_error(self, rows: Ints) -> Floats:
        return np.asarray(self._errors[rows, : self._used].max(axis=1))

    def split_worst(self, rows: Ints, amounts_at: AmountsAt) -> None:
        """Halve the piece with the largest error in each of those rows."""
        worst = self._errors[rows, : self._used].argmax(axis=1)
        start = self._starts[rows, worst]
        half = self._widths[rows, worst] / 2
        middle = amounts_at(rows, start + half)
        self._record(rows, self._used, start + half, half, middle, self._rights[rows, worst])
        self._record(rows, worst, start, half, self._lefts[rows, worst], middle)
        self._used += 1

    def area(self) -> Floats:
        """(batch, items) the integral of the straight lines between the known points."""
        made = np.s_[:, : self._used]
        return np.asarray(np.einsum("bp,bpi->bi", self._widths[made], self._lefts[made] + self._rights[made]) / 2)

    def correction(self, uniforms: Floats, amounts_at: AmountsAt) -> Floats:
        """(batch, items) an unbiased estimate of what `area` misses, from one random point in each row."""
        rows = np.arange(len(uniforms))
        widths = self._widths[:, : self._used]
        errors = self._errors[:, : self._used]
        # Half of the chance goes by error, and half by width, in case something hides between equal ends.
        total = errors.sum(axis=1, keepdims=True)
        chances = (widths + np.divide(errors, total, out=widths.copy(), where=total > 0)) / 2
        ends = np.cumsum(chances, axis=1)
        piece = np.argmax(ends > uniforms[:, None] * ends[:, -1:], axis=1)
        chance = chances[rows, piece]
        width = widths[rows, piece]
        along = np.clip(1 - (ends[rows, piece] - uniforms) / chance, 0, 1)[:, None]
        on_line = (1 - along) * self._lefts[rows, piece] + along * self._rights[rows, piece]
        actual = amounts_at(rows, self._starts[rows, piece] + along[:, 0] * width)
        return np.asarray((actual - on_line) * (width / chance)[:, None])

    def _record(self, rows: Ints, piece: Ints | int, start: Floats, width: Floats, left: Floats, right: Floats) -> None:
        self._starts[rows, piece] = start
        self._widths[rows, piece] = width
        self._lefts[rows, piece] = left
        self._rights[rows, piece] = right
        self._errors[rows, piece] = width * np.sum(self._prices[rows] * abs(right - left), axis=1)
