from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.errors import InputError
from .blueprint import Blueprint
from .packing import ALLOCATIONS, best_of, checked_table, greedily, maximal_packings

_VALUES = ((0.9, 0.8, 0.6, 0.3), (0.0, 0.85, 0.4, 0.2), (0.7, 0.5, 0.3, 0.1))
_LENGTHS = (1, 2, 1)
_MOST_SCHEDULES = 20_000  # Every auction compares them all.


def scheduling(
    *,
    values: ArrayLike = _VALUES,
    lengths: ArrayLike | None = None,
    max_bid: float = 1.0,
    allocation: str = "optimal",
) -> Blueprint:
    """Jobs on one cloud machine, each worth more or less by when it finishes, scheduled for the most declared welfare.

    `values` has a row per job and a column per period. A job runs for its length without a break, or not at all. An
    item is a job with a period in which it can finish. A cost of delay becomes a value when taken from the job's worth.
    """
    table = checked_table(values, "period")
    jobs, periods = table.shape
    if lengths is None:
        lengths = _LENGTHS if values is _VALUES else [1] * jobs
    spans = checks.vector("lengths", lengths, size=jobs, per="job")
    length = np.array([checks.integer("each of lengths", span, 1, periods) for span in spans])
    job, last = np.nonzero(np.arange(periods) + 1 >= length[:, None])
    first = last - length[job] + 1
    conflicts = (job[:, None] == job) | ((first[:, None] <= last) & (first <= last[:, None]))
    if checks.choice("allocation", allocation, ALLOCATIONS) == "greedy":
        allocate = partial(greedily, conflicts)
        cost = 40 * len(job) * jobs
    elif (schedules := maximal_packings(conflicts, _MOST_SCHEDULES)) is not None:
        allocate = partial(best_of, schedules)
        cost = 25 * len(job) + 2 * len(schedules)
    else:
        raise InputError(f"scheduling compares every schedule, and these jobs have more than {_MOST_SCHEDULES:,}")
    return Blueprint(
        function=allocate,
        values=table[job, last],
        owners=job,
        max_bid=max_bid,
        item_names=[f"finish at {period + 1}" for period in last],
        batched=True,
        exclusive=True,
        row_cost=cost,
    )
