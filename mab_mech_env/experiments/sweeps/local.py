"""Cells on this machine's cores, through joblib."""

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor

import joblib

from ..._base.workers import process_pool
from .cell import Cell, Result, run_cell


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
    # joblib would run a pool of one in this process, so pre_dispatch does the limiting.
    pool = process_pool(max(2, workers), pre_dispatch=workers, return_as="generator_unordered")
    yield from pool(joblib.delayed(_numbered)(number, cell.for_worker()) for number, cell in cells.items())


def _numbered(number: int, cell: Cell) -> tuple[int, Result]:
    return number, run_cell(cell)
