import numpy as np

from ..._base.arrays import Floats, Ints
from ..setting import Setting
from ..vetting import Fact, vetted
from .two_phase import TwoPhaseRule


class Proportional(TwoPhaseRule):
    """Show each ad with probability proportional to its bid; uniformly if all bid 0."""

    guarantee = "one ad each only"
    explore = 0
    smooth = True

    @vetted(Fact.NEVER_SKIPS)
    def probabilities(self, bids: Floats, clicks: Ints, impressions: Ints, setting: Setting) -> Floats:
        total = bids.sum(axis=1, keepdims=True)
        uniform = np.full_like(bids, 1 / setting.n_ads)
        return np.asarray(np.divide(bids, total, out=uniform, where=total > 0))
