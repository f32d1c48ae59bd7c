"""Drawn auctions, on which an agent's bids can be tried."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats, take_rows
from ..core.bid_grid import BidGrid
from ..core.domain import Domain, Situation, State, take_state
from ..core.scenario import Scenario

_COMMON = 0.4  # The chance to which a rare resampling is raised.
_USUAL_DRAWS = 33


class RivalDistribution(NamedTuple):
    """How the episodes that an agent meets are drawn. The arrays are (items,).

    Attributes:
        top_bids: the most that each rival item can bid.
        usual_values, usual_bids: everyone's, or their medians if they are drawn. They say where to look for lies.
        is_fixed: whether only the auction itself is random. The rivals then bid `top_bids`.
    """

    draw: Callable[[int, np.random.Generator], Situation]
    top_bids: Floats
    usual_values: Floats
    usual_bids: Floats
    is_fixed: bool


def rivals_in(scenario: Scenario, domain: Domain | None = None) -> RivalDistribution:
    """`domain` may extend the scenario's to a series of auctions, or by clones."""
    domain = domain or scenario.domain
    spec, rivals = domain.spec, scenario.rivals

    def extended(each_auction: list[Floats]) -> Floats:
        """From (batch, the scenario's items) for each auction to (batch, items). Clones come last."""
        clones = spec.values[spec.auctions * scenario.spec.n_items :]
        joined = np.vstack([*(part.T for part in each_auction), np.tile(clones[:, None], len(each_auction[0]))]).T
        return BidGrid(spec.max_bid, scenario.bid_step).nearest(joined) if scenario.bid_step else joined

    def draw(batch: int, rng: np.random.Generator) -> Situation:
        values = scenario.draw_values(rng, batch)  # They last for a whole series.
        bids = [rivals.with_policies(values, scenario.spec, rng) for _ in range(spec.auctions)]
        return Situation(extended([values] * spec.auctions), extended(bids), domain.start(batch, rng))

    is_fixed = scenario.rival_values.is_fixed and not rivals.policies
    usual = draw(1 if is_fixed and scenario.values.is_fixed else _USUAL_DRAWS, np.random.default_rng(0))
    (top_bids,) = extended([scenario.highest_bids[None]] * spec.auctions)
    return RivalDistribution(draw, top_bids, np.median(usual.values, axis=0), np.median(usual.bids, axis=0), is_fixed)


def truthful_rivals(domain: Domain) -> RivalDistribution:
    """Everyone has the domain's own values, and bids them."""
    return rivals_in(Scenario.plain(domain, 0))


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
    spots: Floats | None  # A further uniform number for each, for an estimator with a `precision`.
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

    Each coin resamples with the size of its entry in `chances`: on its lowest values if that is positive, and on its
    highest if it is negative. The weights are at most e.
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
