"""The search for the best misreport. Its estimates are biased upwards by selection, and are never reported as gains."""

from typing import NamedTuple

import numpy as np

from .._base.arrays import Bools, Floats
from ..core import budgets
from ..core.utility import QUASI_LINEAR
from .estimator import Block, Estimator
from .lies import Lies

_FINALISTS = 8
_OVERBID = 4  # Times the highest value in the domain.
_POPULATION, _GENERATIONS = 16, 16
_LEAST_SAMPLES = 100  # Episodes for each first-round candidate, over the whole plan.


class Found(NamedTuple):
    """The best lies, best first and without the truth, with the last round's estimates of their gains."""

    bids: Floats
    gains: Floats
    errors: Floats


def planned_episodes(estimator: Estimator, candidates: int) -> int:
    """A search's full plan."""
    if estimator.is_noiseless:
        return 8 * candidates + 16 * _POPULATION * _GENERATIONS
    return max(_LEAST_SAMPLES * candidates, budgets.search_plan(estimator.cost, len(estimator.items)))


class Search:
    """Common random numbers within each round, fresh ones between rounds, and more samples for the leaders."""

    def __init__(
        self, estimator: Estimator, values: Floats, rng: np.random.Generator, hints: Floats | None = None
    ) -> None:
        self._estimator, self._values, self._rng = estimator, values, rng
        self._lies = lies = Lies(estimator, values)
        structured = lies.structured()
        self._first = lies.within_bounds(values, values if hints is None else hints, structured, lies.spread(256, rng))
        self.plan = planned_episodes(estimator, len(self._first))
        self.description = {
            "structured_lies": len(structured) - 1,
            "space_filling_points": 256,
            "ads_moved_singly": len(lies.moved),
            "optimiser": "scipy.optimize.differential_evolution",
        }

    def run(self, episodes: int) -> Found:
        """Spend at most that many episodes."""
        lies, share = self._lies, episodes // 100
        ranked = self._race(self._first, 22 * share)
        leaders = self._race(lies.within_bounds(ranked[:48], self._combined(ranked)), 14 * share)
        leaders = self._race(lies.within_bounds(self._evolved(leaders, 14 * share), leaders[:_FINALISTS]), 8 * share)
        for step in (1.0, 0.3):
            best = next((bids for bids in leaders if not np.array_equal(bids, self._values)), self._values)
            nearby = self._race(lies.around(best, step), 9 * share)
            leaders = self._race(lies.within_bounds(nearby[:_FINALISTS], leaders[:4]), 6 * share)
        return self._final(lies.within_bounds(self._values, leaders[:_FINALISTS]), episodes - 88 * share)

    def polished(self, found: Found, episodes: int) -> Found:
        """Once some lie seems to pay, tell the near-best apart. This is extra to the plan."""
        if not np.any((found.errors > 0) & (3 * found.errors < found.gains)):
            return found
        lies, share = self._lies, episodes // 100
        neighbours = (lies.around(bids, 1.0) for bids in found.bids[:2])
        leaders = self._race(lies.within_bounds(found.bids, *neighbours), 40 * share)
        leaders = self._race(lies.within_bounds(leaders[: 2 * _FINALISTS], found.bids[:2]), 30 * share)
        return self._final(lies.within_bounds(self._values, leaders[:4]), 30 * share) if share else found

    def overbids(self, candidates: Floats) -> Bools:
        """Which bid far above every value.

        M_δ charges for those only when χ is tiny, which a small sample never sees. They look better than they are,
        so they must not crowd the others out.
        """
        return np.asarray(
            candidates.max(axis=1) > _OVERBID * max(self._values.max(), self._estimator.spec.values.max())
        )

    def _race(self, candidates: Floats, episodes: int) -> Floats:
        """The candidates, best first, with overbids and the others taking turns."""
        entrants = candidates[:episodes]
        if len(entrants) < 2:
            return candidates
        sample = self._estimator.sample(episodes // len(entrants), self._rng)
        ranked = entrants[np.argsort(-self._mean_utilities(entrants, sample), kind="stable")]
        over = self.overbids(ranked)
        return ranked[np.argsort(np.where(over, np.cumsum(over) + 0.5, np.cumsum(~over)))]

    def _mean_utilities(self, candidates: Floats, sample: list[Block]) -> Floats:
        amounts, payments = self._estimator.table(candidates, sample)
        return QUASI_LINEAR(amounts @ self._values, payments)

    def _combined(self, ranked: Floats) -> Floats:
        """The best single-item moves that beat the truth, applied one on top of another."""
        moves = ranked != self._values
        bids, combined = self._values.copy(), [self._values]
        for candidate, moved in zip(ranked, moves, strict=True):
            if not moved.any():
                break
            if moved.sum() == 1 and bids[moved] == self._values[moved]:
                bids[moved] = candidate[moved]
                combined.append(bids.copy())
        return np.array(combined)

    def _evolved(self, leaders: Floats, episodes: int) -> Floats:
        """Differential evolution from the leaders, on one fixed sample."""
        from scipy.optimize import differential_evolution

        count = episodes // (_POPULATION * (_GENERATIONS + 1))
        if not count:
            return leaders[:1]
        estimator, max_bid = self._estimator, self._estimator.spec.max_bid
        sample = estimator.sample(count, self._rng)

        def loss(fractions: Floats) -> Floats:
            return -self._mean_utilities(np.clip(fractions.T, 0, 1) * max_bid, sample)

        start = np.resize(leaders[: _POPULATION // 2], (_POPULATION, len(estimator.items))) / max_bid
        start[_POPULATION // 2 :] *= self._rng.lognormal(0, 0.2, start[_POPULATION // 2 :].shape)
        result = differential_evolution(
            loss,
            [(0, 1)] * len(estimator.items),
            init=np.clip(start, 0, 1),
            maxiter=_GENERATIONS,
            tol=0,
            polish=False,
            vectorized=True,
            updating="deferred",
            rng=self._rng,
        )
        return np.asarray(result.population[np.argsort(result.population_energies)[:4]] * max_bid)

    def _final(self, candidates: Floats, episodes: int) -> Found:
        """`candidates` begin with the truth."""
        entrants = candidates[:episodes]
        if len(entrants) < 2:
            return Found(candidates[:0], np.zeros(0), np.zeros(0))
        sample = self._estimator.sample(episodes // len(entrants), self._rng)
        utilities = self._estimator.utilities(self._values, entrants, sample)
        gains = utilities[1:] - utilities[0]
        order = np.argsort(-gains.mean(axis=1), kind="stable")
        errors = gains.std(axis=1) / np.sqrt(gains.shape[1])
        return Found(entrants[1:][order], gains.mean(axis=1)[order], errors[order])
