"""Whether a user's batched code treats the rows of a batch as independent auctions, as every interval assumes."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from .arrays import Floats, Ints
from .errors import InputError

Play: TypeAlias = Callable[[Ints], Any]
"""Runs the code on a batch made of those rows of its input, with fresh random numbers. Gives (rows, …) results."""

_BATCH = 256  # Half of a trial's rows repeat the one under test, and the others are its company.
_ROWS_TRIED = 4  # How many rows are tested, where the code gives the same results each time.
_FAR_TOO_MUCH = 8  # Standard errors, or times a variance: chance alone all but never gets there.
_MOSTLY = 0.7  # Chance alone puts that share of 24 results in a given tenth once in 10¹¹ tries.
_CLEARLY = 1e-3  # A share of the largest result: more than rounding in a batch of another size can explain.


class SharedRowsError(InputError):
    """The rows of a batch are not independent auctions."""


def check_rows(who: str, play: Play, batch: int, *, is_random: bool, trials: int = 24) -> None:
    """Play a row in a large and mixed batch, and in a batch of two. It must fare alike in both.

    Args:
        batch: how many rows the input has.
        is_random: whether the code is given a generator. It must then draw for each row separately.
        trials: how often code that does not repeat itself is played in each batch.
    """
    company = np.linspace(0, batch - 1, _BATCH // 2).astype(int)
    at_first = None if is_random else _flat(play(company))

    def still_repeats() -> bool:
        return at_first is not None and np.array_equal(at_first, _flat(play(company)))

    repeats = still_repeats()
    if repeats:
        step = len(company) // _ROWS_TRIED
        tested_rows = np.unique(company[::-step])
        trials = 1
    else:
        tested_rows = company[-1:]

    for row in tested_rows:
        large, small = _results_of_row(play, row, company, trials)
        try:
            _compare(who, large, small, is_random=is_random)
        except SharedRowsError:
            # Code that has changed its answers since the first call has shown nothing about its rows.
            has_changed = repeats and not still_repeats()
            if not has_changed:
                raise


def _results_of_row(play: Play, row: int, company: Ints, trials: int) -> tuple[Floats, Floats]:
    """(trials, copies, results) for copies of one row: amid the company, and in a batch of two."""
    copies = np.full(len(company), row)
    start = len(company) // 2  # Neither first nor last, so that using `bids[0]` for all rows shows.
    crowd = np.insert(company, start, copies)
    large = []
    small = []
    for _ in range(trials):
        large.append(_flat(play(crowd))[start : start + len(copies)])
        small.append(_flat(play(copies[:2])))
    return np.array(large), np.array(small)


def _flat(results: Any) -> Floats:
    array = np.asarray(results.detach().cpu() if hasattr(results, "detach") else results)
    return array.astype(float, casting="same_kind").reshape(len(array), -1)


def _compare(who: str, large: Floats, small: Floats, *, is_random: bool) -> None:
    """Both are (trials, copies of one row, results)."""
    trials, copies = large.shape[:2]
    rounding = _CLEARLY * max(abs(large).max(), abs(small).max())
    spread = np.maximum(large.std(axis=(0, 1)), small.std(axis=(0, 1)))
    if is_random and np.any(large.mean(axis=1).var(axis=0) > _FAR_TOO_MUCH * spread**2 / copies + rounding**2):
        raise SharedRowsError(
            f"{who} shares random numbers among the rows of a batch, but they must be independent auctions. "
            "Draw for each row, as in rng.random((len(bids), 1))"
        )
    gap = abs(large.mean(axis=(0, 1)) - small.mean(axis=(0, 1)))
    if np.any(gap > _FAR_TOO_MUCH * spread / np.sqrt(2 * trials) + rounding):
        raise rows_affect_each_other(who)
    # Pooled counts may keep the mean, but they narrow the spread. A tenth of sound results lie outside these bounds.
    low, high = np.quantile(large, [0.05, 0.95], axis=(0, 1))
    if np.any(np.mean((small < low - rounding) | (small > high + rounding), axis=(0, 1)) > _MOSTLY):
        raise rows_affect_each_other(who)


def rows_affect_each_other(who: object) -> SharedRowsError:
    return SharedRowsError(
        f"{who} gives a row another result in another batch, but rows must not affect each other. "
        "Look for a missing axis=, or a network in training mode"
    )


class RowWatch:
    """Checks a method of a rule or a payment before its 1st, 2nd, 8th, 32nd … call on a batch.

    The first batch may hold equal rows or no clicks, on which a fault such as a `max` over all rows cannot show.
    """

    def __init__(self, who: str, *, is_random: bool = False, trials: int = 24) -> None:
        self._who = who
        self._is_random = is_random
        self._trials = trials
        self._calls = 0
        self._next_check = 1

    def before(self, batch: int, play: Play) -> None:
        self._calls += batch > 1
        if self._calls == self._next_check:
            self._next_check *= 2 if self._calls == 1 else 4
            try:
                with np.errstate(all="ignore"):
                    check_rows(self._who, play, batch, is_random=self._is_random, trials=self._trials)
            except SharedRowsError:
                raise
            except Exception:  # A trial's batches are not the user's. If theirs fail too, the real call says so.
                return


def spread_out(bids: Floats, rows: Ints) -> Floats:
    """The rows of bids with each bid lowered by its own factor, so that they differ and lie off any tie."""
    cells = rows[:, None] * bids.shape[1] + np.arange(1, bids.shape[1] + 1)
    return np.asarray(bids[rows] * (1 - 0.5 * (cells * 0.6180339887 % 1)))  # The golden ratio spreads them evenly.
