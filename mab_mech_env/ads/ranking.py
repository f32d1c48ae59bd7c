"""Who wins a comparison of scores."""

import numpy as np

from .._base.arrays import Floats, Ints
from .setting import Setting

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


def place(bids: Floats, weights: Floats, reserve: float, slots: int) -> Floats:
    """The same for each slot in turn, among the ads that are left, as (batch, ads, slots) chances."""
    places = np.empty((*bids.shape, slots), order="F")
    for slot in range(slots):
        # A negative bid is below any reserve, and a reserve of 0 would not be looked at.
        places[:, :, slot] = rank(bids, weights, reserve or -0.5)[0]
        bids = np.where(places[:, :, slot], -1.0, bids)
    return places


def second_price(bids: Floats, weights: Floats, winner: Ints, reserve: float, setting: Setting) -> Floats:
    """(batch,) the least bid with which the one slot's winner matches the other advertisers. All is in money."""
    rows, payer = np.arange(len(winner)), setting.owners[winner]
    competing = bids / setting.max_bid >= reserve / setting.max_bid  # As the rule rounds it.
    to_beat = np.max(bids * weights * (competing & (setting.owners != payer[:, None])), axis=1)
    weight = weights[rows, winner]
    return np.asarray(np.maximum(np.divide(to_beat, weight, out=np.zeros(len(rows)), where=weight > 0), reserve))
