"""Built-in sequential rules: plain functions that Numba compiles, and caches on disk, when first used."""

import functools
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from .._base.arrays import Array, Bools, Floats, Ints
from .._base.streams import subkey, uniform_at
from .base import TIE, Chance
from .sequential import SequentialRule
from .setting import Setting

INTERLEAVED = 16
"""Auctions that advance together, so that the processor need not wait for one round's result to begin the next."""

Kernel = Callable[[Floats, Array, Floats, Bools, Ints, int, float, Ints, Ints], None]
"""(bids, keys, rates, table, table_rows, horizon, parameter, clicks, impressions): fills the last two."""


def best(scores: Floats, row: int) -> int:
    """The first ad whose score in that row ties with the highest."""
    ads, top = scores.shape[1], scores[row, 0]
    for ad in range(1, ads):
        top = max(top, scores[row, ad])
    top *= 1 - TIE
    first, behind = 0, True
    for ad in range(ads):  # Without branches, which the processor could not predict.
        behind &= bool(scores[row, ad] < top)
        first += behind
    return first


def is_clicked(key: Any, rates: Floats, table: Bools, table_rows: Ints, row: int, ad: int, shown: Any, t: int) -> Any:
    """`ClickSource.clicked` for one auction. Streams 0 … ads−1 of `key` hold the clicks; later ones are the rule's."""
    if table.size:
        return table[table_rows[row, ad], t]
    return uniform_at(subkey(key, ad), shown) < rates[row, ad]


@functools.cache
def _allow_in_kernels(helper: Callable[..., Any]) -> None:
    from numba.extending import register_jitable

    # Helpers allocate nothing, and counting references to their array arguments would cost more than their work.
    register_jitable(error_model="numpy", forceinline=True, _nrt=False)(helper)


@functools.cache
def _compiled(kernel: Kernel, helpers: tuple[Callable[..., Any], ...]) -> Kernel:
    import numba

    for helper in (subkey, uniform_at, best, is_clicked, *helpers):
        _allow_in_kernels(helper)
    try:
        return numba.njit(cache=True, error_model="numpy")(kernel)
    except RuntimeError:  # There is nowhere to write the cache.
        return numba.njit(error_model="numpy")(kernel)


class KernelRule(SequentialRule):
    """A sequential rule whose whole auction is one compiled function of one parameter."""

    _helpers: ClassVar[tuple[Callable[..., Any], ...]] = ()

    @abstractmethod
    def _kernel(self) -> tuple[Kernel, float]: ...

    def _play(self, bids: Floats, chance: Chance, setting: Setting) -> tuple[Ints, Ints]:
        kernel, parameter = self._kernel()
        clicks, impressions = np.zeros((2, *bids.shape), dtype=np.int64)
        rates, table, table_rows = chance.source.for_kernel(len(bids))
        _compiled(kernel, self._helpers)(
            bids.copy(), chance.keys.copy(), rates, table, table_rows, setting.horizon, parameter, clicks, impressions
        )
        return clicks, impressions

    def _not_stepwise(self, *arguments: Any, **keywords: Any) -> Any:
        raise self._fault("a built-in sequential rule runs as a whole; subclass SequentialRule to step through rounds")

    start = select = observe = _not_stepwise

    def _cost(self, setting: Setting) -> float:
        return setting.horizon * (12 + 2 * setting.n_ads)

    def _call_cost(self, setting: Setting) -> float:
        return 4e4
