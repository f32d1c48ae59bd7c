import bisect
import math

import numpy as np

from ..._base import checks
from ..._base.arrays import Floats, Ints
from ..setting import Setting
from ..vetting import Fact, vetted
from .two_phase import TwoPhaseRule

_LEAST_SHARPNESS = 1e-90  # It is cubed and divided by, so it must not underflow.


class ThinnedSoftmax(TwoPhaseRule):
    """Explore, keep each click with probability its bid, then follow a softmax of the kept clicks.

    The probabilities are the forward differences of a convex potential of the kept clicks, which is what makes
    the rule cyclically monotone; docs/thinned-softmax.md has the argument.
    """

    guarantee = "stochastically"

    def __init__(self, *, explore: int | None = None, sharpness: float | None = None) -> None:
        super().__init__(explore=None if explore is None else checks.integer("explore", explore, 1))
        self.sharpness = None if sharpness is None else checks.number("sharpness", sharpness, high=1e50, above=True)

    @vetted(Fact.KEPT_CLICKS_ONLY)
    def probabilities(self, bids: Floats, clicks: Ints, impressions: Ints, setting: Setting) -> Floats:
        """`clicks` are those that thinning kept; the bids act through them alone."""
        sharpness = self.sharpness or 2.5 / math.sqrt(setting.explore)
        alpha = correction_share(setting.explore, sharpness)
        log_weights = math.log1p(sharpness) * (clicks - clicks.max(axis=1, keepdims=True))
        if setting.n_slots == 1:
            softmax = np.exp(log_weights)
            softmax /= softmax.sum(axis=1, keepdims=True)
            following = np.log1p(sharpness * softmax) / sharpness
            return np.asarray((1 - alpha) * following + alpha / setting.explore * clicks)
        within = np.log1p(sharpness * inclusion_chances(log_weights, setting.n_slots)) / sharpness
        table = (1 - alpha) * np.maximum(np.diff(within, axis=2, prepend=0), 0)
        table[:, :, 0] += alpha / setting.explore * clicks
        return np.asarray(table)

    def _default_explore(self, horizon: int, ads: int) -> int:
        # ⌊min(horizon / 4, (ads · horizon)^(2/3))⌋, in integers.
        return max(1, bisect.bisect_right(range(1, horizon // 4 + 1), (ads * horizon) ** 2, key=lambda n: n**3))


def inclusion_chances(log_weights: Floats, slots: int) -> Floats:
    """(batch, ads, slots) the chance that each ad is in a set of 1 … `slots` ads, drawn by the product of weights.

    That is w_j · e_(l−1)(w without j) ÷ e_l(w), for the elementary symmetric polynomials e.
    """
    logs = np.ascontiguousarray(log_weights.T)
    before = _symmetric_sums(logs, slots)
    after = _symmetric_sums(logs[::-1], slots)[:, ::-1]
    chances = np.zeros((slots, *logs.shape))
    for size in range(1, slots + 1):
        for earlier in range(size):  # How many of the set's other ads come before j.
            chances[size - 1] += np.exp(logs + before[earlier, :-1] + after[size - 1 - earlier, 1:] - before[size, -1])
    return chances.T


def _symmetric_sums(logs: Floats, most: int) -> Floats:
    """(most + 1, ads + 1, batch): ln e_l of the first k of the (ads, batch) weights."""
    sums = np.full((most + 1, len(logs) + 1, logs.shape[1]), -np.inf)
    sums[0] = 0
    for size in range(1, most + 1):
        sums[size, 1:] = np.logaddexp.accumulate(logs + sums[size - 1, :-1], axis=0)
    return sums


def correction_share(explore: int, sharpness: float) -> float:
    """α: the weight of the quadratic term, which makes the potential convex."""
    return 1 / (1 + 16 / (explore * max(sharpness, _LEAST_SHARPNESS) ** 3))
