import numpy as np

from ..._base.arrays import Floats, Ints
from ..setting import Setting
from ..vetting import Fact, vetted
from .two_phase import TwoPhaseRule


class All(TwoPhaseRule):
    """The paper's ALL: explore, then show ad j with probability bid × clicks / explore, else a uniform ad."""

    guarantee = "stochastically"

    @vetted(Fact.AFFINE, Fact.NEVER_SKIPS)
    def probabilities(self, bids: Floats, clicks: Ints, impressions: Ints, setting: Setting) -> Floats:
        earned = bids * clicks / (setting.explore or 1.0)
        remainder = np.maximum(1.0 - earned.sum(axis=1, keepdims=True), 0.0)
        return np.asarray(earned + remainder / (setting.n_ads + self.dummy_ads))
