import numpy as np

from ..._base import checks
from ..._base.arrays import Floats, Ints
from ..setting import Setting
from ..vetting import Fact, vetted
from .score import ScoreRule


class QualityScore(ScoreRule):
    """Rank by bid × quality^exponent, with the market's public quality scores."""

    guarantee = "one ad each only"

    def __init__(self, *, exponent: float = 1.0, explore: int = 0, reserve: float = 0.0, updates: int = 1) -> None:
        super().__init__(explore=explore, reserve=reserve, updates=updates)
        self.exponent = checks.number("exponent", exponent)

    @vetted(Fact.IGNORES_COUNTS)
    def weights(self, clicks: Ints, impressions: Ints, setting: Setting) -> Floats:
        return np.broadcast_to(setting.quality**self.exponent, clicks.shape)
