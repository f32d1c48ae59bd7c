import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.errors import InputError
from ..setting import InformedSetting, Setting
from ..vetting import Fact, vetted
from .score import ScoreRule


class Oracle(ScoreRule):
    """Rank by bid × true click rate: a ceiling on welfare, not a feasible mechanism."""

    guarantee = "stochastically"
    explore = 0
    needs_click_rates = True

    @vetted(Fact.TRUE_RATES, Fact.IGNORES_COUNTS)
    def weights(self, clicks: Ints, impressions: Ints, setting: Setting) -> Floats:
        if not isinstance(setting, InformedSetting):
            raise InputError(f"rule {self}: its weights are the click rates, which only the simulator can tell it")
        return np.broadcast_to(setting.click_rates, clicks.shape)
