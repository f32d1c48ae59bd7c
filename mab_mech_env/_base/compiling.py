"""Kernels: plain functions that Numba compiles, and caches on disk, when they are first used."""

import functools
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

from . import samplers
from .source import SOURCE_DIGEST
from .streams import subkey, uniform_at

Kernel: TypeAlias = Callable[..., None]
"""A compiled function that fills arrays that it is given."""

_LONGEST_CALL = 5e7  # Nominal nanoseconds. A machine that is twenty times slower still returns within a second.


@functools.cache
def compiled(kernel: Kernel, *helpers: Callable[..., Any]) -> Kernel:
    """`helpers` are the functions that it calls, besides the keyed streams and the samplers."""
    import numba

    for helper in (subkey, uniform_at, *samplers.ALL, *helpers):
        _allow_in_kernels(helper)
    # Numba names its cache files after the kernel. By itself it notices edits to the kernel's file, but not a helper's.
    kernel.__qualname__ += f"_{SOURCE_DIGEST}"
    try:
        return numba.njit(cache=True, nogil=True, error_model="numpy")(kernel)
    except RuntimeError:  # There is nowhere to write the cache.
        return numba.njit(nogil=True, error_model="numpy")(kernel)


@functools.cache
def _allow_in_kernels(helper: Callable[..., Any]) -> None:
    from numba.extending import register_jitable

    # Helpers allocate nothing, and counting references to their array arguments would cost more than their work.
    register_jitable(error_model="numpy", forceinline=True, _nrt=False)(helper)


def short_spans(first: int, last: int, cost: float) -> Iterator[tuple[int, int]]:
    """Split the steps `first` to `last` − 1, which cost that many nominal nanoseconds in all, into short calls.

    Python can act on Ctrl-C only between two calls of a kernel.
    """
    steps = max(1, int((last - first) * _LONGEST_CALL / max(cost, _LONGEST_CALL)))
    return ((start, min(start + steps, last)) for start in range(first, last, steps))
