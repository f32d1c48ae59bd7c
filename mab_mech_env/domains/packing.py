"""Allocations for domains in which some pairs of items exclude each other."""

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.arrays import Bools, Floats

ALLOCATIONS = ("optimal", "greedy")


def checked_table(values: ArrayLike, columns: str) -> Floats:
    table = checks.floats("values", values)
    if table.ndim != 2 or not table.size:
        raise checks.refuse("values", values, f"a table with a row per agent and a column per {columns}")
    return table


def maximal_packings(conflicts: Bools, limit: int) -> Floats | None:
    """(packings, items) zeros and ones: each set without a conflict to which nothing can be added.

    None if more than `limit` sets would have to be looked at.
    """
    sets = np.zeros((1, len(conflicts)), dtype=bool)
    for item, excluded in enumerate(conflicts):
        extended = sets[~sets[:, excluded].any(axis=1)]
        extended[:, item] = True
        sets = np.vstack([extended, sets])
        if len(sets) > limit:
            return None
    return np.asarray(sets[(sets | sets @ conflicts).all(axis=1)], dtype=float)


def best_of(packings: Floats, bids: Floats) -> Floats:
    """Maximising the declared welfare over a fixed range is cyclically monotone."""
    return np.asarray(packings[np.argmax(bids @ packings.T, axis=1)])


def greedily(conflicts: Bools, bids: Floats) -> Floats:
    """Grant the highest bid that conflicts with nothing granted, until none is left. It is not cyclically monotone."""
    rows = np.arange(len(bids))
    granted = np.zeros(bids.shape)
    waiting = np.ones(bids.shape, dtype=bool)
    while waiting.any():
        best = np.where(waiting, bids, -1).argmax(axis=1)
        granted[rows, best] += waiting[rows, best]
        waiting &= ~conflicts[best]
        waiting[rows, best] = False
    return granted
