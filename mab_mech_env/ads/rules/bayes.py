import numpy as np

from ..._base import checks
from ..._base.arrays import Array, Floats, Ints
from ..setting import Setting
from ..vetting import vetted
from .score import ScoreRule


class Bayes(ScoreRule):
    """Rank by bid × (clicks + prior · strength) ÷ (exposure + strength): a click rate that starts at a prior."""

    guarantee = "one ad each only"
    exploration = "round-robin"

    def __init__(
        self, *, prior: float = 0.5, strength: float = 2.0, explore: int = 0, reserve: float = 0.0, updates: int = 1
    ) -> None:
        super().__init__(explore=explore, reserve=reserve, updates=updates)
        self.prior = checks.number("prior", prior, high=1)
        self.strength = checks.number("strength", strength, above=True)

    @vetted()
    def weights(self, clicks: Ints, impressions: Array, setting: Setting) -> Floats:
        return np.asarray((clicks + self.prior * self.strength) / (impressions + self.strength))
