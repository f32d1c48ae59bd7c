"""Who wins a comparison of scores."""

import numpy as np

from .._base.arrays import Floats, Ints

TIE = 1e-12
"""Scores this close, relatively, are tied, so that the rounding of χ·b never picks among an advertiser's ads."""


def rank(bids: Floats, weights: Floats, reserve: float) -> tuple[Floats, Ints]:
    """The highest bid × weight among the bids of at least `reserve` wins; ties go to the lowest index.

    Returns (batch, ads) chances of 0 or 1, and the (batch,) winner, which is -1 if no ad competes.
    """
    ads, scores = bids.shape[1], bids * weights
    if reserve:
        scores = np.where(bids < reserve, -1.0, scores)
    top = scores.max(axis=1, keepdims=True)
    leading = scores >= np.maximum(top, 0) * (1 - TIE)
    # The first of the leaders. With few ads this is much quicker than argmax along rows.
    countdown = np.arange(ads, 0, -1, dtype=np.int32)
    first = (leading * countdown).max(axis=1)
    chances = np.equal(first[:, None], countdown, out=np.empty_like(scores))
    return chances, np.where(first, ads - first, -1)
