import bisect
import math

import numpy as np

from .._base import checks
from .._base.arrays import Floats, Ints
from .._base.errors import NotExactError
from .._base.streams import binomial_quantile, uniform_at
from .base import Chance, Support
from .clicks import ClickSource
from .enumeration import compositions, multinomial_probabilities
from .setting import Setting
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

    def probabilities(self, bids: Floats, clicks: Ints, impressions: Ints, setting: Setting) -> Floats:
        """`clicks` are those that thinning kept; the bids act through them alone."""
        sharpness = self.sharpness or 2.5 / math.sqrt(setting.explore)
        softmax = np.exp(math.log1p(sharpness) * (clicks - clicks.max(axis=1, keepdims=True)))
        softmax /= softmax.sum(axis=1, keepdims=True)
        correction = 1 / (1 + 16 / (setting.explore * max(sharpness, 1e-90) ** 3))
        following = np.log1p(sharpness * softmax) / sharpness
        return np.asarray((1 - correction) * following + correction / setting.explore * clicks)

    def _default_explore(self, horizon: int, ads: int) -> int:
        # ⌊min(horizon / 4, (ads · horizon)^(2/3))⌋, in integers.
        return max(1, bisect.bisect_right(range(1, horizon // 4 + 1), (ads * horizon) ** 2, key=lambda n: n**3))

    def _exploit(
        self, bids: Floats, chance: Chance, setting: Setting, rng: np.random.Generator | None
    ) -> tuple[Floats, None]:
        if chance.kept is not None:
            kept = chance.kept
        elif rng:
            kept = rng.binomial(chance.clicks, bids)
        else:
            kept = binomial_quantile(uniform_at(chance.keys[:, None], np.arange(setting.n_ads)), chance.clicks, bids)
        return self._probabilities(bids, kept, chance.impressions, setting), None

    def _cost(self, setting: Setting) -> float:
        return 200 * setting.n_ads

    def _degree(self, setting: Setting) -> float | None:
        return setting.explore if self._built_in else None

    def _support(self, source: ClickSource, setting: Setting, limit: float) -> Support:
        """Kept clicks are multinomial, with chance bid × click rate / ads for each ad."""
        stretches = list(source.stretches(0, setting.explore))
        if len(stretches) > 1 or not self._built_in:
            raise NotExactError(f"rule {self} is exact only as shipped and on constant click rates; use simulate")
        counts = compositions(setting.explore, setting.n_ads + 1, limit)
        kept = counts[:, :-1]

        def probabilities(bids: Floats) -> Floats:
            chances = bids * stretches[0][1] / setting.n_ads
            return multinomial_probabilities(counts, np.column_stack([chances, 1 - chances.sum(axis=1)]))

        return Support(Chance(source, np.zeros(len(kept), dtype=np.uint64), kept, kept, kept=kept), probabilities)
