"""Rules that can say in one pass what each advertiser would get if it alone changed its bids."""

from typing import Protocol

import numpy as np

from ..._base.arrays import Floats, Ints
from ..setting import Setting


class Separable(Protocol):
    def probabilities_alone(self, bids: Floats, own_bids: Floats, clicks: Ints, setting: Setting) -> Floats:
        """As `probabilities`, but for each ad had its owner alone changed from `bids` to `own_bids`."""


def totals_alone(terms: Floats, own_terms: Floats, setting: Setting) -> Floats:
    """(batch, ads) the sum over all ads, with `own_terms` for those of this ad's owner."""
    sums = setting.per_advertiser(terms)
    rivals = np.maximum(sums.sum(axis=1, keepdims=True) - sums, 0)
    return np.asarray(rivals + setting.per_advertiser(own_terms))[:, setting.owners]
