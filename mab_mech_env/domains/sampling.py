"""Checked outputs of a user's function, and whether it does what its signature says."""

import reprlib
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from .._base.arrays import Array, Bools, Floats, Ints
from .._base.errors import InputError
from .._base.rows import check_rows, rows_affect_each_other, spread_out
from .._base.streams import new_keys
from .calling import Caller, Where
from .user_function import Outputs, UserFunction

ROUNDING = 1e-6
"""The share of a bound by which a function that computes in float32 may be off."""

_BEYOND_ROUNDING = 1e-3  # A share of a bound that rounding in a batch of another size cannot explain.

# Repeated calls show whether a function keeps to its signature. They cost the user's time, so they are few.
_CHECK_EVERY = 16  # A deterministic function is asked again about one bid in this many.
_MOST_REPEATS = 8  # The most extra calls for one bid.
_PAIRING_TRIALS = 64  # The rows that a random function first plays twice, on equal seeds.
_WATCHED_ROWS = 20_000  # After this many real rows, a random function's calls are no longer repeated.


class Sampler(ABC):
    """`low` and `high` bound each column of the outputs."""

    def __init__(self, function: UserFunction, caller: Caller, max_bid: float, low: Outputs, high: Outputs) -> None:
        self._function = function
        self._caller = caller
        self._max_bid = max_bid
        self._low = low
        self._high = high
        self._rows_stand_alone = False
        self._sizes = Outputs(*(np.maximum(abs(one), abs(other)) for one, other in zip(low, high, strict=True)))

    @abstractmethod
    def outputs(self, bids: Floats, keys: Array) -> Outputs: ...

    def _call(self, bids: Floats, keys: Array, where: Where = "processes") -> Outputs:
        outputs = self._checked(bids, keys, where)
        if self._function.batched and len(bids) > 1 and not self._rows_stand_alone:
            self._check_rows(bids)
            self._rows_stand_alone = True
        return outputs

    def _check_rows(self, bids: Floats) -> None:
        rng = np.random.default_rng(0)

        def play(rows: Ints) -> Floats:
            """The outputs, as shares of their bounds."""
            outputs = self._checked(spread_out(bids, rows), new_keys(rng, len(rows)), "here")
            return np.asarray(np.hstack(outputs) / np.maximum(np.hstack(self._sizes), 1e-300))

        check_rows(str(self._function), play, len(bids), is_random=self._function.is_random)

    def _checked(self, bids: Floats, keys: Array, where: Where) -> Outputs:
        outputs = self._caller(bids, keys, where)
        for kind, found, low, high, size in zip(
            ("amount", "payment"), outputs, self._low, self._high, self._sizes, strict=True
        ):
            allowed = (found >= low - ROUNDING * size) & (found <= high + ROUNDING * size)
            if not allowed.all():
                row, column = np.argwhere(~allowed)[0]
                raise self._fault(kind, found[row, column], column, (low[column], high[column]), bids[row])
            np.clip(found, low, high, out=found)
        return outputs

    def _fault(self, kind: str, found: float, column: int, bounds: tuple[float, float], bids: Floats) -> InputError:
        place = f"the {kind} of {'item' if kind == 'amount' else 'agent'} {column}, for the bids {_shown(bids)}"
        if not np.isfinite(found):
            return InputError(f"{self._function} returned {'NaN' if np.isnan(found) else 'infinity'} as {place}")
        remedy = "Give payment_bounds that hold for all bids"
        if kind == "amount":
            remedy = "Amounts cannot be negative" if found < 0 else "Give a max_amount that holds for all bids"
        return InputError(
            f"{self._function} returned {found:g} as {place}, outside its bounds of "
            f"[{bounds[0]:g}, {bounds[1]:g}]. {remedy}"
        )

    def _differing(self, first: Outputs, second: Outputs, share: float = ROUNDING) -> Bools:
        """(rows,) where they differ by more than that share of the bounds."""
        gaps = [abs(one - other) > share * size for one, other, size in zip(first, second, self._sizes, strict=True)]
        return np.asarray(np.hstack(gaps).any(axis=1))


