"""A brief look for own values at which a lie pays, when none does at the given ones."""

from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats
from .._base.quasi_random import space_filling
from .estimator import Estimator
from .exact_search import ExactSearch
from .goals import Goal
from .responses import ResponseSearch, Types
from .sampled_search import SampledSearch

_TYPES = 48  # Own values tried in each round: a third of each kind in `_other_values`.
_ROUNDS = 3  # Later ones look around the best values so far.
_LEAST_EPISODES = 1000  # With fewer, not even the first table could be filled.
_COARSER = 30  # It clears nothing, so it need not be fine.
_WORTH_AN_AUDIT = 0.01  # Times the tolerance. Other values may be much smaller than the given ones.
_LIES_KEPT = 4  # From each round's table, beside the one that is searched in full.
# Nearby values have this spread and rise in their logs, since higher values mostly gain more.
_SPREAD, _RISE = 0.2, 0.1
_HIGH = 0.15  # Values that are all high lie within this share of the top.


class Elsewhere(NamedTuple):
    """What the look found.

    Attributes:
        suspect: other (own items,) values and a lie that seems to pay there, or None.
        lies: (lies, own items) all the bids that seemed to pay at any values.
    """

    suspect: tuple[Floats, Floats] | None
    lies: Floats


def look_elsewhere(estimator: Estimator, goal: Goal, episodes: int, rng: np.random.Generator) -> Elsewhere:
    """In at most that many episodes."""
    suspect = None
    lies: list[Floats] = [np.empty((0, len(estimator.items)))]
    if episodes < _LEAST_EPISODES:
        return Elsewhere(suspect, lies[0])
    share = episodes // (2 * _ROUNDS)
    most = _WORTH_AN_AUDIT * goal.tolerance
    coarse = goal._replace(tolerance=_COARSER * goal.tolerance, max_gain=None)
    kind = ExactSearch if estimator.is_noiseless else SampledSearch
    for _ in range(_ROUNDS):
        drawn = _other_values(estimator, rng) if suspect is None else _nearby(suspect[0], _TYPES, rng)
        values = estimator.grid.nearest(drawn)
        responses = ResponseSearch(estimator, Types(values, baselines=values), rng, shared_points=64).run(share)
        leaders = np.argsort(-responses.gains, kind="stable")[:_LIES_KEPT]
        lies.append(responses.bids[leaders[responses.gains[leaders] > 0]])
        found = kind(estimator, values[leaders[0]], coarse, rng, leads=responses.bids[leaders[:1]]).run(share)
        if found.sure_gain > 0:
            lies.append(found.bids[None])
        if found.sure_gain > most:
            suspect, most = (values[leaders[0]], found.bids), found.sure_gain
    return Elsewhere(suspect, np.vstack(lies))


def _nearby(values: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Each row has one factor for all the items, and another for each."""
    return values * rng.lognormal(_RISE, _SPREAD, (count, 1)) * rng.lognormal(0, _SPREAD, (count, len(values)))


def _other_values(estimator: Estimator, rng: np.random.Generator) -> Floats:
    """Anywhere up to `max_bid`; on the scale of everyone's values, which may be far smaller; and near its own.

    Lies mostly pay where several own items could win, so every third row of the first two kinds is all high.
    """
    spec, usual, count = estimator.spec, estimator.rivals.usual_values, _TYPES // 3
    points = space_filling(2 * count, len(estimator.items), rng)
    points[::3] = 1 - _HIGH * points[::3]
    scales = np.repeat([spec.max_bid, min(1.5 * usual.max(), spec.max_bid)], count)[:, None]
    return np.vstack([points * scales, _nearby(usual[estimator.items], count, rng)])
