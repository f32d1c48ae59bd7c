"""Best bids for many bidders at once, against a judge without noise. Every step is one batch for them all."""

import contextlib

import numpy as np

from .._base.arrays import Floats, Ints
from .climbing import OutOfEpisodes
from .lines import TRIES_PER_LINE, BidSpace, Judge, Outcomes, Scan, joint_lines

_MOVED_ITEMS = 128  # At most this many own items are moved singly: those with the most at stake.
_MOST_CELLS = 8_000_000  # At most this many candidate bids are in memory at once.
_SHADES = np.array([0, 0.25, 0.5, 0.75, 0.9, 1, 1.25, 2])
_PROGRESS = 1e-5  # Times the money at stake: a smaller gain is not worth looking for.
_ROUNDING = 1e-11  # Times the money at stake: a smaller gain is none.
_SWEEPS, _BEAM = 6, 3  # Scans of every line, at most; and the stretches that each follows on a line.
_DESCENTS = 2  # Scans from the top.

# A compass search tries a step on each item. A step that gains grows, and one that does not turns round and shrinks.
_FIRST_STEP, _GROWTH, _SHRINKING = 0.3, 1.6, 0.55
_POLISHING_STEPS = 12
# Restarts are a tournament. Each round gives so many starts so many compass steps, and the best go on.
_RANDOM_BIDS = 96
_TOURNAMENT = ((16, 4), (5, 6), (2, 10))


def least_tries(items: int) -> int:
    """About how many bids one bidder needs for a scan that finds its lie, and another that finds nothing more."""
    return 2 * TRIES_PER_LINE * (min(items, _MOVED_ITEMS) + joint_lines(items))


def full_tries(items: int) -> int:
    """About how many bids one bidder can use, with restarts."""
    return 2 * least_tries(items) + _restart_tries(items)


def _restart_tries(items: int) -> int:
    steps = sum(starts * steps for starts, steps in _TOURNAMENT)
    return _RANDOM_BIDS + steps * (min(items, _MOVED_ITEMS) + 2) if items > 1 else 0


