"""A brief look for own values at which a lie pays, when none does at the domain's."""

import numpy as np

from .._base.arrays import Floats
from .._base.quasi_random import space_filling
from .estimator import Estimator
from .search import Goal, Search
from .types import TypeSearch

_TYPES = 48  # Own values tried in each round: a third of each kind in `_other_values`.
_ROUNDS = 3  # Later ones look around the best values so far.
_LEAST_EPISODES = 1000  # With fewer, not even the first table could be filled.
_COARSER = 30  # It clears nothing, so it need not be fine.


def look_elsewhere(
    estimator: Estimator, goal: Goal, episodes: int, rng: np.random.Generator
) -> tuple[Floats, Floats] | None:
    """Other values with a lie that seems to pay there, found in at most that many episodes."""
    if episodes < _LEAST_EPISODES:
        return None
    types, share = _other_values(estimator, rng), episodes // (2 * _ROUNDS)
    best, most = None, goal.tolerance / 100
    goal = goal._replace(tolerance=_COARSER * goal.tolerance, max_gain=None)
    for _ in range(_ROUNDS):
        type_search = TypeSearch(estimator, types, types, rng, shared_points=64)
        lies, gains = type_search.run(share)
        at = int(gains.argmax())
        found = Search(type_search.estimator, types[at], goal, rng, hints=lies[[at]]).run(share)
        if found.sure_gain > most:
            best, most = (types[at], found.bids), found.sure_gain
        types = _other_values(estimator, rng) if best is None else _around(best[0], estimator.spec.max_bid, rng)
    return best


def _around(values: Floats, max_bid: float, rng: np.random.Generator) -> Floats:
    factors = rng.lognormal(0.1, 0.2, (_TYPES, 1)) * rng.lognormal(0, 0.2, (_TYPES, len(values)))
    return np.minimum(values * factors, max_bid)


def _other_values(estimator: Estimator, rng: np.random.Generator) -> Floats:
    """Anywhere up to `max_bid`; on the scale of everyone's values, which may be far smaller; and near its own.

    Lies mostly pay where several own items could win, so some of the first two kinds are all high.
    """
    spec, usual, count = estimator.spec, estimator.rivals.usual_values, _TYPES // 3
    points = space_filling(2 * count, len(estimator.items), rng)
    points[::3] = 1 - 0.15 * points[::3]
    scales = np.repeat([spec.max_bid, min(1.5 * usual.max(), spec.max_bid)], count)[:, None]
    return np.vstack([points * scales, _around(usual[estimator.items], spec.max_bid, rng)[:count]])
