import numpy as np

from ..._base.arrays import Floats, Ints
from ..setting import Setting
from ..vetting import Fact, vetted
from .score import ScoreRule


class HighestBid(ScoreRule):
    """Rank by bid alone."""

    guarantee = "one ad each only"
    explore = 0

    @vetted(Fact.IGNORES_COUNTS)
    def weights(self, clicks: Ints, impressions: Ints, setting: Setting) -> Floats:
        return np.ones_like(clicks, dtype=float)
