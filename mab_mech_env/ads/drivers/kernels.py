"""Kernels: plain functions that play whole auctions, and that Numba compiles and caches on disk when first used."""

import functools
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from ..._base.arrays import Bools, Floats, Ints
from ..._base.streams import beta_at, subkey, uniform_at
from .base import RuleNoise
from .rounds import RoundDriver

Kernel: TypeAlias = Callable[..., None]
"""(bids, keys, rates, table, table_rows, horizon, *parameters, clicks, impressions): fills the last two."""


class KernelDriver(RoundDriver):
    @abstractmethod
    def kernel(self) -> tuple[Kernel, tuple[float, ...]]:
        """The compiled kernel, and its parameters."""

    def play(self, bids: Floats, noise: RuleNoise) -> tuple[Ints, Ints]:
        kernel, parameters = self.kernel()
        clicks, impressions = np.zeros((2, *bids.shape), dtype=np.int64)
        source = noise.source.for_kernel(len(bids))
        kernel(bids.copy(), noise.keys.copy(), *source, self.setting.horizon, *parameters, clicks, impressions)
        return clicks, impressions

    def row_cost(self) -> float:
        return self.setting.horizon * (12 + 2 * self.setting.n_ads)


def is_clicked(key: Any, rates: Floats, table: Bools, table_rows: Ints, row: int, ad: int, shown: Any, t: int) -> Any:
    """`ClickSource.clicked` for one auction. Streams 0 … ads−1 of `key` hold the clicks; later ones are the rule's."""
    if table.size:
        return table[table_rows[row, ad], t]
    return uniform_at(subkey(key, ad), shown) < rates[row, ad]


@functools.cache
def compiled(kernel: Kernel, *helpers: Callable[..., Any]) -> Kernel:
    """`helpers` are the functions that it calls, besides `is_clicked` and the keyed streams."""
    import numba

    for helper in (subkey, uniform_at, beta_at, is_clicked, *helpers):
        _allow_in_kernels(helper)
    try:
        return numba.njit(cache=True, error_model="numpy")(kernel)
    except RuntimeError:  # There is nowhere to write the cache.
        return numba.njit(error_model="numpy")(kernel)


@functools.cache
def _allow_in_kernels(helper: Callable[..., Any]) -> None:
    from numba.extending import register_jitable

    # Helpers allocate nothing, and counting references to their array arguments would cost more than their work.
    register_jitable(error_model="numpy", forceinline=True, _nrt=False)(helper)
