import numpy as np

from .._base.arrays import Floats, Ints
from .setting import Setting
from .two_phase import TwoPhaseRule


class All(TwoPhaseRule):
    """The paper's ALL: explore, then show ad j with probability bid × clicks / explore, else a uniform ad."""

    guarantee = "stochastically"
    _affine = True

    def probabilities(self, bids: Floats, clicks: Ints, impressions: Ints, setting: Setting) -> Floats:
        earned = bids * clicks.astype(float) / (setting.explore or 1.0)
        remainder = np.maximum(1.0 - earned.dot(setting._ones), 0.0)
        return np.asarray(earned + remainder * self._share(setting))
