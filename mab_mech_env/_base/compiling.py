"""Kernels: plain functions that Numba compiles, and caches on disk, when they are first used."""

import contextlib
import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias

from . import interrupts, samplers
from .streams import subkey, uniform_at

Kernel: TypeAlias = Callable[..., None]
"""It fills arrays that it is given."""


@functools.cache
def compiled(kernel: Kernel, *helpers: Callable[..., Any]) -> Kernel:
    """`helpers` are the functions that it calls, besides the keyed streams, the samplers and `heed_interrupts`."""
    import numba

    interrupts.allow_in_kernels()
    for helper in (subkey, uniform_at, interrupts.heed_interrupts, *samplers.ALL, *helpers):
        _allow_in_kernels(helper)
    try:
        return _CachedKernel(numba.njit(cache=True, nogil=True, error_model="numpy")(kernel))
    except RuntimeError:  # There is nowhere to write the cache.
        return numba.njit(nogil=True, error_model="numpy")(kernel)


@functools.cache
def _allow_in_kernels(helper: Callable[..., Any]) -> None:
    from numba.extending import register_jitable

    # Helpers allocate nothing, and counting references to their array arguments would cost more than their work.
    register_jitable(error_model="numpy", forceinline=True, _nrt=False)(helper)


class _CachedKernel:
    """Numba would run whatever its cache files hold. So each gets a checksum, and one that fails it is rebuilt."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher, self._versions = dispatcher, 0
        for path in self._files():
            if not _is_intact(path):
                with contextlib.suppress(OSError):
                    path.unlink()

    def __call__(self, *arguments: Any) -> None:
        try:
            self._dispatcher(*arguments)
        except OSError:  # The kernel was compiled, but the disk has no room for it.
            self._dispatcher(*arguments)
        finally:
            if len(self._dispatcher.overloads) > self._versions:
                self._versions = len(self._dispatcher.overloads)
                self._seal()

    def _files(self) -> list[Path]:
        kernel = self._dispatcher.py_func
        pattern = f"{kernel.__module__.rpartition('.')[2]}.{kernel.__qualname__}-*.nb[ic]"
        return list(Path(self._dispatcher.stats.cache_path).glob(pattern))

    def _seal(self) -> None:
        with contextlib.suppress(OSError):
            for path in self._files():
                if not _is_intact(path):
                    _seal_of(path).write_bytes(_checksum(path))


def _is_intact(path: Path) -> bool:
    with contextlib.suppress(OSError):
        return _seal_of(path).read_bytes() == _checksum(path)
    return False


def _seal_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.sha256")


def _checksum(path: Path) -> bytes:
    return hashlib.sha256(path.read_bytes()).digest()
