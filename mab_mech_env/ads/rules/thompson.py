from typing import Any

import numpy as np

from ..._base.arrays import Array, Floats
from ..._base.samplers import beta_at
from .index import Index, IndexRule


class Thompson(IndexRule):
    """Rank by bid × θ, with θ drawn at each update from Beta(1 + clicks, 1 + misses)."""

    index_is_random = True

    def index(self, horizon: int) -> tuple[Index, float]:
        return _posterior_sample, 1.0

    def estimates(self, clicks: Array, exposure: Array) -> Floats:
        """The mean of θ."""
        return np.asarray((1 + clicks) / (2 + np.maximum(exposure, clicks)))


def _posterior_sample(clicks: Any, impressions: Any, prior: float, key: Any) -> tuple[float, float]:
    return beta_at(key, prior + clicks, prior + max(0.0, impressions - clicks)), 0.0
