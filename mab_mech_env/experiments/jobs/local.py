"""Jobs on this machine's cores, through joblib."""

import contextlib
import warnings
from collections.abc import Generator, Mapping
from concurrent.futures import BrokenExecutor

import joblib

from ..._base.workers import deferring_interrupts, process_pool
from .job import Job, JobResult, Order, run_on_worker

Finished = Generator[tuple[int, JobResult], None, None]
"""Jobs' numbers with their results, in the order of finishing."""


def run_locally(jobs: Mapping[int, Job], workers: int) -> Finished:
    """A dead worker takes the pool with it, so the jobs under way then run alone."""
    waiting = dict(jobs)
    while waiting:
        try:
            with contextlib.closing(_on_pool(dict(waiting), workers)) as finished:
                for number, result in finished:
                    del waiting[number]
                    yield number, result
        except BrokenExecutor:
            for number in list(waiting)[:workers]:
                yield number, _alone(number, waiting.pop(number))


def _alone(number: int, job: Job) -> JobResult:
    try:
        [(_, result)] = _on_pool({number: job}, 1)
    except BrokenExecutor as error:
        cause = "the worker died twice on this; it may have crashed, exited or run out of memory"
        return JobResult({}, cause, f"{error}\n{job}: {cause}\n")
    return result


def _on_pool(jobs: Mapping[int, Job], workers: int) -> Finished:
    # Even one worker is a process, so that no crash ends the run.
    # joblib would run a pool of one in this process, so pre_dispatch does the limiting.
    pool = process_pool(max(2, workers), pre_dispatch=workers, return_as="generator_unordered")
    tasks = (joblib.delayed(_numbered)(number, Order.of(job)) for number, job in jobs.items())
    finished = None
    try:
        with deferring_interrupts():
            finished = pool(tasks)
        for pair in finished:  # noqa: UP028 - `yield from` would close it outside the filter below.
            yield pair
    finally:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # That tasks were cancelled.
            if finished:
                finished.close()


def _numbered(number: int, order: Order) -> tuple[int, JobResult]:
    return number, run_on_worker(order)
