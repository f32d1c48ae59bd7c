from typing import Any

from ..._base import checks
from .index import Index, IndexRule


class EpsilonGreedy(IndexRule):
    """Each ad once, then uniform ads with probability epsilon, else rank by bid × observed click rate."""

    def __init__(self, *, epsilon: float = 0.1, reserve: float = 0.0, updates: int | None = None) -> None:
        super().__init__(reserve=reserve, updates=updates)
        self.epsilon = checks.number("epsilon", epsilon, high=1)

    def index(self, horizon: int) -> tuple[Index, float]:
        return _observed_rate, 0.0


def _observed_rate(clicks: Any, impressions: Any, unused: float, key: Any) -> tuple[float, float]:
    return clicks / impressions, 0.0
