import numpy as np

from .._base.arrays import Floats, Ints
from .base import Chance
from .score import ScoreRule
from .setting import Setting


class Oracle(ScoreRule):
    """Always show the highest bid × true click rate: a ceiling on welfare, not a feasible mechanism."""

    guarantee = "stochastically"
    explore = 0

    def weights(self, clicks: Ints, impressions: Ints, setting: Setting) -> Floats:
        raise self._fault("its weights are the click rates, which only the simulator can tell it")

    def _explored(self, chance: Chance, setting: Setting) -> Chance:
        chance.weights = np.broadcast_to(chance.source.rates, chance.clicks.shape)
        return chance

    def _maximises_welfare(self) -> bool:
        return not self.reserve
