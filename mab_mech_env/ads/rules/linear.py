from ..._base.arrays import Floats, Ints
from ..setting import Setting
from ..vetting import Fact, vetted
from .two_phase import TwoPhaseRule


class Linear(TwoPhaseRule):
    """Show ad j with probability bid / ads, and skip otherwise."""

    guarantee = "ex post"
    explore = 0

    @vetted(Fact.AFFINE, Fact.SEPARABLE)
    def probabilities(self, bids: Floats, clicks: Ints, impressions: Ints, setting: Setting) -> Floats:
        return bids / setting.n_ads

    def probabilities_alone(self, bids: Floats, own_bids: Floats, clicks: Ints, setting: Setting) -> Floats:
        return own_bids / setting.n_ads
