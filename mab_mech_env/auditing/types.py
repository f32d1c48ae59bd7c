"""Best responses for many values at once. Utility is linear in the values, so one table prices every misreport."""

import numpy as np

from .._base.arrays import Floats
from .lies import Lies
from .search import planned_episodes
from .seat import Seat, space_filling

TYPES = 256
_SHARED_POINTS, _OWN_LIES, _SHORTLIST = 512, 40, 3


class TypeSearch:
    """Finds, for each row of `values`, a bid that beats the same row of `baselines`, or else keeps that."""

    def __init__(self, seat: Seat, values: Floats, baselines: Floats, rng: np.random.Generator) -> None:
        self._seat, self._values, self._baselines, self._rng = seat, values, baselines, rng
        own = [Lies(seat, row).simple() for row in values]
        own = [lies[np.linspace(0, len(lies) - 1, min(len(lies), _OWN_LIES)).astype(int)] for lies in own]
        self._candidates = np.vstack([*own, space_filling(_SHARED_POINTS, len(seat.ads), rng) * seat.market.max_bid])
        self.plan = 3 * planned_episodes(seat, len(self._candidates) // 8)

    def run(self, episodes: int) -> tuple[Floats, Floats]:
        """(types, own ads) bids and their (types,) estimated gains, for at most that many episodes."""
        seat, values, types = self._seat, self._values, len(self._values)
        first, second = episodes // 2 // len(self._candidates), episodes // 2 // (types * (_SHORTLIST + 1))
        if not first:
            return self._baselines, np.zeros(types)
        clicks, payments = seat.table(self._candidates, seat.sample(first, self._rng))
        best = np.argsort(payments - values @ clicks.T, axis=1)[:, :_SHORTLIST]
        shortlist = np.concatenate([self._baselines[:, None], self._candidates[best]], axis=1)
        clicks, payments = seat.table(shortlist.reshape(-1, len(seat.ads)), seat.sample(second, self._rng))
        utilities = np.einsum("ta,tca->tc", values, clicks.reshape(shortlist.shape)) - payments.reshape(types, -1)
        return shortlist[np.arange(types), utilities.argmax(axis=1)], utilities.max(axis=1) - utilities[:, 0]


def draw_types(seat: Seat, rng: np.random.Generator) -> Floats:
    """(types, own ads) values, each uniform on [0, max_bid] and together evenly spread."""
    return space_filling(TYPES, len(seat.ads), rng) * seat.market.max_bid
