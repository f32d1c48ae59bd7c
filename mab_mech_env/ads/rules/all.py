import numpy as np

from ..._base.arrays import Floats, Ints
from ..setting import Setting
from ..vetting import Fact, vetted
from .separable import totals_alone
from .two_phase import TwoPhaseRule


class All(TwoPhaseRule):
    """The paper's ALL: explore, then show ad j with probability bid × clicks / explore, else a uniform ad."""

    guarantee = "stochastically"

    @vetted(Fact.AFFINE, Fact.NEVER_SKIPS, Fact.SEPARABLE)
    def probabilities(self, bids: Floats, clicks: Ints, impressions: Ints, setting: Setting) -> Floats:
        earned = bids * clicks / (setting.explore or 1.0)
        return self._with_remainder(earned, earned.sum(axis=1, keepdims=True), setting)

    def probabilities_alone(self, bids: Floats, own_bids: Floats, clicks: Ints, setting: Setting) -> Floats:
        earned, own_earned = (each * clicks / (setting.explore or 1.0) for each in (bids, own_bids))
        return self._with_remainder(own_earned, totals_alone(earned, own_earned, setting), setting)

    def _with_remainder(self, earned: Floats, total: Floats, setting: Setting) -> Floats:
        return np.asarray(earned + np.maximum(1.0 - total, 0.0) / (setting.n_ads + self.dummy_ads))
