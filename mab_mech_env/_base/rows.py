"""Whether a user's batched code treats the rows of a batch as independent auctions, as every interval assumes."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np

from .arrays import Floats, Ints
from .errors import InputError

Play: TypeAlias = Callable[[Ints], Any]
"""Runs the code on a batch made of those rows of its input, with fresh random numbers. Gives (rows, …) results."""

_BATCH = 256  # Half of a trial's rows repeat the one under test, and the others are its company.
_ROWS_TRIED = 4  # Of code that repeats itself.
_FAR_TOO_MUCH = 8  # Standard errors, or times a variance: chance alone all but never gets there.
_MOSTLY = 0.7  # Chance alone puts that share of 24 results in a given tenth once in 10¹¹ tries.
_CLEARLY = 1e-3  # Of the largest result: more than rounding in a batch of another size can explain.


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
    middle = len(company) // 2
    for row in np.unique(company[:: -len(company) // _ROWS_TRIED]) if repeats else company[-1:]:
        copies = np.full(len(company), row)
        crowd = np.insert(company, middle, copies)  # Neither first nor last, so that `bids[0]` for all rows shows.
        played = [(_flat(play(crowd)), _flat(play(copies[:2]))) for _ in range(1 if repeats else trials)]
        large, small = (np.array(results) for results in zip(*played, strict=True))
        try:
            _compare(who, large[:, middle : middle + len(copies)], small, is_random=is_random)
        except SharedRowsError:
            if not repeats or still_repeats():  # Code that changed between two calls has shown nothing of its rows.
                raise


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
        self._who, self._is_random, self._trials = who, is_random, trials
        self._calls, self._next_check = 0, 1

    def before(self, batch: int, play: Play) -> None:
        self._calls += batch > 1
        if self._calls == self._next_check:
            self._next_check *= 2 if self._calls == 1 else 4
            with _only_shared_rows():
                check_rows(self._who, play, batch, is_random=self._is_random, trials=self._trials)


@contextlib.contextmanager
def _only_shared_rows() -> Iterator[None]:
    """A trial's batches are not the user's. If theirs fail too, the real call says so."""
    try:
        with np.errstate(all="ignore"):
            yield
    except SharedRowsError:
        raise
    except Exception:
        return


def spread_out(bids: Floats, rows: Ints) -> Floats:
    """Those rows of bids, each bid lowered by a factor of its own: unlike each other, and off any tie."""
    cells = rows[:, None] * bids.shape[1] + np.arange(1, bids.shape[1] + 1)
    return np.asarray(bids[rows] * (1 - 0.5 * (cells * 0.6180339887 % 1)))  # The golden ratio spreads them evenly.
