import math
from typing import Any

from ..._base import checks
from .index import Index, IndexRule


class Ucb1(IndexRule):
    """Each ad once, then rank by bid × observed click rate + √(width · ln horizon / exposure)."""

    guarantee = "one ad each, stochastically"
    guarantee_on_several_slots = "not claimed"

    def __init__(self, *, width: float = 8.0, reserve: float = 0.0, updates: int | None = None) -> None:
        super().__init__(reserve=reserve, updates=updates)
        self.width = checks.number("width", width)

    def index(self, horizon: int) -> tuple[Index, float]:
        return _upper_confidence, self.width * math.log(horizon)


def _upper_confidence(clicks: Any, impressions: Any, spread: float, key: Any) -> tuple[float, float]:
    return clicks / impressions, math.sqrt(spread / impressions)
