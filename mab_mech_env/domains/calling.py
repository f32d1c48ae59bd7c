"""Many calls of a user's function: in pieces, timed, and on several workers if asked."""

import functools
import itertools
import math
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Literal, TypeAlias

import humanize
import numpy as np

from .._base.arrays import Array, Floats
from .._base.errors import InputError
from .._base.progress_bar import note
from .._base.users_modules import Parcel, pack
from ..core.budgets import SECOND
from .user_function import Outputs, UserFunction

Where: TypeAlias = Literal["here", "threads", "processes"]

_ROWS_PER_BATCHED_CALL = 4096  # Fixed, since a batched function's random numbers depend on where a call begins.
_SECONDS_PER_PIECE = 0.25  # Short pieces share out evenly among workers, and show a slow function early.
_FAR_SLOWER = 10  # A function may take this many times its assumed cost without a warning.
_WORTH_A_WARNING = 3.0  # The seconds that a function may spend beyond `_FAR_SLOWER`, before the warning.
_WORTH_SHARING = 0.05  # Seconds of work, below which workers would only add delay.


class Caller:
    """The clock decides who makes a call, but never what the function is given."""

    def __init__(self, function: UserFunction, row_cost: float, workers: int) -> None:
        self._function = function
        self._row_cost = row_cost
        self._workers = workers
        self._seconds_per_row: float | None = None
        self._overrun = 0.0

    @property
    def has_workers(self) -> bool:
        return self._workers > 1

    def __call__(self, bids: Floats, keys: Array, where: Where = "processes") -> Outputs:
        """`where` says what the workers are, if there are any."""
        parts: list[Outputs] = []
        if self._seconds_per_row is None:  # Time the first call alone, so that a slow function shows at once.
            first = self._pieces(keys, 0)[:1]
            parts += self._timed((self._function.call(bids[rows], keys[rows]) for rows in first), 1)
        pieces = self._pieces(keys, sum(len(part.amounts) for part in parts))
        tasks = [(bids[rows], keys[rows]) for rows in pieces]
        if self.has_workers and where != "here" and len(tasks) > 1 and self._seconds(len(bids)) > _WORTH_SHARING:
            parts += self._timed(self._on_workers(tasks, where), min(self._workers, len(tasks)))
        else:
            parts += self._timed((self._function.call(*task) for task in tasks), 1)
        return parts[0] if len(parts) == 1 else Outputs(*map(np.concatenate, zip(*parts, strict=True)))

    def _seconds(self, rows: int) -> float:
        return rows * (self._seconds_per_row or _SECONDS_PER_PIECE)

    def _pieces(self, keys: Array, start: int) -> list[slice]:
        if self._function.batched:
            starts = [at for at in self._batch_starts(keys) if at >= start]
        else:
            each_worker = -(-len(keys) // self._workers)
            in_time = int(_SECONDS_PER_PIECE / self._seconds(1))
            size = max(1, min(each_worker, in_time))
            starts = list(range(start, len(keys), size))
        return list(itertools.starmap(slice, itertools.pairwise([*starts, len(keys)])))

    def _batch_starts(self, keys: Array) -> list[int]:
        """A search repeats the same auctions for each bid that it tries. Giving each repeat its own call pairs them."""
        repeats = np.flatnonzero(keys == keys[0]).tolist() if self._function.is_random else [0]
        stretches = itertools.pairwise([*repeats, len(keys)])
        return [at for begin, end in stretches for at in range(begin, end, _ROWS_PER_BATCHED_CALL)]

    def _timed(self, results: Iterable[Outputs], workers: int) -> list[Outputs]:
        parts = []
        rows = 0
        began = time.perf_counter()
        for part in results:
            parts.append(part)
            rows += len(part.amounts)
            self._seconds_per_row = workers * (time.perf_counter() - began) / rows
            self._warn_if_slow(self._seconds(len(part.amounts)), len(part.amounts) * self._row_cost / SECOND)
        return parts

    def _warn_if_slow(self, seconds: float, assumed: float) -> None:
        """Once, after the function has been seen to overrun the time that default budgets assume for it."""
        self._overrun += seconds - _FAR_SLOWER * assumed
        if self._overrun > _WORTH_A_WARNING:
            self._overrun = -math.inf
            taken, planned = (humanize.metric(one, "s", 2) for one in (self._seconds(1), self._row_cost / SECOND))
            note(
                f"{self._function} takes about {taken} an auction, and default budgets assume {planned}. To shorten "
                "the run, use fewer episodes, more workers (--workers, workers=) or a batched function."
            )

    def _on_workers(self, tasks: list[tuple[Floats, Array]], where: Where) -> Iterator[Outputs]:
        import joblib

        from .._base.workers import process_pool

        call: Callable[..., Outputs]
        if where == "threads":
            pool = joblib.Parallel(self._workers, backend="threading", return_as="generator")
            call = self._function.call
        else:
            pool = process_pool(self._workers, return_as="generator")
            call = functools.partial(_call_packed, self._packed())
        yield from pool(joblib.delayed(call)(*task) for task in tasks)

    def _packed(self) -> Parcel:
        """Packed anew each time and with its module's own globals, so that workers see a network as it is now."""
        function = self._function.function
        while isinstance(function, functools.partial):
            function = function.func
        parcel = pack(self._function, also=[getattr(function, "__module__", None) or ""])
        if parcel is None:
            raise InputError(
                f"{self._function} cannot be pickled, so it cannot run on workers. Open connections and files "
                "inside the function, or use one worker"
            )
        return parcel


_unpacked = functools.lru_cache(maxsize=1)(Parcel.opened)


def _call_packed(parcel: Parcel, bids: Floats, keys: Array) -> Outputs:
    function: UserFunction = _unpacked(parcel)
    return function.call(bids, keys)
