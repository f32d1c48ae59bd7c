import numpy as np

from ..._base.arrays import Floats, Ints
from ..setting import Setting
from ..vetting import Fact, vetted
from .two_phase import TwoPhaseRule


class Random(TwoPhaseRule):
    """The paper's RND: a uniform ad in each round."""

    guarantee = "ex post"
    explore = 0

    @vetted(Fact.AFFINE, Fact.NEVER_SKIPS, Fact.SEPARABLE)
    def probabilities(self, bids: Floats, clicks: Ints, impressions: Ints, setting: Setting) -> Floats:
        return np.full_like(bids, 1 / setting.n_ads)

    def probabilities_alone(self, bids: Floats, own_bids: Floats, clicks: Ints, setting: Setting) -> Floats:
        return np.full_like(bids, 1 / setting.n_ads)
