"""Scans along lines of bids, which find the best point of each line and every jump in the outcome along it.

A pricing rule's lies mostly lie just beside a threshold that nobody has declared. The outcome differs on the two sides
of a threshold, so bisection finds it, however narrow the window in which the lie pays.

Line k of a bidder with m items moves its k-th bid alone. Four more, numbered from m, move all its bids together.
A level says how far along a line the bids are, in money.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from .._base.arrays import Bools, Floats, Ints, chunks
from ..core.bid_grid import BidGrid

_SCALE, _CAP, _DROP, _SHIFT = _JOINT_LINES = range(4)
_FACTORS = np.array([0.3, 0.6, 0.85, 1.2, 1.8])  # Times the value: where a scan begins, besides the truth and the ends.
_JITTER = 0.1  # Each scan moves its first points by up to this share, so that the next one sees something new.
_DIGITS = 6  # Levels have this many significant digits, which survive both printing and a mechanism in float32.
_KEPT_DOUBT = 1 / 8  # Two equal jumps, one in each half of a stretch, show no bend until the next halving.
_NEAR_ZERO = 1e-8  # Times a line's usual level. A jump at 0 is located no closer than this.

# The stretches under way are one (7, lines, stretches) array, so that they are sorted and filtered together. Its rows
# are the level, value and payment at the lower end, those at the upper end, and the doubt.
_DOUBT = 6

TRIES_PER_LINE = 32
"""About how many bids a scan tries on a line that has one jump."""


def joint_lines(items: int) -> int:
    """How many lines move all of that many bids together."""
    return len(_JOINT_LINES) if items > 1 else 0


class Outcomes(NamedTuple):
    """What bids bring a bidder on average: the value of its amounts, and its payment."""

    value: Floats
    payment: Floats

    @property
    def utility(self) -> Floats:
        return self.value - self.payment


Judge: TypeAlias = Callable[[Ints, Floats], Outcomes]
"""From (n,) numbers of bidders and (n, own items) bids to (n,) outcomes. Equal arguments must give equal outcomes."""


@dataclass(frozen=True)
class BidSpace:
    """Where one agent's lies are sought.

    Attributes:
        scale: a little above everyone's usual bids, which may lie far below `max_bid`.
        sizes: (own items,) in proportion to what each item's bid can win.
    """

    grid: BidGrid
    scale: float
    sizes: Floats

    def lines(self, items: Ints) -> Ints:
        """The lines that move all bids together, if there are several, and then those of the given items."""
        count = len(self.sizes)
        return np.concatenate([count + np.arange(joint_lines(count)), items])

    def outbidding(self, bids: Floats, items: Ints) -> Floats:
        """The (..., own items) bids, with those items' raised above everyone's.

        A discount for a bundle or a volume may need several bids to rise at once, each at a loss. No climb from the
        truth takes such a step, but one from here keeps the discount as it gives up what it does not need.
        It must move one item at a time, since a joint line leads straight back to the truth.
        """
        raised = np.array(bids)
        raised[..., items] = self.scale
        return self.grid.nearest(raised)

    def along(self, bids: Floats, lines: Ints, levels: Floats) -> Floats:
        """Each of the (n, own items) bids, moved along its own one of the (n,) lines to its own level."""
        moved, count = np.array(bids), bids.shape[1]
        single = np.flatnonzero(lines < count)
        moved[single, lines[single]] = levels[single]
        for kind in _JOINT_LINES:
            if (rows := np.flatnonzero(lines == count + kind)).size:
                moved[rows] = self._jointly(kind, bids[rows], levels[rows, None])
        return self.grid.nearest(moved)

    def _jointly(self, kind: int, bids: Floats, levels: Floats) -> Floats:
        """At a level equal to the highest bid, each of these lines leaves the bids as they are."""
        highest = bids.max(axis=1, keepdims=True)
        share = levels / np.where(highest > 0, highest, 1)
        if kind == _SCALE:
            return bids * share
        if kind == _CAP:
            return np.minimum(bids, levels)
        if kind == _SHIFT:
            return np.asarray(bids + levels - highest)
        stakes = bids * self.sizes  # As the level falls, the items with least at stake are dropped first.
        return np.where(stakes >= (1 - share) * stakes.max(axis=1, keepdims=True), bids, 0)


class Scanned(NamedTuple):
    """What a scan found on each of its lines.

    Attributes:
        levels, gains: (lines,) the best level, and what it adds to the bids from which the line began.
        sides: (lines, any) the levels just below and just above each jump that might matter; NaN fills the rest.
    """

    levels: Floats
    gains: Floats
    sides: Floats


class _Points(NamedTuple):
    """Levels and their outcomes, in arrays of one shape."""

    level: Floats
    value: Floats
    payment: Floats

    @property
    def utility(self) -> Floats:
        return self.value - self.payment

    def change_to(self, other: "_Points") -> Floats:
        return abs(other.value - self.value) + abs(other.payment - self.payment)


class Scan:
    """Along (lines,) `lines`, each through the bids of the bidder that `bidders` gives for it.

    Args:
        values, bids: (bidders, own items) indexed by the bidders' numbers, as the `judge` knows them.
    """

    def __init__(self, judge: Judge, space: BidSpace, values: Floats, bids: Floats, bidders: Ints, lines: Ints) -> None:
        self._judge, self._space, self._bids, self._bidders, self._lines = judge, space, bids, bidders, lines
        is_single = lines < bids.shape[1]
        items = np.where(is_single, lines, 0)
        self._starts = np.where(is_single, bids[bidders, items], bids.max(axis=1)[bidders])
        self._usual = np.where(is_single, values[bidders, items], self._starts)
        self._sizes = np.where(self._usual > 0, self._usual, space.scale)

    def run(
        self, enough: Floats | float, beam: int, rng: np.random.Generator, even_points: int = 2, grain: float = 0.0
    ) -> Scanned:
        """Try some levels on each line, and then keep halving the stretches that might hide a better one.

        Args:
            enough: for each line, a gain that is too small to look for.
            beam: how many stretches of a line are followed at a time.
            even_points: how many first levels are evenly spaced up to the `scale` of the bids.
            grain: a jump below this share of all the change along its line is not followed. In a mean of a few
                auctions, each auction's own luck makes such jumps.
        """
        first = self._first_levels(even_points, rng)
        every = np.arange(len(first))
        points = self._tried(np.repeat(every, first.shape[1]), first.ravel())
        points = _Points(*(part.reshape(first.shape) for part in points))
        at_start = points.utility[every, np.argmax(first == self._starts[:, None], axis=1)]
        best = points.utility.argmax(axis=1)
        self._levels, self._utilities = first[every, best], points.utility[every, best]

        # A stretch is the part of a line between two tried levels. Its `doubt` is how much better than both of its
        # ends the inside may be: at first, all the change between them.
        lower, upper = _Points(*(part[:, :-1] for part in points)), _Points(*(part[:, 1:] for part in points))
        stretches = np.stack([*lower, *upper, lower.change_to(upper)])
        enough = np.broadcast_to(enough, len(every))
        sides = np.full((len(every), 2 * beam), np.nan)
        least_jumps = grain * stretches[_DOUBT].sum(axis=1, keepdims=True)
        active = every
        while active.size:
            stretches[_DOUBT, stretches[_DOUBT] < least_jumps[active]] = 0
            stretches = self._most_promising(stretches, active, enough[active], beam)
            lower, upper, doubt = _unstacked(stretches)
            middles = self._rounded((lower.level + upper.level) / 2)
            is_wide = (lower.level < middles) & (middles < upper.level)
            is_wide &= upper.level > _NEAR_ZERO * self._sizes[active, None]
            is_jump = (doubt > 0) & ~is_wide
            found = np.hstack([np.where(is_jump, end.level, np.nan) for end in (lower, upper)])
            sides[active, : found.shape[1]] = found

            is_split = (doubt > 0) & is_wide
            goes_on = is_split.any(axis=1)
            active = active[goes_on]
            stretches = self._halved(stretches[:, goes_on], active, middles[goes_on], is_split[goes_on])
        return Scanned(self._levels, self._utilities - at_start, sides)

    def _first_levels(self, even_points: int, rng: np.random.Generator) -> Floats:
        """(lines, points) in increasing order."""
        count, space = len(self._lines), self._space
        even = np.tile(np.linspace(0, space.scale, even_points + 1)[1:], (count, 1))
        spread = np.hstack([np.outer(self._usual, _FACTORS), even])
        spread[:, : len(_FACTORS)] *= 1 + rng.uniform(-_JITTER, _JITTER, (count, len(_FACTORS)))
        spread[:, len(_FACTORS) :] -= rng.random((count, 1)) * space.scale / even_points / 2
        ends = space.grid.nearest(np.tile([0, space.grid.max_bid], (count, 1)))
        return np.sort(np.column_stack([self._rounded(spread), ends, self._usual, self._starts]), axis=1)

    def _most_promising(self, stretches: Floats, active: Ints, enough: Floats, beam: int) -> Floats:
        """At most `beam` on each line. One that cannot add `enough` to the line's best level loses its doubt."""
        lower, upper, doubt = _unstacked(stretches)
        promise = np.maximum(lower.utility, upper.utility) + doubt - self._utilities[active, None]
        doubt[promise <= enough[:, None]] = 0
        kept = np.argsort(np.where(doubt > 0, -promise, np.inf), axis=1, kind="stable")[:, :beam]
        return np.take_along_axis(stretches, kept[None], axis=2)

    def _halved(self, stretches: Floats, active: Ints, middles: Floats, is_split: Bools) -> Floats:
        """Twice as many stretches. One that is not split stays as it is, beside one without doubt."""
        lower, upper, doubt = _unstacked(stretches)
        middle = _Points(*(part.copy() for part in upper))
        tried = self._tried(active[np.nonzero(is_split)[0]], middles[is_split])
        for part, new in zip(middle, tried, strict=True):
            part[is_split] = new
        rows, best = np.arange(len(active)), middle.utility.argmax(axis=1)
        is_better = middle.utility[rows, best] > self._utilities[active]
        self._levels[active[is_better]] = middle.level[rows, best][is_better]
        self._utilities[active[is_better]] = middle.utility[rows, best][is_better]

        # A jump puts the middle off the straight line by half its size. On a smooth stretch that bend soon vanishes.
        straight = _Points(*((low + high) / 2 for low, high in zip(lower, upper, strict=True)))
        bend = np.where(is_split, np.maximum(2 * middle.change_to(straight), _KEPT_DOUBT * doubt), doubt)
        halves = [(lower, middle), (middle, upper)]
        return np.concatenate([[*low, *high, np.minimum(bend, low.change_to(high))] for low, high in halves], axis=2)

    def _tried(self, numbers: Ints, levels: Floats) -> _Points:
        """The outcome at each level, on the line with that number in this scan."""
        value, payment = np.empty((2, len(levels)))
        for part in chunks(len(levels), self._bids.shape[1] // 16):  # Large calls suit a user's batched function.
            bidders = self._bidders[numbers[part]]
            bids = self._space.along(self._bids[bidders], self._lines[numbers[part]], levels[part])
            value[part], payment[part] = self._judge(bidders, bids)
        return _Points(levels, value, payment)

    def _rounded(self, levels: Floats) -> Floats:
        if self._space.grid.step is None:
            unit = 10.0 ** (_DIGITS - 1 - np.floor(np.log10(np.maximum(levels, 1e-100))))
            levels = np.rint(levels * unit) / unit
        return self._space.grid.nearest(levels)


def _unstacked(stretches: Floats) -> tuple[_Points, _Points, Floats]:
    """From (7, lines, stretches) numbers to views of the lower ends, the upper ends and the doubts."""
    return _Points(*stretches[:3]), _Points(*stretches[3:6]), stretches[_DOUBT]
