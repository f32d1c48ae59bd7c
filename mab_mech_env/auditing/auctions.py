"""Drawn auctions, on which an agent's bids can be tried."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats, take_rows
from ..core.domain import Domain, Situation, State, take_state

_COMMON = 0.4


class RivalDistribution(NamedTuple):
    """How the episodes that an agent meets are drawn."""

    draw: Callable[[int, np.random.Generator], Situation]
    top_bids: Floats  # (items,)
    is_fixed: bool  # Whether only the auction itself is random. The rivals then bid `top_bids`.


def truthful_rivals(domain: Domain, *, drawn: bool = False) -> RivalDistribution:
    spec = domain.spec

    def draw(batch: int, rng: np.random.Generator) -> Situation:
        values: Floats
        if drawn:  # Values last for a whole series of auctions.
            values = np.tile(rng.random((spec.n_items // spec.auctions, batch)), (spec.auctions, 1)).T * spec.max_bid
        else:
            values = np.tile(spec.values[:, None], batch).T
        return Situation(values, values.copy("F"), domain.start(batch, rng))

    return RivalDistribution(draw, np.full(spec.n_items, spec.max_bid) if drawn else spec.values, not drawn)


class Auctions(NamedTuple):
    """A batch that is ready to run."""

    bids: Floats
    noise: Any
    state: State


@dataclass
class Block:
    """Auctions on which any number of own bids can be tried. A mean over them must use the `weights`."""

    values: Floats
    auctions: Auctions
    weights: Floats
    spots: Floats | None  # A further uniform number for each.
    _repeated: Auctions | None = None

    def __len__(self) -> int:
        return len(self.values)

    def repeated(self, times: int) -> Auctions:
        if times == 1:
            return self.auctions
        if self._repeated is None or len(self._repeated.bids) != times * len(self):
            rows, (bids, noise, state) = np.tile(np.arange(len(self)), times), self.auctions
            self._repeated = Auctions(take_rows(bids, rows), noise.take(rows), take_state(state, rows))
        return self._repeated


def tilted(coins: Floats, chances: Floats, rare_below: float) -> tuple[Floats, Floats]:
    """Uniform (batch, coins) moved so that rare resamplings are common, and the (batch,) weights that undo that.

    `chances` are as in `Branching.resampling_chances`. The weights are at most e.
    """
    common = min(_COMMON, 1 / (1 + np.count_nonzero(chances)))
    rare = np.flatnonzero((chances != 0) & (abs(chances) < min(rare_below, common)))
    if not rare.size:
        return coins, np.ones(len(coins))
    chance, given = abs(chances[rare]), coins[:, rare]
    ratios = np.where(given < common, chance / common, (1 - chance) / (1 - common))
    moved = np.where(given < common, given * ratios, chance + (given - common) * ratios)
    coins = coins.copy("K")
    coins[:, rare] = np.minimum(np.where(chances[rare] > 0, moved, 1 - moved), np.nextafter(1, 0))
    return coins, ratios.prod(axis=1)


def space_filling(count: int, dimensions: int, rng: np.random.Generator) -> Floats:
    """(count, dimensions) scrambled Sobol points in the unit cube."""
    from scipy.stats import qmc

    if dimensions > qmc.Sobol.MAXDIM:
        return rng.random((count, dimensions))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")  # Any prefix still fills the cube evenly enough.
        return np.asarray(qmc.Sobol(dimensions, rng=rng).random(count))
