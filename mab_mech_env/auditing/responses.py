"""Best responses for many own values at once, and what they gain. Every regret and mean gain comes from here.

A type is one vector of own values. Where all types meet the same rivals, one table of amounts and payments prices
every bid for each of them, since utility is linear in the values. From its best row, each type then climbs by itself.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats, Ints, chunks
from .._base.quasi_random import space_filling
from ..core import budgets
from ..core.utility import value_of
from .ascent import best_bids, full_tries, least_tries
from .auctions import Block
from .estimator import Estimator
from .lies import Lies
from .lines import Judge, Outcomes
from .sampled_search import JUMP_PRECISION
from .search import planned_episodes

_OWN_LIES = 40  # Simple lies that a type adds to the shared table.
_TYPES_WITH_LIES = 256  # At most this many add theirs.
_SHORTLIST = 3  # Each type's best rows of a noisy table, which meet its baseline again on fresh auctions.
_LEAST_EXACT_TRIES = 40  # For each type, in an exact search that counts as finished.
_TABLE_PLANS, _ROWS_PER_CANDIDATE = 3, 8  # A noisy table plans as three searches would, of an eighth of its rows.
_LEAST_AUCTIONS, _AMPLE_AUCTIONS = 8, 64  # To climb on. With ample auctions, further episodes go to restarts.
_LEAST_GROWTH, _MOST_GROWTH = 4, 16  # How many times more auctions each table has than the last.
_PILOT, _PILOT_WINS = 20_000, 32  # How often anything is won is told from this many auctions, or this many wins.
_PILOT_SHARE = 50  # That may take one part in this many of a climb's episodes.
_MANY_TYPES = 32  # Among so many, the 90% quantile of the gains is more than luck.
_CLEAR_SHARE = 0.25  # A fresh gain that is this share of the table's highest is no trick of noise.
_FACTORS = (0.8, 0.9, 0.96, 1.04, 1.1, 1.25)
_ROUNDING = 1e-11  # A computed gain below this share of the click value is none.
_PRECISION = 1e-5  # A threshold is located to this share of the click value.


class Types(NamedTuple):
    """(types, own items) values, and the bids over which each one's gain is measured.

    Attributes:
        everyones_bids: (types, items) if each type knows its own rivals' bids. Otherwise they are drawn, for all alike.
    """

    values: Floats
    baselines: Floats
    everyones_bids: Floats | None = None

    def take(self, rows: Ints) -> "Types":
        return Types(self.values[rows], self.baselines[rows], self.rivals_of(rows))

    def rivals_of(self, rows: Ints) -> Floats | None:
        return None if self.everyones_bids is None else self.everyones_bids[rows]


class Responses(NamedTuple):
    """Each type's best bids, with (types,) estimates of their gains that served to choose them.

    Attributes:
        highest: the most that any bids seemed to gain, even on the sample that flattered them. Unlike a full search's
            ceiling, it allows nothing for events that no sample showed.
    """

    bids: Floats
    gains: Floats
    highest: Floats


class Gains(NamedTuple):
    """(types,) unbiased estimates of gains, their variances, and how far a finer bid beside a threshold may differ."""

    means: Floats
    variances: Floats
    slack: Floats


class ResponseSearch:
    """`shared_points` is how many evenly spread bids the shared table has.

    Attributes:
        plan: the least budget with which it counts as finished.
        least: the least budget with which it searches at all.
        needed: after `run`, a forecast of the episodes that would rule out every target.
        has_climbed: after `run`, whether the budget let every type's bids be scanned.
        estimator: after `run`, the variant that it ended with.
    """

    def __init__(self, estimator: Estimator, types: Types, rng: np.random.Generator, shared_points: int = 512) -> None:
        self.estimator, self._types, self._rng = estimator, types, rng
        self._space = estimator.bid_space(np.maximum(types.values, types.baselines))
        self._shared_points = shared_points
        self._has_table = types.everyones_bids is None
        self._is_exact = _is_exact(estimator, types)
        self._candidates = self._table_rows(types)
        if self._is_exact:
            # Every type is scanned, unless that is beyond even the default budget.
            count, items = types.values.shape
            for_scans = min(count * (least_tries(items) + 2), budgets.SEARCH.episodes(estimator.cost) // 2)
            self.plan = len(self._candidates) + max(for_scans, _LEAST_EXACT_TRIES * count)
        else:
            self.plan = _TABLE_PLANS * planned_episodes(estimator, len(self._candidates) // _ROWS_PER_CANDIDATE)
        self.least = 2 * (len(self._candidates) + (3 + _SHORTLIST) * len(types.values))
        self.plan = self.needed = max(self.plan, self.least)
        self.has_climbed = False

    def run(self, episodes: int, targets: Floats | None = None) -> Responses:
        """Spend at most that many episodes. It goes beyond its plan while noise could hide a type's own target."""
        self._limit = self.estimator.episodes + episodes
        count = len(self._types.values)
        if episodes < self.least:
            return Responses(self._types.baselines, np.zeros(count), np.zeros(count))
        if self._is_exact:
            return self._computed()
        effort = min(episodes, self.plan)
        found = self._sampled(self._types, self._candidates, effort, climbs=True)
        return found if targets is None else self._refined(found, targets, effort)

    @property
    def _left(self) -> int:
        return self._limit - self.estimator.episodes

    def _table_rows(self, types: Types) -> Floats:
        """The baselines first, then each type's simple lies and evenly spread bids."""
        items = types.values.shape[1]
        if not self._has_table:
            return np.empty((0, items))
        rows = [types.baselines, self._space.scale * space_filling(self._shared_points, items, self._rng)]
        if items > 1 or len(types.values) < _MANY_TYPES:  # On one item, many types are already each other's lies.
            for values in types.values[:_TYPES_WITH_LIES]:
                lies = Lies(self.estimator, values).simple()
                rows.append(lies[np.linspace(0, len(lies) - 1, min(len(lies), _OWN_LIES)).astype(int)])
        return self._space.grid.nearest(np.vstack(rows))

    def _computed(self) -> Responses:
        types, count = self._types, len(self._types.values)
        starts = types.baselines
        if self._has_table:
            amounts, payments = self.estimator.table(self._candidates, 1, self._rng)
            starts = self._candidates[_best_rows(types.values, amounts, payments, 1)[:, 0]]
        judge = _judge(self.estimator, types, 1, self._rng)
        items = types.values.shape[1]
        wanted = max(2 * least_tries(items), budgets.RESPONSES.episodes(self.estimator.cost) // count)
        tries = min(wanted, self._left // count - 2)
        bids, self.has_climbed = best_bids(judge, self._space, types.values, starts, tries, self._rng)
        gains = _exact_gains(judge, types, bids).means
        return Responses(bids, gains, gains)

    def _sampled(self, types: Types, candidates: Floats, effort: int, *, climbs: bool) -> Responses:
        """Half of the effort goes to the table, and half to choosing among each type's best few on fresh auctions."""
        each_half = effort // 2 // self.estimator.most_episodes_each
        every = np.arange(len(types.values))
        shortlist, highest = types.baselines[:, None], np.zeros(len(every))
        if self._has_table:
            amounts, payments = self.estimator.table(candidates, max(1, each_half // len(candidates)), self._rng)
            rows = np.column_stack([every, _best_rows(types.values, amounts, payments, _SHORTLIST)])
            flattered = value_of(types.values[:, None], amounts[rows]) - payments[rows]
            highest = flattered.max(axis=1) - flattered[:, 0]
            shortlist = candidates[rows]
        if climbs:
            starts = shortlist[every, flattered.argmax(axis=1)] if self._has_table else types.baselines
            climbed = self._climbed(types, starts, self._left - effort // 2)
            shortlist = np.concatenate([shortlist, climbed[:, None]], axis=1)

        length = shortlist.shape[1]
        judge = _judge(self.estimator, types, max(1, each_half // (length * len(every))), self._rng)
        utilities = judge(np.repeat(every, length), np.concatenate(shortlist)).utility.reshape(-1, length)
        gains = utilities.max(axis=1) - utilities[:, 0]
        return Responses(shortlist[every, utilities.argmax(axis=1)], gains, np.maximum(highest, gains))

    def _climbed(self, types: Types, starts: Floats, episodes: int) -> Floats:
        """On one fixed sample, as large as leaves each type the tries for a climb."""
        count, items = types.values.shape
        least = least_tries(items)
        fewest = self._fewest_auctions(episodes // _PILOT_SHARE)
        wanted = max(2 * least * fewest * count, budgets.NOISY_RESPONSES.episodes(self.estimator.cost))
        each = max(0, min(episodes - episodes // _PILOT_SHARE, wanted) // count)
        auctions = max(fewest, min(_AMPLE_AUCTIONS, each // least), each // full_tries(items))
        if self._has_table and each // auctions < least // 2:  # The table does better than so short a climb.
            return starts
        judge = _judge(self.estimator, types, auctions, self._rng)
        bids, self.has_climbed = best_bids(judge, self._space, types.values, starts, each // auctions, self._rng)
        return bids

    def _fewest_auctions(self, episodes: int) -> int:
        """A sample that shows several auctions in which even the highest bids win anything. Clicks may be rare."""
        estimator, auctions = self.estimator, min(_PILOT, episodes)
        highest = estimator.grid.nearest(np.full((1, len(estimator.items)), estimator.spec.max_bid))
        wins = tried = 0
        while wins < _PILOT_WINS and tried < auctions:
            block = estimator.block(min(max(tried, _PILOT_WINS), auctions - tried), self._rng)
            wins += sum(int(amounts.any(axis=0).sum()) for _, amounts in estimator.amounts(highest, block))
            tried += len(block)
        return _LEAST_AUCTIONS * max(1, round(tried / max(1, wins)))

    def _refined(self, found: Responses, targets: Floats, effort: int) -> Responses:
        """Larger tables for the types that might gain more than their targets, until none does or some clearly do."""
        bids, gains, highest = (part.copy() for part in found)
        auctions = max(1, effort // len(self._candidates))
        last_excess = np.inf
        while (unsettled := np.flatnonzero(highest > targets)).size:
            excess = float(np.max(highest[unsettled] / np.maximum(targets[unsettled], 1e-9 * highest[unsettled])))
            is_common = len(gains) >= _MANY_TYPES and np.quantile(gains, 0.9) > _CLEAR_SHARE * highest.max()
            if is_common or excess > last_excess * 0.9:  # What noise makes falls with each larger table.
                break
            last_excess = excess
            if self.estimator.precision is None and self.estimator.can_locate_jumps and targets[unsettled].min() > 0:
                self.estimator = self.estimator.with_precision(JUMP_PRECISION * float(np.median(targets[unsettled])))

            types = self._types.take(unsettled)
            candidates = np.vstack([self._table_rows(types), bids[unsettled]])
            rows = len(candidates) * self.estimator.most_episodes_each
            growth = min(2 * excess, 1e3) ** 2  # Noise falls as the root of the sample's size.
            self.needed = self.plan + int(2 * growth * auctions * rows)
            if self._left < _LEAST_GROWTH * auctions * rows:
                break
            auctions = min(int(auctions * np.clip(growth, _LEAST_GROWTH, _MOST_GROWTH)), self._left // rows)
            refined = self._sampled(types, candidates, auctions * rows, climbs=False)
            bids[unsettled], gains[unsettled], highest[unsettled] = refined
        return Responses(bids, gains, highest)


def or_scaled_baselines(
    estimator: Estimator, types: Types, bids: Floats, episodes: int, rng: np.random.Generator
) -> Floats:
    """`bids`, or else all the baselines times one factor, if that is better on average over the types.

    One choice for all types can use the auctions of them all. So it finds a small gain that noise hides from each.
    """
    if _is_exact(estimator, types):
        return bids
    scaled = [
        estimator.grid.nearest(np.minimum(factor * types.baselines, estimator.spec.max_bid)) for factor in _FACTORS
    ]
    choices = [bids, *scaled]
    auctions = min(episodes, budgets.SHARPENING.episodes(estimator.cost)) // len(choices)
    estimator = estimator.with_precision(None)
    totals = np.zeros(len(choices))
    for rows, block in _in_turn(estimator, types, auctions, rng):
        totals += [estimator.utilities_by_row(types.values[rows], one[rows], block).sum() for one in choices]
    return choices[int(totals.argmax())]


def fresh_gains(
    estimator: Estimator, types: Types, bids: Floats, budget: int | None, rng: np.random.Generator
) -> Gains:
    """What each type gains with its row of `bids`: exactly, or on auctions of its own that no search has seen."""
    count = len(bids)
    if _is_exact(estimator, types):
        return _exact_gains(_judge(estimator, types, 1, rng), types, bids)

    episodes = max(4 * _LEAST_AUCTIONS * count, budgets.SHARPENING.episodes(estimator.cost))
    each = max(2, min(episodes, episodes if budget is None else budget) // (2 * count))
    estimator = estimator.with_precision(None)
    sums, squares = np.zeros((2, count))
    for rows, block in _in_turn(estimator, types, each * count, rng):
        lying, baseline = (
            estimator.utilities_by_row(types.values[rows], one[rows], block) for one in (bids, types.baselines)
        )
        sums += np.bincount(rows, lying - baseline, count)
        squares += np.bincount(rows, (lying - baseline) ** 2, count)
    means = sums / each
    return Gains(means, np.maximum(squares / each - means**2, 0) / (each - 1), np.zeros(count))


def _in_turn(
    estimator: Estimator, types: Types, auctions: int, rng: np.random.Generator
) -> Iterator[tuple[Ints, Block]]:
    """That many fresh auctions in blocks, with the type that meets each. The types take turns."""
    done = 0
    while done < auctions:
        block = estimator.block(auctions - done, rng)
        rows = (done + np.arange(len(block))) % len(types.values)
        if types.everyones_bids is not None:
            block.auctions.bids[:] = types.everyones_bids[rows]
        yield rows, block
        done += len(block)


def _exact_gains(judge: Judge, types: Types, bids: Floats) -> Gains:
    every = np.arange(len(bids))
    outcomes = judge(every, bids)
    gains = outcomes.utility - judge(every, types.baselines).utility
    gains[gains <= _ROUNDING * outcomes.value] = 0
    return Gains(gains, np.zeros(len(bids)), _PRECISION * np.maximum(outcomes.value, gains) * (gains > 0))


def _is_exact(estimator: Estimator, types: Types) -> bool:
    return estimator.is_noiseless if types.everyones_bids is None else estimator.spec.deterministic


def _judge(estimator: Estimator, types: Types, auctions: int, rng: np.random.Generator) -> Judge:
    """Exact outcomes, or their means over one fixed sample of that many auctions."""
    is_computed = estimator.is_noiseless and types.everyones_bids is None
    sample = [] if is_computed else list(estimator.sample(auctions, rng))

    def judge(rows: Ints, bids: Floats) -> Outcomes:
        if is_computed:
            amounts, payments = estimator.table(bids, 1, rng)
        else:
            amounts, payments = estimator.table_on(sample, bids, types.rivals_of(rows))
        return Outcomes(value_of(types.values[rows], amounts), payments)

    return judge


def _best_rows(values: Floats, amounts: Floats, payments: Floats, count: int) -> Ints:
    """(types, count) the rows of a table that each type likes best, in no order."""
    best = np.empty((len(values), count), dtype=np.int64)
    for rows in chunks(len(values), len(payments)):
        best[rows] = np.argpartition(payments - values[rows] @ amounts.T, count - 1, axis=1)[:, :count]
    return best
