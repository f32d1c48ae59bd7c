"""A brief look for own values at which a lie pays, when none does at the domain's."""

import numpy as np

from .._base.arrays import Floats
from .auctions import space_filling
from .estimator import Estimator
from .search import Goal, Search
from .types import TypeSearch

_TYPES, _FINALISTS = 48, 2
_LEAST_EPISODES = 1000


def look_elsewhere(
    estimator: Estimator, goal: Goal, episodes: int, rng: np.random.Generator
) -> tuple[Floats, Floats] | None:
    """Other values with a lie that seems to pay there, found in at most that many episodes."""
    if episodes < _LEAST_EPISODES:
        return None
    types = _other_values(estimator, rng)
    lies, gains = TypeSearch(estimator, types, types, rng, shared_points=64).run(episodes // 2)
    best, most = None, goal.tolerance / 100
    for at in np.argsort(-gains, kind="stable")[:_FINALISTS]:
        found = Search(estimator, types[at], goal, rng, hints=lies[[at]]).run(episodes // (2 * _FINALISTS))
        if found.sure_gain > most:
            best, most = (types[at], found.bids), found.sure_gain
    return best


def _other_values(estimator: Estimator, rng: np.random.Generator) -> Floats:
    """Anywhere up to `max_bid`; on the scale of everyone's values, which may be far smaller; and near its own."""
    spec, count = estimator.spec, _TYPES // 3
    points = space_filling(2 * count, len(estimator.items), rng)
    scales = np.repeat([spec.max_bid, 1.5 * spec.values.max()], count)[:, None]
    factors = rng.lognormal(0, 0.5, (count, 1)) * rng.lognormal(0, 0.25, (count, len(estimator.items)))
    return np.minimum(np.vstack([points * scales, spec.values[estimator.items] * factors]), spec.max_bid)
