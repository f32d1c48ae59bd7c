"""What a rule or a payment may know of the market."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.arrays import Floats, Ints

_DENSE_LIMIT = 256  # Up to this many ads × advertisers, a matrix product is the quickest way to sum by owner.


@dataclass(frozen=True, eq=False)
class Setting:
    """The public facts of an auction. Read-only; later releases may add fields.

    Attributes:
        horizon: the number of rounds.
        owners: (ads,) each ad's advertiser.
        explore: the rounds of exploration that really take place; 0 for a sequential rule.
        max_bid: the money per click that a bid of 1 stands for.
        quality: (ads,) public scores. As the inner rule of `subsample` on unequal scores, (batch, ads).
    """

    horizon: int
    owners: Ints
    explore: int
    max_bid: float
    quality: Floats

    @cached_property
    def n_ads(self) -> int:
        return len(self.owners)

    @cached_property
    def n_advertisers(self) -> int:
        return int(self.owners.max()) + 1

    def per_advertiser(self, amounts: Floats) -> Floats:
        """Sum (batch, ads) into (batch, advertisers)."""
        if self.n_ads * self.n_advertisers <= _DENSE_LIMIT:
            return np.asarray(amounts.dot(self._membership))
        order, starts = self._groups
        return np.add.reduceat(amounts[:, order], starts, axis=1)

    @cached_property
    def _ones(self) -> Floats:
        """(ads, 1). A product with it sums rows sooner than `sum` does."""
        return np.ones((self.n_ads, 1))

    @cached_property
    def _membership(self) -> Floats:
        return np.eye(self.n_advertisers)[self.owners]

    @cached_property
    def _groups(self) -> tuple[Ints, Ints]:
        """The ads sorted by owner, and where each advertiser's begin."""
        order = np.argsort(self.owners, kind="stable")
        return order, np.searchsorted(self.owners[order], np.arange(self.n_advertisers))
