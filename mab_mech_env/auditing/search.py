"""The search for the best lie at given values. Its estimates are never reported as gains.

Every search tries a first list of lies, scans for thresholds, and climbs from the best. `exact_search` does so on
computed utilities, and `sampled_search` on estimates.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from .._base.arrays import Floats
from ..core import budgets
from .estimator import Estimator
from .goals import Found, Goal
from .lies import Lies
from .schedules import Schedules

_SPREAD_POINTS, _SPREAD_POINTS_ON_A_LINE = 256, 32  # Evenly spread bids, for several items and for one.
_LEAST_SAMPLES = 100  # Episodes for each first candidate, over the whole plan.
_EXACT_TRIES, _EXACT_SPARE = 8, 1000  # An exact plan: episodes for each first candidate, and a few more for any climb.


def planned_episodes(estimator: Estimator, candidates: int) -> int:
    """The least budget with which a search of that many first candidates counts as finished."""
    if estimator.is_noiseless:
        return _EXACT_TRIES * candidates + _EXACT_SPARE
    return max(_LEAST_SAMPLES * candidates, budgets.search_plan(estimator.cost, len(estimator.items)))


class Search(ABC):
    """For an agent with those (own items,) values. `leads` are further (candidates, own items) lies to try first.

    Attributes:
        plan: the least budget with which it counts as finished.
        finished: after `run`, whether it had that budget, did all its steps, and was no longer climbing.
        exhaustive: after `run`, whether it tried every bid that may be made.
        needed: after `run`, a forecast of the episodes that would meet the goal.
        description: what it tried, for the report.
    """

    def __init__(
        self, estimator: Estimator, values: Floats, goal: Goal, rng: np.random.Generator, leads: Floats | None = None
    ) -> None:
        self._estimator, self._values, self._goal, self._rng = estimator, values, goal, rng
        self._is_schedule = estimator.spec.auctions > 1
        self._lies = (Schedules if self._is_schedule else Lies)(estimator, values)
        structured = self._lies.structured()
        points = _SPREAD_POINTS if len(values) > 1 else _SPREAD_POINTS_ON_A_LINE
        self._leads = values[None] if leads is None else leads
        self._spread = self._lies.spread(points, rng)
        self._first = self._lies.within_bounds(self._leads, structured, self._spread)
        self.plan = self.needed = planned_episodes(estimator, len(self._first))
        self.finished = self.exhaustive = False
        self.description: dict[str, Any] = {
            "structured_lies": len(structured) - 1,
            "space_filling_points": points,
            "ads_moved_singly": self._lies.items_moved,
            "optimiser": "coordinate search",
        }

    def run(self, episodes: int, overtime: int = 0) -> Found:
        """Spend at most that many episodes, or the `overtime` as well if that would settle the verdict."""
        self._budget, self._overtime = episodes, overtime
        self._episodes_before = self._estimator.episodes
        return self._search()

    @abstractmethod
    def is_bettered(self, found: Found, lies: Floats, episodes: int) -> bool:
        """After `run`, whether one of those (candidates, own items) lies seems to gain more than what it found."""

    @abstractmethod
    def _search(self) -> Found: ...

    @property
    def _limit(self) -> int:
        """The estimator's count of episodes at which the budget is spent."""
        return self._episodes_before + self._budget

    @property
    def _spent(self) -> int:
        return self._estimator.episodes - self._episodes_before

    @property
    def _left(self) -> int:
        return self._budget - self._spent

    def _count_as_moved(self, items: int) -> None:
        self.description["ads_moved_singly"] = max(items, self._lies.items_moved)
