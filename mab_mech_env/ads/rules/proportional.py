import numpy as np

from ..._base.arrays import Floats, Ints
from ..setting import Setting
from ..vetting import Fact, vetted
from .separable import totals_alone
from .two_phase import TwoPhaseRule


class Proportional(TwoPhaseRule):
    """Show each ad with probability proportional to its bid; uniformly if all bid 0."""

    guarantee = "one ad each only"
    explore = 0
    smooth = True

    @vetted(Fact.NEVER_SKIPS, Fact.SEPARABLE)
    def probabilities(self, bids: Floats, clicks: Ints, impressions: Ints, setting: Setting) -> Floats:
        return _shares(bids, bids.sum(axis=1, keepdims=True))

    def probabilities_alone(self, bids: Floats, own_bids: Floats, clicks: Ints, setting: Setting) -> Floats:
        return _shares(own_bids, totals_alone(bids, own_bids, setting))


def _shares(bids: Floats, total: Floats) -> Floats:
    return np.asarray(np.divide(bids, total, out=np.full_like(bids, 1 / bids.shape[1]), where=total > 0))
