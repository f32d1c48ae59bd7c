import numpy as np

from .._base.arrays import Floats, Ints
from .setting import Setting
from .two_phase import TwoPhaseRule


class Proportional(TwoPhaseRule):
    """Show each ad with probability proportional to its bid; uniformly if all bid 0."""

    guarantee = "one ad each only"
    explore = 0
    smooth = True

    def probabilities(self, bids: Floats, clicks: Ints, impressions: Ints, setting: Setting) -> Floats:
        total = bids.sum(axis=1, keepdims=True)
        nothing = total == 0
        return np.asarray((bids + nothing) / (total + nothing * setting.n_ads))
