"""Worker processes, and sending a user's code to them."""

import contextlib
import functools
import io
import multiprocessing.resource_tracker
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import cloudpickle  # type: ignore[import-untyped]
import joblib
from joblib.externals.loky.backend import resource_tracker as loky_tracker

_WATCH_SECONDS = 0.5
_CachedFunction = type(functools.cache(print))


def process_pool(workers: int, **options: Any) -> Any:
    """A `joblib.Parallel` that hands out one task at a time, to processes with one BLAS thread each."""
    with joblib.parallel_config(backend="loky", inner_max_num_threads=1):
        return joblib.Parallel(
            n_jobs=workers,
            batch_size=1,
            max_nbytes=None,
            initializer=_start_worker,
            initargs=(os.getpid(), Path.cwd(), tuple(sys.path)),  # joblib reuses workers only if these are the same.
            **options,
        )


@contextlib.contextmanager
def deferring_interrupts() -> Iterator[None]:
    """For starting workers. They inherit the block, so Ctrl-C cannot reach them before they have begun to ignore it."""
    if os.name != "posix":
        yield
        return
    for tracker in (multiprocessing.resource_tracker, loky_tracker):
        tracker.ensure_running()  # Starting one would lift the block.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start_worker(parent: int, *_surroundings: object) -> None:
    """Leave Ctrl-C to the parent, and do not outlive a parent that was killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_WATCH_SECONDS)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":  # Elsewhere the parent's id says nothing of its life.
        threading.Thread(target=watch, daemon=True).start()


def pickled(built: object, by_value: Iterable[str]) -> bytes | None:
    """None if it cannot be pickled.

    The classes and functions of the modules in `by_value` go into the pickle, as those of `__main__` do.
    """
    with contextlib.ExitStack() as undo:
        for name in (set(by_value) & sys.modules.keys()) - cloudpickle.list_registry_pickle_by_value():
            with contextlib.suppress(ValueError):  # An alias in sys.modules.
                cloudpickle.register_pickle_by_value(sys.modules[name])
                undo.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        try:
            _Pickler(buffer := io.BytesIO()).dump(built)
        except Exception:  # Whatever a lock, an open file or the like raises.
            return None
    return buffer.getvalue()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        """cloudpickle sends only the name of a function under `functools.cache`, even one of `__main__`."""
        by_value = {"__main__", *cloudpickle.list_registry_pickle_by_value()}
        if isinstance(value, _CachedFunction) and value.__module__ in by_value:
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)
