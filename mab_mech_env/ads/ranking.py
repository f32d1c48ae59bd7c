"""Who wins a comparison of scores."""

import numpy as np

from .._base.arrays import Floats

TIE = 1e-12
"""Scores this close, relatively, are tied, so that the rounding of χ·b never picks among an advertiser's ads."""


def rank(bids: Floats, weights: Floats, reserve: float) -> Floats:
    """The highest bid × weight among the bids of at least `reserve` wins; ties go to the lowest index.

    Returns (batch, ads) chances of 0 or 1.
    """
    ads = bids.shape[1]
    scores = bids * weights
    if reserve:
        scores = np.where(bids < reserve, -1.0, scores)
    top = scores.max(axis=1, keepdims=True)
    leading = scores >= np.maximum(top, 0) * (1 - TIE)
    # The first of the leaders. With few ads this is much quicker than argmax along rows.
    countdown = np.arange(ads, 0, -1, dtype=np.int32)
    first = (leading * countdown).max(axis=1)
    return np.asarray(np.equal(first[:, None], countdown, out=np.empty_like(scores)))


def place(bids: Floats, weights: Floats, reserve: float, slots: int) -> Floats:
    """(batch, ads, slots) chances of 0 or 1: each slot in turn goes to the winner of `rank` among the ads left."""
    places = np.empty((*bids.shape, slots), order="F")
    for slot in range(slots):
        # A negative bid is below any reserve, and a reserve of 0 would not be looked at.
        places[:, :, slot] = rank(bids, weights, reserve or -0.5)
        bids = np.where(places[:, :, slot], -1.0, bids)
    return places
