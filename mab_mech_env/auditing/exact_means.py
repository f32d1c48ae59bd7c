"""One agent's expectations against fixed rival bids, for as long as the domain can compute them cheaply."""

from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats
from .._base.errors import NotExactError
from ..core.domain import Domain, Means, OwnMeans


class OwnShare(NamedTuple):
    """An agent's exact (rows, own items) amounts and (rows,) payments, and their relative error."""

    amounts: Floats
    payments: Floats
    error: float


class ExactMeans:
    """Candidates are (candidates, own items) bids. With `rival_bids` None, nothing is computed.

    Each way of computing is tried until it first fails.
    """

    def __init__(self, domain: Domain, agent: int, rival_bids: Floats | None) -> None:
        self._domain, self._agent, self._rival_bids = domain, agent, rival_bids
        self._items = domain.spec.items_of(agent)
        self._has_tried_own = False
        self._own: OwnMeans | None = None
        self._computes_everyones = True

    def give_up(self) -> None:
        self._rival_bids = self._own = None

    @property
    def for_search(self) -> OwnMeans | None:
        """The agent's own means, if they are quick enough to try thousands of bids."""
        if self._rival_bids is not None and not self._has_tried_own:
            self._has_tried_own = True
            try:
                self._own = self._domain.own_means(self._rival_bids, [self._agent])
            except NotExactError:
                self._own = None
        return self._own

    def everyones(self, candidates: Floats) -> Means | None:
        if self._rival_bids is None or not self._computes_everyones:
            return None
        bids = np.tile(self._rival_bids, (len(candidates), 1))
        bids[:, self._items] = candidates
        try:
            return self._domain.means(bids, cheaply=True)
        except NotExactError:
            self._computes_everyones = False
            return None

    def own(self, candidates: Floats) -> OwnShare | None:
        # `means` calls a deterministic function afresh, which shows whether it repeats its few decisive answers.
        if self.for_search and not self._domain.spec.deterministic:
            return OwnShare(*self.for_search.compute(candidates), self.for_search.error)
        if (means := self.everyones(candidates)) is None:
            return None
        return OwnShare(means.amounts[:, self._items], means.payments[:, self._agent], means.error)