class RandomSampler(Sampler):
    """For a function that takes `rng`."""

    _has_ignored_keys = False
    _rows = 0

    def outputs(self, bids: Floats, keys: Array) -> Outputs:
        # Copies of a function in other processes would each repeat the random numbers that it keeps for itself.
        where: Where = "threads" if self._caller.has_workers and not self._passes_trial else "processes"
        outputs = self._call(bids, keys, where)
        # Randomness of its own may show too seldom for the first trial, so a few real calls are repeated as well.
        if not self._has_ignored_keys and self._rows < _WATCHED_ROWS and len(bids) >= _CHECK_EVERY:
            again = slice(None) if self._function.batched else slice(0, None, _CHECK_EVERY // 2)
            repeated = self._call(bids[again], keys[again], where)
            self._has_ignored_keys = bool(self._differing(outputs.take(again), repeated).any())
            self._rows += len(bids)
        return outputs

    @property
    def follows_keys(self) -> bool:
        """Whether equally seeded generators have given equal outputs."""
        return self._passes_trial and not self._has_ignored_keys

    @cached_property
    def _passes_trial(self) -> bool:
        rng = np.random.default_rng(0)
        bids = rng.random((_PAIRING_TRIALS, self._function.items)) * self._max_bid
        keys = new_keys(rng, _PAIRING_TRIALS)
        first, second = (self._call(bids, keys, "here") for _ in range(2))
        return not self._differing(first, second).any()


class DeterministicSampler(Sampler):
    """For a function without `rng`. It makes one call a bid, and repeats a few to see that the answers stay."""

    _calls = 0

    def outputs(self, bids: Floats, keys: Array) -> Outputs:
        firsts, positions = self._distinct(bids)
        distinct = bids[firsts]
        outputs = self._call(distinct, keys[firsts])
        due = np.arange(-self._calls % _CHECK_EVERY, len(distinct), _CHECK_EVERY)
        self._calls += len(distinct)
        spared = np.zeros(min(len(bids) - len(distinct), _MOST_REPEATS), dtype=int)
        again = np.concatenate([due, spared])
        if again.size:
            self._check_repeats(distinct[again], outputs.take(again))
        return outputs.take(positions)

    def confirmed(self, bids: Floats) -> Outputs:
        """For an answer that will be called exact: few bids are each repeated several times."""
        outputs = self.outputs(bids, np.zeros(len(bids), dtype=np.uint64))
        if len(bids) <= _MOST_REPEATS:
            again = np.repeat(np.arange(len(bids)), _MOST_REPEATS)
            self._check_repeats(bids[again], outputs.take(again))
        return outputs

    def _distinct(self, bids: Floats) -> tuple[Array | slice, Array | slice]:
        """Where each different row first stands, and each row's place among those."""
        if self._function.batched or len(bids) == 1:  # Finding a batch's repeats would cost more than it saves.
            return slice(None), slice(None)
        places: dict[bytes, int] = {}
        positions = np.array([places.setdefault(row.tobytes(), len(places)) for row in bids])
        return np.unique(positions, return_index=True)[1], positions

    def _check_repeats(self, bids: Floats, first: Outputs) -> None:
        keys = np.zeros(len(bids), dtype=np.uint64)
        second = self._call(bids, keys)
        differing = self._differing(first, second)
        if differing.any() and self._function.batched:
            # In a batch of another size, rounding may differ and tip a tie. In the same batch it may not.
            differing = self._differing(second, self._call(bids, keys))
            far_apart = np.sum(self._differing(first, second, _BEYOND_ROUNDING))
            if not differing.any() and far_apart > max(2, len(bids) / 2):
                raise rows_affect_each_other(self._function)
        if differing.any():
            raise InputError(
                f"{self._function} does not repeat itself: it gave different results for the same bids, "
                f"{_shown(bids[differing.argmax()])}. Without a parameter named rng it must be deterministic; "
                "add one if it is random, even if it draws from elsewhere"
            )


def _shown(bids: Floats) -> str:
    return reprlib.repr([float(f"{bid:.7g}") for bid in bids])
