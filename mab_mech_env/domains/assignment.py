from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.arrays import Floats
from .blueprint import Blueprint
from .packing import ALLOCATIONS, best_of, checked_table, greedily, maximal_packings

_VALUES = ((0.9, 0.8), (0.85, 0.2), (0.3, 0.7))
_MOST_LISTED = 1000  # Beyond this many matchings, solving for each auction is quicker than comparing them all.


def assignment(*, values: ArrayLike = _VALUES, max_bid: float = 1.0, allocation: str = "optimal") -> Blueprint:
    """Agents who each want one of several goods, matched so as to maximise the declared welfare.

    `values` has a row per agent and a column per good. An item is a pair of an agent and a good.
    """
    table = checked_table(values, "good")
    agent, good = np.indices(table.shape).reshape(2, -1)
    conflicts = (agent[:, None] == agent) | (good[:, None] == good)
    if checks.choice("allocation", allocation, ALLOCATIONS) == "greedy":
        allocate = partial(greedily, conflicts)
        cost = 40 * table.size * min(table.shape)
    elif (matchings := maximal_packings(conflicts, _MOST_LISTED)) is not None:
        allocate = partial(best_of, matchings)
        cost = 25 * table.size + 2 * len(matchings)
    else:
        allocate = partial(_solved, table.shape)
        cost = 3000 + 50 * table.size
    return Blueprint(
        function=allocate,
        values=table.ravel(),
        owners=agent,
        max_bid=max_bid,
        item_names=[f"good {number}" for number in good],
        batched=True,
        exclusive=True,
        row_cost=cost,
    )


def _solved(shape: tuple[int, ...], bids: Floats) -> Floats:
    from scipy.optimize import linear_sum_assignment

    matched = np.zeros((len(bids), *shape))
    for row, table in enumerate(bids.reshape(matched.shape)):
        matched[row][linear_sum_assignment(table, maximize=True)] = 1
    return matched.reshape(bids.shape)
