"""Climbing to the best bids, on exact utilities or on one fixed sample of auctions."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats, Ints
from ..core.utility import value_of
from .auctions import Block
from .estimator import HELD_CELLS, Estimator
from .lies import Lies
from .lines import Outcomes, Scan

STANDARD_ERRORS = 2.5
"""How many standard errors an estimate is taken to be off by."""

_FIRST_STAGE = 16  # On fewer auctions, a standard error says too little to drop a candidate.
_SLIGHT = 0.01  # Adding less than this share to a gain in hand is not worth more samples.
_LINES_AT_ONCE = 256  # A scan that the budget cuts short loses only these.
_FEW_LINES = 12  # Up to this many are scanned finely:
_FINE_SCAN, _COARSE_SCAN = (12, 32), (4, 2)  # stretches followed on each, and evenly spaced first levels.
_SAMPLED_BEAM = 4
_GRAIN = 1.5  # In a sample, a jump must be as large as this many auctions' share of its line's change.
_ROUNDING = 1e-11  # Two utilities closer than this share of their size differ only by rounding.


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

    def scan(self, lines: Ints, enough: float, rng: np.random.Generator, sample: list[Block] | None = None) -> Floats:
        """Scan those lines through the best bids, and take the moves that gain, the best first.

        The scan is exact, or on the `sample`. Returns the (candidates, own items) bids beside the jumps that it found.
        """
        estimator, values = self.estimator, self.values
        space = estimator.bid_space(values)
        auctions = sum(map(len, sample)) if sample else 1
        beam, even_points = _COARSE_SCAN if len(lines) > _FEW_LINES else _FINE_SCAN
        grain = 0.0
        if sample:
            beam, even_points, grain = _SAMPLED_BEAM, _COARSE_SCAN[1], _GRAIN / auctions

        def judge(_: Ints, bids: Floats) -> Outcomes:
            self._afford(len(bids) * auctions)
            amounts, payments = estimator.table_on(sample, bids) if sample else estimator.table(bids, 1, rng)
            return Outcomes(value_of(values, amounts), payments)

        def moved(bids: Floats, line: int, levels: Floats) -> Floats:
            levels = np.unique(levels[~np.isnan(levels)])
            return space.along(np.tile(bids, (len(levels), 1)), np.full(len(levels), line), levels)

        beside_jumps = []
        for some in np.array_split(lines, -(-len(lines) // _LINES_AT_ONCE)):
            start = self.best
            scan = Scan(judge, space, values[None], start[None], np.zeros_like(some), some)
            levels, gains, sides = scan.run(enough, beam, rng, even_points, grain)
            if len(lines) <= _FEW_LINES:
                beside_jumps += [moved(start, line, its_sides) for line, its_sides in zip(some, sides, strict=True)]
            for at in np.argsort(-gains, kind="stable")[: np.count_nonzero(gains > 0)]:
                self.offer(moved(self.best, some[at], np.append(levels[at], sides[at] if sample else [])))
        return np.vstack([values[None], *beside_jumps])[1:]

    def _afford(self, episodes: int) -> None:
        if self.estimator.episodes + episodes > self.limit:
            raise OutOfEpisodes


class ExactClimber(Climber):
    """It may `start` from other bids, given with their gain."""

    def __init__(
        self, estimator: Estimator, values: Floats, limit: int, start: tuple[Floats, float] | None = None
    ) -> None:
        super().__init__(estimator, values, limit)
        self.best, self.gain = start or (values, 0.0)
        self._truthful: float | None = None

    def gains(self, candidates: Floats) -> Floats:
        self._afford(len(candidates) + 1)
        if self._truthful is None:
            self._truthful = float(self.estimator.exact_utilities(self.values, self.values[None])[0])
        worth = self.estimator.spec.bounds.worth(np.maximum(candidates, self.values), self.estimator.items)
        return self.estimator.exact_utilities(self.values, candidates) - self._truthful - _ROUNDING * worth

    def offer(self, candidates: Floats) -> None:
        self.consider(candidates, self.gains(candidates))

    def consider(self, candidates: Floats, gains: Floats) -> None:
        if len(gains) and gains.max() > self.gain + _ROUNDING * abs(self.gain):
            self.best, self.gain = candidates[gains.argmax()], float(gains.max())


class Race(NamedTuple):
    """How candidates are compared on a sample."""

    most: int  # Auctions for a candidate, at most
    least: int  # and at least.
    rare_effect: float = 0.0  # What one more auction might have shown.
    negligible: float = 0.0  # A gain that is not worth telling from 0.


class SampledClimber(Climber):
    """Candidates race against the best bids on the same auctions, and leave once they are seen to add little.

    Picking the best on a sample flatters it. So `ceiling`, the most that any bids tried might gain on this evidence,
    covers both a lie that noise has hidden and one that many small moves would add up to.
    """

    def __init__(self, estimator: Estimator, values: Floats, limit: int, race: Race, rng: np.random.Generator) -> None:
        super().__init__(estimator, values, limit)
        self._count, least, self._rare_effect, self._negligible = race
        self._entropy = int(rng.integers(2**63))
        affordable = max(1, (limit - estimator.episodes) // (8 * estimator.most_episodes_each))
        self._sizes = _stages(self._count, min(estimator.batch, affordable), max(_FIRST_STAGE, least))
        self._blocks: dict[int, Block] = {}
        self._best_utilities: dict[int, Floats] = {}
        self._highest = 0.0

    def offer(self, candidates: Floats) -> None:
        candidates = candidates[(candidates != self.best).any(axis=1)]
        sums, squares = np.zeros((2, len(candidates)))
        racing, count, rare_effects = np.arange(len(candidates)), 0, self._rare_effects(candidates)
        for stage, size in enumerate(self._sizes):
            if not racing.size:
                return
            leader = racing[sums[racing].argmax()]
            lead = sums[leader] / max(count, 1)
            try:
                for group, differences in self._differences(candidates[racing], stage):
                    sums[racing[group]] += differences.sum(axis=1)
                    squares[racing[group]] += np.einsum("ca,ca->c", differences, differences)
            except OutOfEpisodes:
                if lead > 0:  # It is the best guess that there will be.
                    self.best = candidates[leader]
                raise
            count += size
            means = sums[racing] / count
            errors = np.sqrt(np.maximum(squares[racing] / count - means**2, 0) / count)
            half_widths = STANDARD_ERRORS * errors + rare_effects[racing] / count
            highs = means + half_widths
            leaving = (highs < self._bar_to_stay(means - half_widths, highs)) | (count == self._count)
            self._highest = max(self._highest, self.gain + np.max(highs[leaving], initial=0))
            if count == self._count and means.max() > _ROUNDING * self._rare_effect:
                self.best = candidates[racing[means.argmax()]]
                self.gain += float(means.max())
                self._best_utilities.clear()
            racing = racing[~leaving]

    def _bar_to_stay(self, lows: Floats, highs: Floats) -> float:
        """A candidate stays in the race while it might add a gain worth having, and more than the surest does."""
        surest = max(0.0, lows.max())
        bar = max(self._negligible, surest + _SLIGHT * (self.gain + surest) / len(self.values))
        is_won = surest > self._negligible  # Then some candidate must stay to the end, to become the best.
        return float(min(bar, highs.max()) if is_won else bar)

    def move_to(self, bids: Floats) -> None:
        """Go on from those bids, even if they are worse."""
        self.gain += self.against(bids)[0]
        self.best = bids
        self._best_utilities.clear()

    def ceiling(self) -> float:
        if np.array_equal(self.best, self.values):
            return max(self._highest, self._rare_effect / self._count)
        unseen = float(self._rare_effects(self.best[None])[0]) / self._count
        return max(self._highest, self.gain + STANDARD_ERRORS * self.against(self.values)[1] + unseen)

    def compared(self, first: Floats, second: Floats) -> list[tuple[float, float]]:
        """The gains of two bids over the best, and of the second over the first, each with its standard error."""
        gains = [self._gains(bids) for bids in (first, second)]
        return [_mean_and_error(one) for one in (*gains, gains[1] - gains[0])]

    def against(self, bids: Floats) -> tuple[float, float]:
        """The gain of those bids over the best, on the whole sample, and its standard error."""
        return _mean_and_error(self._gains(bids))

    def _gains(self, bids: Floats) -> Floats:
        stages = range(len(self._sizes))
        return np.concatenate([part[0] for stage in stages for _, part in self._differences(bids[None], stage)])

    def _rare_effects(self, candidates: Floats) -> Floats:
        """What one unseen auction might add to each candidate's sum.

        It is the race's rare effect, which is about the value v times a typical amount. But with one item under M_δ, a
        bid at a distance d from the value changes utility by at most 2d for each unit, which is a share 2d/v of that.
        """
        if len(self.values) > 1 or not (self.estimator.spec.is_m_delta and self.estimator.utility.linear):
            return np.full(len(candidates), self._rare_effect)
        distances = np.maximum(abs(candidates - self.values), abs(self.best - self.values))[:, 0]
        return np.asarray(self._rare_effect * 2 * distances / np.maximum(2 * distances, self.values[0]))

    def _differences(self, candidates: Floats, stage: int) -> Iterator[tuple[slice, Floats]]:
        estimator, block = self.estimator, self._block(stage)
        most = len(block) * estimator.most_episodes_each
        if stage not in self._best_utilities:
            self._afford(most)
            ((_, self._best_utilities[stage]),) = estimator.utilities(self.values, self.best[None], block)
        done = 0
        while done < len(candidates):
            self._afford(most)
            group = min(max(1, estimator.batch // len(block)), (self.limit - estimator.episodes) // most)
            ((_, utilities),) = estimator.utilities(self.values, candidates[done : done + group], block)
            yield slice(done, done + len(utilities)), utilities - self._best_utilities[stage]
            done += len(utilities)

    def _block(self, stage: int) -> Block:
        """The first are kept, and the others drawn again when needed."""
        if stage in self._blocks:
            return self._blocks[stage]
        (block,) = self.estimator.sample(self._sizes[stage], np.random.default_rng([self._entropy, stage]))
        if sum(self._sizes[:stage]) * self.estimator.spec.n_items < HELD_CELLS:
            self._blocks[stage] = block
        return block


def _mean_and_error(samples: Floats) -> tuple[float, float]:
    return float(samples.mean()), float(samples.std() / math.sqrt(len(samples)))


def _stages(count: int, largest: int, first: int) -> list[int]:
    """Sizes that add up to `count`, each about doubling the total."""
    sizes: list[int] = []
    done = 0
    while done < count:
        sizes.append(min(max(first, done), largest, count - done))
        done += sizes[-1]
    return sizes
