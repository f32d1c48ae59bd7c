"""Worker processes."""

import contextlib
import multiprocessing.resource_tracker
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import joblib
from joblib.externals.loky.backend import resource_tracker as loky_tracker

_WATCH_SECONDS = 0.5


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
    """Block Ctrl-C while workers start. They inherit the block, which covers them until they begin to ignore it."""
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