def best_bids(
    judge: Judge, space: BidSpace, values: Floats, starts: Floats, tries: int, rng: np.random.Generator
) -> tuple[Floats, bool]:
    """(bidders, own items) bids that do at least as well as `starts`, and whether everyone's lines were scanned.

    It tries at most `tries` bids for each bidder.
    """
    count, items = values.shape
    cells_each = _TOURNAMENT[0][0] * (min(items, _MOVED_ITEMS) + 2) * items
    found = starts.copy()
    if tries < 1:
        return found, False
    is_scanned = True
    for bidders in np.array_split(np.arange(count), min(count, 1 + count * cells_each // _MOST_CELLS)):
        limited = _limited(judge, tries * len(bidders))
        ascent = _Ascent(limited, space, bidders, values[bidders], starts[bidders], rng)
        with contextlib.suppress(OutOfEpisodes):
            _climb(ascent, tries)
        found[bidders] = ascent.bids
        is_scanned &= ascent.is_scanned
    return found, is_scanned


def _climb(ascent: "_Ascent", tries: int) -> None:
    """Scans find thresholds, compass steps climb smooth slopes, and restarts find other peaks."""
    everyone, items = np.arange(len(ascent.bids)), ascent.bids.shape[1]
    ascent.offer(everyone, _SHADES[:, None] * ascent.values[:, None])
    if tries < least_tries(items) // 2:
        ascent.compass(everyone, tries)
        return
    has_jumps = ascent.scan(everyone)
    if items == 1:
        return
    before = ascent.utilities.copy()
    if has_jumps and tries >= 2 * least_tries(items):
        ascent.descend_from_the_top()
    if tries >= least_tries(items) + _restart_tries(items):
        ascent.restart()
    ascent.compass(everyone, _POLISHING_STEPS, size=_FIRST_STEP / 4)
    if has_jumps:
        ascent.scan(np.flatnonzero(ascent.utilities > before + ascent.enough))


def _limited(judge: Judge, tries: int) -> Judge:
    def limited(bidders: Ints, bids: Floats) -> Outcomes:
        nonlocal tries
        tries -= len(bids)
        if tries < 0:
            raise OutOfEpisodes
        return judge(bidders, bids)

    return limited


class _Ascent:
    """The best `bids` so far in each row. `bidders` gives the judge's number for a row, and may repeat."""

    def __init__(
        self, judge: Judge, space: BidSpace, bidders: Ints, values: Floats, bids: Floats, rng: np.random.Generator
    ) -> None:
        self._judge, self._space, self._bidders, self._rng = judge, space, bidders, rng
        self.values, self.bids = values, bids.copy()
        self.is_scanned = False
        outcomes = judge(bidders, bids)
        self.utilities = outcomes.utility
        self._at_stake = np.maximum(outcomes.value, abs(outcomes.payment))
        self._moved = np.argsort(-values.mean(axis=0) * space.sizes, kind="stable")[:_MOVED_ITEMS]

    @property
    def enough(self) -> Floats:
        return _PROGRESS * self._at_stake

    def offer(self, rows: Ints, candidates: Floats) -> Floats:
        """Move each row to the best of its (rows, candidates, own items) if it gains. Returns their utilities."""
        candidates = self._space.grid.nearest(candidates)
        outcomes = self._outcomes(np.repeat(rows, candidates.shape[1]), candidates.reshape(-1, candidates.shape[2]))
        utilities = outcomes.utility.reshape(candidates.shape[:2])
        each, best = np.arange(len(rows)), utilities.argmax(axis=1)
        at_stake = np.maximum(self._at_stake[rows], outcomes.value.reshape(utilities.shape)[each, best])
        is_better = utilities[each, best] > self.utilities[rows] + _ROUNDING * at_stake
        self.bids[rows[is_better]] = candidates[each, best][is_better]
        self.utilities[rows[is_better]] = utilities[each, best][is_better]
        self._at_stake[rows[is_better]] = at_stake[is_better]
        return utilities

    def scan(self, rows: Ints, *, from_the_top: bool = False) -> bool:
        """Scan every line from the same bids, then take the moves that gain one after another, the best first.

        Returns whether any item's line had a jump. If none has, compass steps climb more cheaply than further scans.
        """
        has_jumps = False
        lines = self._moved if from_the_top else self._space.lines(self._moved)
        for _ in range(_DESCENTS if from_the_top else _SWEEPS):
            if not rows.size:
                break
            before, each_line = self.utilities[rows], np.repeat(rows, len(lines))
            scan = Scan(self._outcomes, self._space, self.values, self.bids, each_line, np.tile(lines, len(rows)))
            scanned = scan.run(self.enough[each_line], _BEAM, self._rng)
            levels, gains = scanned.levels.reshape(len(rows), -1), scanned.gains.reshape(len(rows), -1)
            for turn in np.argsort(-gains, axis=1, kind="stable").T:
                if not (moving := np.flatnonzero(gains[np.arange(len(rows)), turn] > 0)).size:
                    break
                moved = self._space.along(self.bids[rows[moving]], lines[turn[moving]], levels[moving, turn[moving]])
                self.offer(rows[moving], moved[:, None])
            rows = rows[self.utilities[rows] > before + self.enough[rows]]
            self.is_scanned = True
            has_jumps |= not np.isnan(scanned.sides[np.tile(lines, len(levels)) < self.bids.shape[1]]).all()
            if len(lines) == 1 or not has_jumps:
                break
        return has_jumps

    def compass(self, rows: Ints, count: int, size: float = _FIRST_STEP, steps: Floats | None = None) -> Floats:
        """Take `count` steps, from (rows, moved items) `steps` or from that `size`. Returns the steps to go on with."""
        moved = self._moved
        if steps is None:
            lengths = size * (self.values[rows][:, moved] + self._space.scale) / 2
            steps = np.where(self.bids[rows][:, moved] > self._space.scale / 2, -lengths, lengths)
        unit = np.zeros((len(moved), self.bids.shape[1]))
        unit[np.arange(len(moved)), moved] = 1
        for _ in range(count):
            bids, before = self.bids[rows], self.utilities[rows]
            changes = self.offer(rows, bids[:, None] + steps[:, :, None] * unit) - before[:, None]
            gaining = np.where(changes > 0, steps, 0)
            turned = np.where(changes < 0, -_SHRINKING * steps, 0)
            self.offer(rows, bids[:, None] + np.stack([gaining, gaining + turned], axis=1) @ unit)
            steps = np.where(changes > 0, _GROWTH, -_SHRINKING) * steps
        return steps

    def descend_from_the_top(self) -> None:
        """Scan from bids that win everything, and take what that leads to if it is better."""
        rows, top = np.arange(len(self.bids)), self._space.outbidding(self.values, self._moved)
        other = _Ascent(self._judge, self._space, self._bidders, self.values, top, self._rng)
        other.scan(rows, from_the_top=True)
        self.offer(rows, other.bids[:, None])

    def restart(self) -> None:
        """Climb from the best of some random bids, and take the highest peak that is reached."""
        rows, items = np.arange(len(self.bids)), self.bids.shape[1]
        starts = self._random_bids()
        utilities = self.offer(rows, starts)
        steps: Floats | None = None
        for count, compass_steps in _TOURNAMENT:
            kept = np.argsort(-utilities, axis=1, kind="stable")[:, :count]
            starts = np.take_along_axis(starts, kept[:, :, None], axis=1).reshape(-1, items)
            if steps is not None:
                steps = steps.reshape(*utilities.shape, -1)[rows[:, None], kept].reshape(len(starts), -1)
            owners = np.repeat(rows, count)
            rivals = _Ascent(self._judge, self._space, self._bidders[owners], self.values[owners], starts, self._rng)
            steps = rivals.compass(np.arange(len(starts)), compass_steps, steps=steps)
            starts, utilities = rivals.bids.reshape(len(rows), count, items), rivals.utilities.reshape(-1, count)
        self.offer(rows, starts)

    def _random_bids(self) -> Floats:
        """(rows, candidates, own items): anywhere on the bids' scale, around the values, and at corners."""
        shape, scale = (len(self.bids), _RANDOM_BIDS // 3, self.bids.shape[1]), self._space.scale
        anywhere = scale * self._rng.random(shape)
        around = 2 * self.values[:, None] * self._rng.random(shape)
        corners = scale * (self._rng.random(shape) < self._rng.random((*shape[:2], 1)))
        return self._space.grid.nearest(np.concatenate([anywhere, around, corners], axis=1))

    def _outcomes(self, rows: Ints, bids: Floats) -> Outcomes:
        return self._judge(self._bidders[rows], bids)
