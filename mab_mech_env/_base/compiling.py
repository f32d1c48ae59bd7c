"""Kernels: plain functions that Numba compiles, and caches on disk, when they are first used."""

import functools
from collections.abc import Callable
from typing import Any, TypeAlias

from . import samplers
from .streams import subkey, uniform_at

Kernel: TypeAlias = Callable[..., None]
"""It fills arrays that it is given."""


@functools.cache
def compiled(kernel: Kernel, *helpers: Callable[..., Any]) -> Kernel:
    """`helpers` are the functions that it calls, besides the keyed streams and samplers."""
    import numba

    for helper in (subkey, uniform_at, *samplers.ALL, *helpers):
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
