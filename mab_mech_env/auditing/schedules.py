"""Misreports for a campaign: bids that change from one auction to the next."""

import itertools

import numpy as np

from .._base.arrays import Bools, Floats, Ints
from .._base.quasi_random import space_filling
from .estimator import Estimator
from .lies import NUDGES, Lies

_FACTORS = np.array([0, 0.5, 0.8, 0.9, 0.97, 1.03, 1.1, 1.25, 1.6, 2.5, np.inf])
_FACTORS_ALONE = np.array([0, 0.8, 1.25, np.inf])
_ITEMS_ALONE = 8  # Each is moved in every stretch, so fewer are moved than in a single auction.
_SHORT = 8  # In a campaign of up to this many auctions, each is a stretch of its own.


class Schedules(Lies):
    """A candidate is an (auctions, own items) schedule, flattened.

    A move changes one item in one stretch of auctions, and `moved` numbers those. Early auctions shape what the
    mechanism learns, so the stretches start short and double.
    """

    def __init__(self, estimator: Estimator, values: Floats) -> None:
        super().__init__(estimator, values)
        self._auctions = auctions = estimator.spec.auctions
        self._shape = (auctions, len(values) // auctions)
        worths = (values * self._hints.sizes[self._own])[: self._shape[1]]
        self._leaders = np.argsort(-worths, kind="stable")[:_ITEMS_ALONE]
        doubling = 2 ** np.arange(auctions.bit_length())
        self._edges = np.unique([0, *(range(auctions) if auctions <= _SHORT else doubling), auctions - 1, auctions])
        self._moves = [self._cells(*ends, item) for ends in itertools.pairwise(self._edges) for item in self._leaders]
        self.moved: Ints = np.arange(len(self._moves))
        self.items_moved = auctions * len(self._leaders)

    def spread(self, count: int, rng: np.random.Generator) -> Floats:
        """One random set of bids up to some auction, and the truth or another set after it."""
        count, items = count // 4, self._shape[1]
        highest = np.minimum(2 * self._values[:items], self._max_bid)
        early, late = np.split(space_filling(count, 2 * items, rng) * np.tile(highest, 2), 2, axis=1)
        late[::2] = self._values[:items]
        is_early = np.arange(self._auctions) < rng.choice(self._edges[1:], (count, 1))
        return np.where(is_early[:, :, None], early[:, None], late[:, None]).reshape(count, -1)

    def structured(self) -> Floats:
        """The truth first; then scaling throughout, at first only, and late only; of every item, and of each alone."""
        auctions, groups = self._auctions, [self._values]
        for edge in self._edges[1:]:
            early = self._cells(0, edge)
            groups += [self._scaled(self._values, cells, _FACTORS) for cells in (early, ~early)]
        if self._shape[1] > 1:
            for item, edge in itertools.product(self._leaders, (1, -(-auctions // 4), auctions)):
                factors = _FACTORS if edge == auctions else _FACTORS_ALONE
                groups.append(self._scaled(self._values, self._cells(0, edge, item), factors))
        return self.within_bounds(*groups, *self._beside_rivals())

    def broad(self) -> Floats:
        return self.structured()

    def along(self, bids: Floats, item: int, step: float) -> Floats:
        cells = self._moves[item]
        base = np.where(bids > 0, bids, step * self._values / 2)
        nudged = np.where(cells, np.outer(NUDGES**step, base), bids)
        return self.within_bounds(nudged, np.where(cells, self._values, bids), self._scaled(bids, cells, [0, np.inf]))

    def together(self, bids: Floats, step: float, rng: np.random.Generator) -> Floats:
        """Moves of whole auctions, and of each item through the whole campaign."""
        groups = [np.outer(NUDGES**step, bids), self._values + np.outer(NUDGES ** (3 * step), bids - self._values)]
        if self._shape[1] > 1:
            wholes = [self._cells(*ends) for ends in itertools.pairwise(self._edges)]
            wholes += [self._cells(0, self._auctions, item) for item in self._leaders]
            groups += [self._scaled(bids, cells, NUDGES[::3] ** step) for cells in wholes]
        return self.within_bounds(*groups)

    def _beside_rivals(self) -> list[Floats]:
        """Each leading item just above or below a tie with a rival, or the reserve, in every auction."""
        ties = self._rival_ties(self._values, self._leaders)
        return [np.tile(bids[:, : self._shape[1]], self._auctions) for bids in ties]

    def _cells(self, first: int, end: int, item: int | slice = slice(None)) -> Bools:
        cells = np.zeros(self._shape, dtype=bool)
        cells[first:end, item] = True
        return cells.ravel()

    def _scaled(self, bids: Floats, cells: Bools, factors: Floats | list[float]) -> Floats:
        """An infinite factor bids the most."""
        scaled = [np.full_like(bids, self._max_bid) if factor == np.inf else factor * bids for factor in factors]
        return np.where(cells, scaled, bids)
