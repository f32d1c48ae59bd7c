"""Climbing to the best bids, on exact utilities or on one fixed sample of auctions."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator

import numpy as np

from .._base.arrays import Floats
from .auctions import Block
from .estimator import HELD_CELLS, Estimator
from .lies import Lies

ERRORS = 2.5
"""How many standard errors an estimate is taken to be off by."""

_FIRST_STAGE = 16
_ROUNDING = 1e-11  # Of the utilities compared.


class OutOfEpisodes(Exception):
    pass


class Climber(ABC):
    """Holds the best bids so far, which begin as the truth, and their `gain` over it.

    It raises `OutOfEpisodes` rather than take the estimator's count past `limit`.
    """

    def __init__(self, estimator: Estimator, values: Floats, limit: int) -> None:
        self.estimator, self.values, self.limit = estimator, values, limit
        self.best, self.gain = values, 0.0

    @abstractmethod
    def offer(self, candidates: Floats) -> None:
        """Move to the best of them, if it is better."""

    def climb(self, lies: Lies, steps: Iterable[float], sweeps: int, enough: float, rng: np.random.Generator) -> None:
        """At each size of step, move each item in turn and then all together, while a sweep adds `enough`."""
        for step in steps:
            for _ in range(sweeps):
                before, jittered = self.gain, step * rng.uniform(0.7, 1.3)
                for item in lies.moved:
                    self.offer(lies.along(self.best, item, jittered))
                self.offer(lies.together(self.best, jittered, rng))
                if self.gain - before <= max(enough, 1e-3 * abs(self.gain)):
                    break

    def _afford(self, episodes: int) -> None:
        if self.estimator.episodes + episodes > self.limit:
            raise OutOfEpisodes


class ExactClimber(Climber):
    def __init__(self, estimator: Estimator, values: Floats, limit: int) -> None:
        super().__init__(estimator, values, limit)
        self._truthful: float | None = None

    def gains(self, candidates: Floats) -> Floats:
        self._afford(len(candidates) + 1)
        if self._truthful is None:
            self._truthful = float(self.estimator.exact_utilities(self.values, self.values[None])[0])
        return self.estimator.exact_utilities(self.values, candidates) - self._truthful

    def offer(self, candidates: Floats) -> None:
        self.consider(candidates, self.gains(candidates))

    def consider(self, candidates: Floats, gains: Floats) -> None:
        rounding = _ROUNDING * self.estimator.spec.bounds.worth(candidates, self.estimator.items)
        if len(gains) and np.max(gains - rounding) > self.gain:
            at = np.argmax(gains - rounding)
            self.best, self.gain = candidates[at], float(gains[at])


class SampledClimber(Climber):
    """Candidates race against the best bids on up to `count` auctions, and leave once they are seen to add little.

    Picking the best on a sample flatters it. So `ceiling`, the most that any bids tried might gain on this evidence,
    covers both a lie that noise has hidden and one that many small moves would add up to.

    Args:
        stake: the money that one auction in the sample might have hidden, had it been drawn otherwise.
        margin: a gain that is not worth telling from 0.
    """

    def __init__(
        self,
        estimator: Estimator,
        values: Floats,
        limit: int,
        count: int,
        stake: float,
        margin: float,
        rng: np.random.Generator,
    ) -> None:
        super().__init__(estimator, values, limit)
        self._stake, self._margin, self._count = stake, margin, count
        self._entropy = int(rng.integers(2**63))
        self._sizes = _stages(count, estimator.batch, max(_FIRST_STAGE, count // 256))
        self._blocks: dict[int, Block] = {}
        self._best_utilities: dict[int, Floats] = {}
        self._highest = 0.0

    def offer(self, candidates: Floats) -> None:
        candidates = candidates[(candidates != self.best).any(axis=1)]
        sums, squares = np.zeros((2, len(candidates)))
        racing, count = np.arange(len(candidates)), 0
        for stage, size in enumerate(self._sizes):
            if not racing.size:
                return
            for group, differences in self._differences(candidates[racing], stage):
                sums[racing[group]] += differences.sum(axis=1)
                squares[racing[group]] += np.einsum("ca,ca->c", differences, differences)
            count += size
            means, doubts = self._estimates(sums[racing], squares[racing], count)
            needed = max(self._margin, 0.01 * self.gain / len(self.values), np.max(means - doubts))
            leaving = (means + doubts < needed) | (count == self._count)
            self._highest = max(self._highest, self.gain + np.max((means + doubts)[leaving], initial=0))
            if count == self._count and means.max() > _ROUNDING * self._stake:
                self.best, self.gain = candidates[racing[means.argmax()]], self.gain + float(means.max())
                self._best_utilities.clear()
            racing = racing[~leaving]

    def ceiling(self) -> float:
        if np.array_equal(self.best, self.values):
            return self._highest
        return max(self._highest, self.gain + ERRORS * self.against(self.values)[1] + self._stake / self._count)

    def against(self, bids: Floats) -> tuple[float, float]:
        """The gain of those bids over the best, on the whole sample, and its standard error."""
        differences = [part[0] for stage in range(len(self._sizes)) for _, part in self._differences(bids[None], stage)]
        joined = np.concatenate(differences)
        return float(joined.mean()), float(joined.std() / math.sqrt(len(joined)))

    def _estimates(self, sums: Floats, squares: Floats, count: int) -> tuple[Floats, Floats]:
        """Means, and how far off they may be."""
        means = sums / count
        return means, ERRORS * np.sqrt(np.maximum(squares / count - means**2, 0) / count) + self._stake / count

    def _differences(self, candidates: Floats, stage: int) -> Iterator[tuple[slice, Floats]]:
        estimator, block = self.estimator, self._block(stage)
        most = len(block) * estimator.most_episodes_each
        if stage not in self._best_utilities:
            self._afford(most)
            ((_, self._best_utilities[stage]),) = estimator.utilities(self.values, self.best[None], block)
        most *= min(len(candidates), max(1, estimator.batch // len(block)))
        self._afford(most)
        for group, utilities in estimator.utilities(self.values, candidates, block):
            yield group, utilities - self._best_utilities[stage]
            if group.stop < len(candidates):
                self._afford(most)

    def _block(self, stage: int) -> Block:
        """The first are kept, and the others drawn again when needed."""
        if stage in self._blocks:
            return self._blocks[stage]
        (block,) = self.estimator.sample(self._sizes[stage], np.random.default_rng([self._entropy, stage]))
        if sum(self._sizes[:stage]) * self.estimator.spec.n_items < HELD_CELLS:
            self._blocks[stage] = block
        return block


def _stages(count: int, largest: int, first: int) -> list[int]:
    """Sizes that add up to `count`, each about doubling the total."""
    sizes: list[int] = []
    done = 0
    while done < count:
        sizes.append(min(max(first, done), largest, count - done))
        done += sizes[-1]
    return sizes
