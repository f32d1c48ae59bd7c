"""Randomness drawn ahead of time, which spares a small batch most of NumPy's cost per call."""

from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

Item = TypeVar("Item")

_MOST_CELLS = 4096


class Prefetcher(Generic[Item]):
    """Hands out, one at a time, what `make(count)` makes many of at once. An item holds `cells` numbers."""

    def __init__(self, make: Callable[[int], Sequence[Item]], cells: int) -> None:
        self._make = make
        self._most = _MOST_CELLS // cells
        self._size = 0
        self._ready: list[Item] = []

    def take(self) -> Item:
        if not self._ready:
            # It grows from one, so that reseeding every episode wastes nothing.
            self._size = max(1, min(2 * self._size, self._most))
            self._ready = list(self._make(self._size))
        return self._ready.pop()
