"""A run of jobs: reuse what is stored, run the rest, and store each as it finishes."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import joblib

from ..._base import checks
from ..._base.errors import InputError
from ..._base.forecast import Forecast, Reporter, Timing
from ..._base.text import count
from ...core.budgets import SECOND
from .cluster import run_on_cluster
from .isolation import is_isolated
from .job import Job, Result, run_here
from .local import Finished, run_locally
from .store import Store

STALE_WARNING = "your code may read files or servers; if those have changed since results were stored, delete cells/"

_WORKERS_START = 1.5 * SECOND


@dataclass(frozen=True)
class Where:
    """On a Dask `client`, or on local `workers`: by default one per core.

    Unless it `always_sends` them, jobs stay in this process where workers would save no time.
    """

    workers: int | None = None
    client: Any = None
    always_sends: bool = False

    def __post_init__(self) -> None:
        if self.workers is not None:
            checks.integer("workers", self.workers, 1)

    def lanes(self, jobs: Sequence[Job]) -> int:
        """How many local workers those jobs get, if any."""
        lanes = min(int(self.workers or joblib.cpu_count()), len(jobs))
        if self.always_sends or (lanes > 1 and self.workers):
            return lanes
        is_quick = not any(job.sources for job in jobs) and sum(job.work for job in jobs) < 4 * _WORKERS_START
        return 0 if lanes == 1 or is_quick else lanes


class Run:
    """`results` has those of the finished jobs by their numbers, even after an interruption."""

    def __init__(self, jobs: Sequence[Job], store: Store | None, report: Callable[[str], object]) -> None:
        self.jobs, self._store, self._report = jobs, store, report
        self.results = {number: found for number, job in enumerate(jobs) if store and (found := store.load(job))}

    def status(self, noun: str) -> str:
        stored = len(self.results)
        return f"{count(len(self.jobs), noun)}: {stored:,} stored, {len(self.jobs) - stored:,} to run"

    def finish(self, where: Where, timing: Timing | None = None) -> None:
        """A job that fails has a result with an error, and the others go on."""
        missing = {number: job for number, job in enumerate(self.jobs) if number not in self.results}
        if not missing:
            return
        for line in _warnings(list(missing.values()), storing=self._store is not None):
            self._report(line)
        lanes = 0 if where.client else where.lanes([job for job in missing.values() if job.portable])
        forecast = timing and self._forecast(timing, lanes)
        reporter = forecast.reporter if forecast else lambda number: Reporter()
        with (
            forecast or contextlib.nullcontext(),
            contextlib.closing(_run(missing, lanes, where, reporter)) as finished,
        ):
            for number, result in finished:
                self._keep(number, result)
                if forecast:
                    forecast.finish(number)

    def forget_unless_isolated(self) -> None:
        """For a run that is over."""
        for job in self.jobs:
            if self._store and not is_isolated(job.sources):
                self._store.discard(job)

    def maybe_stale(self) -> list[int]:
        """The finished jobs whose code may depend on something that has changed unseen."""
        return [number for number in self.results if not is_isolated(self.jobs[number].sources)]

    def _forecast(self, timing: Timing, lanes: int) -> Forecast:
        seconds = [0 if number in self.results else job.work / SECOND for number, job in enumerate(self.jobs)]
        return Forecast(timing, seconds, max(1, lanes))

    def _keep(self, number: int, result: Result) -> None:
        job, self.results[number] = self.jobs[number], result
        if self._store and result.error is None:
            try:
                self._store.save(job, result)
            except InputError as error:
                self._report(f"{error}; the run goes on, but could not resume from that result")
        outcome = "error" if result.error else result.measured.get("verdict", "done")
        self._report(f"[{len(self.results)}/{len(self.jobs)}] {job}: {outcome}")


def _run(jobs: dict[int, Job], lanes: int, where: Where, reporter: Callable[[int], Reporter]) -> Finished:
    """On workers the slowest jobs start first, so that none is left alone with one at the end."""
    portable = [number for number, job in jobs.items() if job.portable and (lanes or where.client)]
    sent = {number: jobs[number] for number in sorted(portable, key=lambda number: -jobs[number].work)}
    yield from run_on_cluster(sent, where.client) if where.client else run_locally(sent, lanes, reporter)
    yield from ((number, run_here(job, reporter(number))) for number, job in jobs.items() if number not in sent)


def _warnings(jobs: Sequence[Job], *, storing: bool) -> Iterator[str]:
    for entry in {entry.label: entry for job in jobs for entry in job.entries.values()}.values():
        if entry.packed is None:
            yield f"{entry.label} cannot be pickled, so it runs in this process and its results are not stored"
        elif entry.fingerprint is None and storing:
            yield f"{entry.label} reaches code or data that cannot be fingerprinted, so its results are not stored"
