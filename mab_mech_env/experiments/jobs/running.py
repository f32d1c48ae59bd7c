"""A run of jobs: reuse what is stored, run the rest, and store each as it finishes."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import joblib

from ..._base import checks
from ..._base.errors import InputError
from ..._base.progress_bar import progress_bar
from ..._base.text import count
from ..._base.users_modules import pack
from .cluster import run_on_cluster
from .job import Job, JobResult, run_here
from .local import Finished, run_locally
from .store import Store


@dataclass(frozen=True)
class Where:
    """Where jobs run: on a Dask `client`, or on local `workers`: by default one per core.

    Unless it `always_sends` them, jobs that would get a single worker stay in this process.
    """

    workers: int | None = None
    client: Any = None
    always_sends: bool = False

    def __post_init__(self) -> None:
        if self.workers is not None:
            checks.integer("workers", self.workers, 1)


class Run:
    """`results` has those of the finished jobs by their numbers, even after an interruption.

    Args:
        report: is called with a line for each job.
        resume: says that the user's code has not changed, so that its stored results still hold.
        is_gate: a gate passes only on verdicts that it has just reached, so it reuses none.
    """

    def __init__(
        self,
        jobs: Sequence[Job],
        store: Store | None,
        report: Callable[[str], object],
        *,
        resume: bool,
        is_gate: bool = False,
    ) -> None:
        self.jobs = jobs
        self._store = store
        self._report = report
        self._is_gate = is_gate
        self._runs_users_code = any(job.runs_users_code for job in jobs)
        self.results: dict[int, JobResult] = {}
        if store and self._runs_users_code and (is_gate or not resume):
            # If this run is cut short, the one that resumes it must not find results of the code as it was before.
            store.forget_users_results()
        if store and not is_gate:
            self.results = {number: found for number, job in enumerate(jobs) if (found := store.load(job))}

    def status(self, noun: str) -> str:
        if self._is_gate:
            return f"{count(len(self.jobs), noun)} to run, since a gate reuses no stored result"
        stored = len(self.results)
        return f"{count(len(self.jobs), noun)}: {stored:,} stored, {len(self.jobs) - stored:,} to run"

    def finish(self, where: Where, doing: str | None) -> None:
        """A job that fails has a result with an error, and the others go on. `doing` names a progress bar, if any."""
        missing = {number: job for number, job in enumerate(self.jobs) if number not in self.results}
        try:
            with (
                progress_bar(doing, len(missing)) as advance,
                contextlib.closing(self._run(missing, where)) as finished,
            ):
                for number, result in finished:
                    self._keep(number, result)
                    advance(1)
        except KeyboardInterrupt as interruption:
            if self._store and not self._is_gate:
                interruption.add_note(self._how_to_resume())
            raise

    def _how_to_resume(self) -> str:
        if self._runs_users_code:
            return (
                "Finished results are kept. If your code and its data do not change, the same command resumes with "
                "--resume (resume=True in Python). Without that, your code is run again."
            )
        return "Finished results are kept, and the same command resumes."

    def _run(self, jobs: dict[int, Job], where: Where) -> Finished:
        workers = min(int(where.workers or joblib.cpu_count()), len(jobs))
        sends = where.client or where.always_sends or workers > 1
        sent = {number: job for number, job in jobs.items() if sends and self._can_travel(job)}
        yield from run_on_cluster(sent, where.client) if where.client else run_locally(sent, workers)
        yield from ((number, run_here(job)) for number, job in jobs.items() if number not in sent)

    def _can_travel(self, job: Job) -> bool:
        if job.runs_users_code and pack(job) is None:
            self._report(f"{job} cannot be pickled, so it runs in this process")
            return False
        return True

    def _keep(self, number: int, result: JobResult) -> None:
        job = self.jobs[number]
        self.results[number] = result
        if self._store and result.error is None:
            try:
                self._store.save(job, result)
            except InputError as error:
                self._report(f"{error}; the run goes on, but could not resume from that result")
        outcome = "error" if result.error else result.measured.get("verdict", "done")
        self._report(f"[{len(self.results)}/{len(self.jobs)}] {job}: {outcome}")
