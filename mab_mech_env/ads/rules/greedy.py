import bisect

import numpy as np

from ..._base import checks
from ..._base.arrays import Floats, Ints
from ..setting import Setting
from ..vetting import vetted
from .score import ScoreRule


class Greedy(ScoreRule):
    """Show ads in turn, then rank by bid × (observed click rate + bonus)."""

    guarantee = "one ad each only"
    exploration = "round-robin"

    def __init__(
        self, *, explore: int | None = None, bonus: float = 0.0, reserve: float = 0.0, updates: int = 1
    ) -> None:
        super().__init__(explore=explore, reserve=reserve, updates=updates)
        self.bonus = checks.number("bonus", bonus)

    @vetted()
    def weights(self, clicks: Ints, impressions: Ints, setting: Setting) -> Floats:
        is_known = impressions > 0
        return np.where(is_known, clicks / np.where(is_known, impressions, 1) + self.bonus, 1.0)

    def _default_explore(self, horizon: int, ads: int) -> int:
        # ⌈(horizon / ads)^(2/3)⌉ turns each, at most ⌊horizon / ads⌋, in integers.
        return ads * bisect.bisect_left(range(horizon // ads), horizon**2, key=lambda turns: turns**3 * ads**2)
