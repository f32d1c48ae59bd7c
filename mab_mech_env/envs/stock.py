"""Draws made ahead of time, which spare a small batch most of NumPy's cost per call."""

import numpy as np

from ..rules.clicks import ClickSource
from ..simulation.auction import Auction, Draw

_MOST_CELLS = 2048


class Stock:
    """Hands out the bid-independent randomness of one batch of auctions at a time, on fixed click rates."""

    def __init__(self, auction: Auction, source: ClickSource, batch: int, rng: np.random.Generator) -> None:
        self._auction, self._source, self._batch, self._rng = auction, source, batch, rng
        self._most = _MOST_CELLS // (batch * auction.setting.n_ads)
        self._size = 0
        self._ready: list[Draw] = []

    def take(self) -> Draw:
        if self._ready:
            return self._ready.pop()
        # It grows from one, so that reseeding every episode wastes nothing.
        self._size = max(1, min(2 * self._size, self._most))
        block = self._auction.draw(self._source, self._size * self._batch, self._rng)
        if self._size == 1:
            return block
        self._ready = block.split(self._size)
        return self._ready.pop()
