"""Cells on this machine's cores, through joblib."""

import os
import signal
import sys
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor
from pathlib import Path

import joblib

from .cell import Cell, Result, run_cell

_WATCH_SECONDS = 0.5


def run_locally(cells: Sequence[Cell], workers: int | None) -> Iterator[tuple[Cell, Result]]:
    """In the order of finishing. A dead worker takes the pool with it, so the cells under way then run alone."""
    waiting, workers = dict(enumerate(cells)), min(workers or joblib.cpu_count(), len(cells))
    while waiting:
        try:
            for number, result in _on_pool(dict(waiting), workers):
                yield waiting.pop(number), result
        except BrokenExecutor:
            for number in list(waiting)[:workers]:
                cell = waiting.pop(number)
                yield cell, _alone(cell)


def _alone(cell: Cell) -> Result:
    try:
        [(_, result)] = _on_pool({0: cell}, 1)
    except BrokenExecutor:
        return Result({}, "the worker died twice on this cell; it may have crashed or run out of memory")
    return result


def _on_pool(cells: Mapping[int, Cell], workers: int) -> Iterator[tuple[int, Result]]:
    # Even one worker is a process with one BLAS thread: then no crash ends the sweep, and sums round the same way.
    # joblib would run n_jobs=1 in this process, so pre_dispatch does the limiting.
    with joblib.parallel_config(backend="loky", inner_max_num_threads=1):
        pool = joblib.Parallel(
            n_jobs=max(2, workers),
            pre_dispatch=workers,
            batch_size=1,
            return_as="generator_unordered",
            max_nbytes=None,
            initializer=_start_worker,
            initargs=(os.getpid(), Path.cwd(), tuple(sys.path)),  # joblib reuses workers only if these are the same.
        )
    yield from pool(joblib.delayed(_numbered)(number, cell.for_worker()) for number, cell in cells.items())


def _numbered(number: int, cell: Cell) -> tuple[int, Result]:
    return number, run_cell(cell)


def _start_worker(parent: int, *_surroundings: object) -> None:
    """Leave Ctrl-C to the sweep, and do not outlive a sweep that was killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_WATCH_SECONDS)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":  # Elsewhere the parent's id says nothing of its life.
        threading.Thread(target=watch, daemon=True).start()
