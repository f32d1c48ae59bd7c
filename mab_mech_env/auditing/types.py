"""Best responses for many values at once. Utility is linear in the values, so one table prices every misreport."""

import numpy as np

from .._base.arrays import Floats, Ints, chunks
from .._base.quasi_random import space_filling
from ..core import budgets
from ..core.priors import Prior
from ..core.utility import QUASI_LINEAR, value_of
from .estimator import Estimator
from .lies import Lies
from .search import JUMP_PRECISION, planned_episodes

_OWN_LIES = 40  # Simple lies that each type adds to the shared table.
_SHORTLIST = 3  # Each type's best lies, which are measured a second time.
_STEPS = 0.2 * 0.6 ** np.arange(10)  # A climb's steps, as fractions of the scale of the bids.
_TRIES_PER_STEP = 4


class TypeSearch:
    """Finds, for each row of `values`, a bid that beats the same row of `baselines`, or else keeps that.

    After `run`, `ceiling` is the most that any row seemed to gain on the sample that chose its bid, and `needed`
    forecasts the episodes that would meet the target. `estimator` is the variant that it ended with.
    """

    def __init__(
        self,
        estimator: Estimator,
        values: Floats,
        baselines: Floats,
        rng: np.random.Generator,
        shared_points: int = 512,
    ) -> None:
        self.estimator, self._values, self._baselines, self._rng = estimator, values, baselines, rng
        self._max_bid = estimator.spec.max_bid
        # Values may lie far below max_bid, and lies mostly lie on their scale or the rivals'.
        self._scale = min(self._max_bid, 2 * max(values.max(), estimator.rivals.usual_bids.max())) or self._max_bid
        own = [Lies(estimator, row).simple() for row in values[: budgets.DRAWN_TYPES]]
        own = [lies[np.linspace(0, len(lies) - 1, min(len(lies), _OWN_LIES)).astype(int)] for lies in own]
        self._candidates = np.vstack([*own, space_filling(shared_points, values.shape[1], rng) * self._scale])
        if estimator.is_noiseless:
            self.plan = len(self._candidates) + len(values) * (1 + len(_STEPS) * _TRIES_PER_STEP)
        else:
            self.plan = 3 * planned_episodes(estimator, len(self._candidates) // 8)
        self.ceiling, self.needed = 0.0, self.plan

    def run(self, episodes: int, target: float = np.inf) -> tuple[Floats, Floats]:
        """(types, own items) bids and their (types,) estimated gains, for at most that many episodes.

        It goes beyond its plan while no gain is clear and noise could hide one of `target`.
        """
        estimator, rows = self.estimator, len(self._candidates) + (2 + _SHORTLIST) * len(self._values)
        limit = estimator.episodes + episodes
        found: tuple[Floats, Floats] = self._baselines, np.zeros(len(self._values))
        if estimator.is_noiseless:
            return self._climbed(min(episodes, self.plan)) if episodes >= rows else found
        effort = min(episodes, self.plan)
        while effort >= 2 * rows * estimator.most_episodes_each:
            before, found = estimator.episodes, self._shortlisted(effort // estimator.most_episodes_each)
            surest = float(np.quantile(found[1], 0.9))  # The very best of many noisy gains is mostly luck.
            if self.ceiling <= target or surest > self.ceiling / 4:
                break
            self.needed = int((estimator.episodes - before) * min(2 * self.ceiling / (target or 1e-9), 1e6) ** 2)
            if estimator.precision is None and estimator.can_locate_jumps and target:
                self.estimator = estimator = estimator.with_precision(JUMP_PRECISION * target)
            if 4 * effort > limit - estimator.episodes:
                break
            effort = min(self.needed * estimator.most_episodes_each, 16 * effort, limit - estimator.episodes)
        return found

    def _shortlisted(self, episodes: int) -> tuple[Floats, Floats]:
        """The first table is noisy, so each type's best few meet its baseline again on fresh auctions."""
        types, listed = len(self._values), np.vstack([self._baselines, self._candidates])
        amounts, payments = self._table(listed, episodes // 2)
        best = self._best(amounts, payments, _SHORTLIST)
        shortlist = np.column_stack([np.arange(types), best])
        flattered = QUASI_LINEAR(value_of(self._values[:, None], amounts[shortlist]), payments[shortlist])
        self.ceiling = float(np.max(flattered - flattered[:, :1]))
        amounts, payments = self._table(listed[shortlist.ravel()], episodes // 2)
        value = value_of(self._values[:, None], amounts.reshape(*shortlist.shape, -1))
        utilities = QUASI_LINEAR(value, payments.reshape(types, -1))
        return listed[shortlist[np.arange(types), utilities.argmax(axis=1)]], utilities.max(axis=1) - utilities[:, 0]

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
            moves = self._rng.normal(0, step * self._scale, (_TRIES_PER_STEP, *bids.shape))
            moves *= self._rng.random(moves.shape) < max(0.7, 1 / bids.shape[1])  # Some run along an edge.
            offer(np.clip(bids + moves, 0, self._max_bid).reshape(-1, bids.shape[1]))
        return bids, utilities - baseline

    def _table(self, candidates: Floats, episodes: int) -> tuple[Floats, Floats]:
        return self.estimator.table(candidates, max(1, episodes // len(candidates)), self._rng)

    def _best(self, amounts: Floats, payments: Floats, count: int) -> Ints:
        """(types, count) the rows of the table that each type likes best, in no order."""
        best = np.empty((len(self._values), count), dtype=np.int64)
        for rows in chunks(len(self._values), len(payments)):
            utilities = QUASI_LINEAR(self._values[rows] @ amounts.T, payments)
            best[rows] = np.argpartition(-utilities, count - 1, axis=1)[:, :count]
        return best


def draw_types(estimator: Estimator, prior: Prior, rng: np.random.Generator) -> Floats:
    """(types, own items) values from the prior, spread as evenly as it allows."""
    is_computed = estimator.is_noiseless and estimator.spec.deterministic
    return prior.spread(rng, budgets.COMPUTED_TYPES if is_computed else budgets.DRAWN_TYPES, estimator.items)
