"""Best responses for many values at once. Utility is linear in the values, so one table prices every misreport."""

import numpy as np

from .._base.arrays import Floats, Ints, chunks
from ..core import budgets
from ..core.utility import QUASI_LINEAR, value_of
from .estimator import Estimator, space_filling
from .lies import Lies
from .search import planned_episodes

_SHARED_POINTS, _OWN_LIES, _SHORTLIST = 512, 40, 3
_STEPS = 0.2 * 0.6 ** np.arange(10)  # Of a climb, as fractions of max_bid.
_TRIES_PER_STEP = 4


class TypeSearch:
    """Finds, for each row of `values`, a bid that beats the same row of `baselines`, or else keeps that."""

    def __init__(self, estimator: Estimator, values: Floats, baselines: Floats, rng: np.random.Generator) -> None:
        self._estimator, self._values, self._baselines, self._rng = estimator, values, baselines, rng
        self._max_bid = estimator.spec.max_bid
        own = [Lies(estimator, row).simple() for row in values[: budgets.DRAWN_TYPES]]
        own = [lies[np.linspace(0, len(lies) - 1, min(len(lies), _OWN_LIES)).astype(int)] for lies in own]
        self._candidates = np.vstack([*own, space_filling(_SHARED_POINTS, values.shape[1], rng) * self._max_bid])
        if estimator.is_noiseless:
            self.plan = len(self._candidates) + len(values) * (1 + len(_STEPS) * _TRIES_PER_STEP)
        else:
            self.plan = 3 * planned_episodes(estimator, len(self._candidates) // 8)

    def run(self, episodes: int) -> tuple[Floats, Floats]:
        """(types, own items) bids and their (types,) estimated gains, for at most that many episodes."""
        if self._estimator.is_noiseless and episodes >= len(self._candidates) + len(self._values):
            return self._climbed(episodes)
        if not self._estimator.is_noiseless and episodes >= 2 * len(self._candidates):
            return self._shortlisted(episodes)
        return self._baselines, np.zeros(len(self._values))

    def _shortlisted(self, episodes: int) -> tuple[Floats, Floats]:
        """The first table is noisy, so each type's best few meet its baseline again on fresh auctions."""
        types = len(self._values)
        table = self._table(self._candidates, episodes // 2)
        shortlist = np.concatenate([self._baselines[:, None], self._candidates[self._best(*table, _SHORTLIST)]], axis=1)
        amounts, payments = self._table(shortlist.reshape(-1, shortlist.shape[2]), episodes // 2)
        value = value_of(self._values[:, None], amounts.reshape(shortlist.shape))
        utilities = QUASI_LINEAR(value, payments.reshape(types, -1))
        return shortlist[np.arange(types), utilities.argmax(axis=1)], utilities.max(axis=1) - utilities[:, 0]

    def _climbed(self, episodes: int) -> tuple[Floats, Floats]:
        """Each type tries ever smaller steps from its best bid, and may take any other type's."""
        amounts, payments = self._table(self._baselines, 0)
        baseline = QUASI_LINEAR(value_of(self._values, amounts), payments)
        bids, utilities = self._baselines.copy(), baseline.copy()

        def offer(candidates: Floats) -> None:
            amounts, payments = self._table(candidates, 0)
            best = self._best(amounts, payments, 1)[:, 0]
            offered = QUASI_LINEAR(value_of(self._values, amounts[best]), payments[best])
            better = offered > utilities
            bids[better], utilities[better] = candidates[best[better]], offered[better]

        offer(self._candidates)
        affordable = (episodes - len(self._candidates) - len(bids)) // (_TRIES_PER_STEP * len(bids))
        for step in _STEPS[:affordable]:
            moves = self._rng.normal(0, step * self._max_bid, (_TRIES_PER_STEP, *bids.shape))
            moves *= self._rng.random(moves.shape) < max(0.7, 1 / bids.shape[1])  # Some run along an edge.
            offer(np.clip(bids + moves, 0, self._max_bid).reshape(-1, bids.shape[1]))
        return bids, utilities - baseline

    def _table(self, candidates: Floats, episodes: int) -> tuple[Floats, Floats]:
        sample = self._estimator.sample(max(1, episodes // len(candidates)), self._rng)
        return self._estimator.table(candidates, sample)

    def _best(self, amounts: Floats, payments: Floats, count: int) -> Ints:
        """(types, count) the rows of the table that each type likes best, in no order."""
        best = np.empty((len(self._values), count), dtype=np.int64)
        for rows in chunks(len(self._values), len(payments)):
            utilities = QUASI_LINEAR(self._values[rows] @ amounts.T, payments)
            best[rows] = np.argpartition(-utilities, count - 1, axis=1)[:, :count]
        return best


def draw_types(estimator: Estimator, rng: np.random.Generator) -> Floats:
    """(types, own items) values, each uniform on [0, max_bid] and together evenly spread."""
    computed = estimator.is_noiseless and estimator.spec.deterministic
    count = budgets.COMPUTED_TYPES if computed else budgets.DRAWN_TYPES
    return space_filling(count, len(estimator.items), rng) * estimator.spec.max_bid
