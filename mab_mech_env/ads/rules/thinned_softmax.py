import bisect
import math

import numpy as np

from ..._base import checks
from ..._base.arrays import Floats, Ints
from ..setting import Setting
from ..vetting import Fact, vetted
from .two_phase import TwoPhaseRule


class ThinnedSoftmax(TwoPhaseRule):
    """Explore, keep each click with probability its bid, then follow a softmax of the kept clicks.

    The probabilities are the forward differences of a convex potential of the kept clicks, which is what makes
    the rule cyclically monotone; docs/mechanisms.md has the argument.
    """

    guarantee = "stochastically"

    def __init__(self, *, explore: int | None = None, sharpness: float | None = None) -> None:
        super().__init__(explore=None if explore is None else checks.integer("explore", explore, 1))
        self.sharpness = None if sharpness is None else checks.number("sharpness", sharpness, high=1e50, above=True)

    @vetted(Fact.KEPT_CLICKS_ONLY)
    def probabilities(self, bids: Floats, clicks: Ints, impressions: Ints, setting: Setting) -> Floats:
        """`clicks` are those that thinning kept; the bids act through them alone."""
        sharpness = self.sharpness or 2.5 / math.sqrt(setting.explore)
        softmax = np.exp(math.log1p(sharpness) * (clicks - clicks.max(axis=1, keepdims=True)))
        softmax /= softmax.sum(axis=1, keepdims=True)
        alpha = correction_share(setting.explore, sharpness)
        following = np.log1p(sharpness * softmax) / sharpness
        return np.asarray((1 - alpha) * following + alpha / setting.explore * clicks)

    def _default_explore(self, horizon: int, ads: int) -> int:
        # ⌊min(horizon / 4, (ads · horizon)^(2/3))⌋, in integers.
        return max(1, bisect.bisect_right(range(1, horizon // 4 + 1), (ads * horizon) ** 2, key=lambda n: n**3))


def correction_share(explore: int, sharpness: float) -> float:
    """α: the weight of the quadratic term, which makes the potential convex."""
    return 1 / (1 + 16 / (explore * max(sharpness, 1e-90) ** 3))
