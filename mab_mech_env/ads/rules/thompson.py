from typing import Any

import numpy as np

from ..._base import checks
from ..._base.arrays import Array, Floats
from ..._base.samplers import beta_at
from .index import Index, IndexRule


class Thompson(IndexRule):
    """Rank by bid × θ, with θ drawn at each update from a Beta posterior for the ad's click rate.

    The prior has the mean `prior`, and weighs as much as `strength` impressions. By default it is Beta(1, 1).
    """

    index_is_random = True

    def __init__(
        self, *, prior: float = 0.5, strength: float = 2.0, reserve: float = 0.0, updates: int | None = None
    ) -> None:
        super().__init__(reserve=reserve, updates=updates)
        self.prior = checks.number("prior", prior, high=1)
        self.strength = checks.number("strength", strength, above=True)
        self.begins_uniform = (self.prior, self.strength) == (0.5, 2)

    def index(self, horizon: int) -> tuple[Index, tuple[float, float]]:
        return _posterior_sample, (self.prior * self.strength, (1 - self.prior) * self.strength)

    def estimates(self, clicks: Array, exposure: Array) -> Floats:
        """The mean of θ."""
        return np.asarray((self.prior * self.strength + clicks) / (self.strength + np.maximum(exposure, clicks)))


def _posterior_sample(clicks: Any, impressions: Any, prior: tuple[float, float], key: Any) -> tuple[float, float]:
    return beta_at(key, prior[0] + clicks, prior[1] + max(0.0, impressions - clicks)), 0.0
