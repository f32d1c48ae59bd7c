"""The sweep: a suite's cells as jobs, and their results as one table."""

import contextlib
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

from ..._base import checks
from ..._base.errors import InputError
from ..._base.files import PathLike, stamp
from ..._base.outputs import OutputFolder
from ..._base.plugins import names_code
from ..._base.text import count
from ..._base.users_modules import fresh_imports
from ..jobs.cluster import connected
from ..jobs.job import JobResult
from ..jobs.running import Run, Where
from ..jobs.store import Store
from .at_equilibrium import EQUILIBRIUM_COLUMNS
from .baseline import compare
from .cell import Cell, recorded_values
from .hunts import HuntKey, hunt_columns, hunt_key, plan_hunts
from .measures import COLUMNS, LEARNER_COLUMNS
from .planning import Plan, plan_cells
from .suite import Suite, SuiteLike, load_suite

Row: TypeAlias = dict[str, Any]


def benchmark(
    suite: SuiteLike = "quick",
    *,
    rules: Any = None,
    domains: Any = None,
    payments: Any = None,
    markets: Any = None,
    reserves: Any = None,
    deltas: Any = None,
    seeds: Any = None,
    values: Any = None,
    confidence: float | None = None,
    max_episodes: int | None = None,
    learners: bool = False,
    baseline: Any = None,
    out: PathLike | None = None,
    resume: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[str], object] | None = None,
) -> list[Row]:
    """Run a suite, and return one flat dict per cell. A cell that fails has the verdict "error".

    Args:
        suite: "quick", "full", the path of a suite file, or a dict with the same keys. Default: "quick".
        rules: specs, classes or objects to add to the suite's main grid. Default: none.
        domains: functions to add to the main grid: names, ready domains, or functions of a market. Default: none.
        payments: one payment or a list. Default: the suite's.
        markets: one market or a list. Default: the suite's.
        reserves: one reserve price or a list, for each named rule that takes one. Default: the suite's.
        deltas: one δ or a list. Default: the suite's.
        seeds: one seed or a list. Default: the suite's.
        values: everyone's prior at equilibrium, as in `equilibrium`. Default: the suite's, or else "around".
        confidence: the chance that every interval in the table holds, all together. Default: the suite's.
        max_episodes: bounds each audit of one advertiser, and each other measurement. Default: the suite's.
        learners: also train PPO, A2C and SAC in each manipulable cell. Default: False.
        baseline: your own mechanism, a rule, or text such as "greedy with gsp". It runs on every market, and each
            row gains its differences from it. Default: the suite's, if it has one.
        out: a folder that keeps each finished cell and benchmark.json. A later call reuses the cells of built-in
            names. Default: nothing is written.
        resume: says that your own rules and payments, and all that they read, have not changed since the last call
            with that folder. Their cells are then reused too. Default: False.
        workers: local processes. Default: one per core.
        scheduler: the address of a Dask scheduler, to run there instead. Default: None.
        progress: called with a line for each cell. Default: nothing is.
    """
    chosen = load_suite(suite).changed(
        rules=rules,
        domains=domains,
        payments=payments,
        markets=markets,
        reserves=reserves,
        deltas=deltas,
        seeds=seeds,
        values=values,
        confidence=confidence,
        max_episodes=max_episodes,
        baseline=baseline,
    )
    with planned_sweep(chosen, learners=learners, workers=workers, scheduler=scheduler, progress=progress) as sweep:
        inputs = [suite, *sweep.plan.markets]
        with contextlib.nullcontext() if out is None else OutputFolder(out, "benchmark", inputs=inputs) as folder:
            document = sweep.run(folder, resume=resume)
            if folder and not folder.holds(document):  # If it does, a command's page and figures are still right.
                folder.publish(document, {})
    return list(document["results"])


@contextlib.contextmanager
def planned_sweep(suite: Suite, **keywords: Any) -> Iterator["Sweep"]:
    """A name in a suite means the user's files as they are now, even if they were imported before an edit."""
    specs = [suite.baseline, *((grid.rules, grid.domains, grid.payments) for grid in suite.all_grids)]
    with fresh_imports() if names_code(specs) else contextlib.nullcontext():
        yield Sweep(suite, **keywords)


class Sweep:
    """A suite's cells and hunts. After `run`, `tracebacks` has one for each different error in a user's code."""

    def __init__(
        self,
        suite: Suite,
        *,
        learners: bool,
        workers: int | None,
        scheduler: str | None,
        progress: Callable[[str], object] | None,
    ) -> None:
        if scheduler is not None and not (isinstance(scheduler, str) and scheduler.strip()):
            raise checks.refuse("scheduler", scheduler, "an address such as tcp://127.0.0.1:8786")
        if workers and scheduler:
            raise InputError("give workers or scheduler, not both: a cluster has its own workers")
        self._suite = suite
        self._scheduler = scheduler
        self._where = Where(workers, always_sends=True)  # Then no crash in a user's rule ends the sweep.
        self._report = progress or (lambda line: None)
        self.plan = plan_cells(suite, learners=checks.flag("learners", learners), progress=self._report)
        warn = progress or warnings.warn
        for rule, reasons in self.plan.absent.items():
            warn(f"no cell for {rule}: {'; '.join(reasons)}")
        self.hunts = plan_hunts(self.plan.cells) if suite.hunt else {}
        self.tracebacks: list[str] = []

    def run(self, folder: OutputFolder | None, *, resume: bool, doing: str | None = None) -> dict[str, Any]:
        """Returns what benchmark.json holds. The cells are stored in the folder. `doing` names a progress bar."""
        cells = self.plan.cells
        results = self._run_jobs(folder, resume=resume, doing=doing)
        traceback_by_error = {result.error: result.traceback for result in results if result.traceback}
        self.tracebacks = list(traceback_by_error.values())

        cell_results = results[: len(cells)]
        hunt_results = dict(zip(self.hunts, results[len(cells) :], strict=True))
        rows = [_row(self._suite, cell, result) for cell, result in zip(cells, cell_results, strict=True)]
        _add_hunts(rows, cells, hunt_results)
        if self.plan.baseline:
            compare(rows, self.plan.baseline)
        hunts = [self.hunts[key].coordinates() | _outcome(result) for key, result in hunt_results.items()]
        return _document(self._suite, self.plan, rows) | {"hunts": hunts}

    def _run_jobs(self, folder: OutputFolder | None, *, resume: bool, doing: str | None) -> list[JobResult]:
        """The results of the cells, and then those of the hunts."""
        jobs = [*self.plan.cells, *self.hunts.values()]
        with contextlib.nullcontext() if self._scheduler is None else connected(self._scheduler) as client:
            store = Store(folder) if folder else None
            run = Run(jobs, store, self._report, resume=checks.flag("resume", resume))
            status = run.status("cell")
            if self.hunts:
                status += f"; {len(self.hunts):,} of them are hunts"
            if self.plan.left_out:
                status += f"; {count(len(self.plan.left_out), 'pair')} left out for not fitting"
            self._report(status)
            run.finish(replace(self._where, client=client), doing)
        return [run.results[number] for number in range(len(jobs))]


def _add_hunts(rows: Sequence[Row], cells: Sequence[Cell], found: dict[HuntKey, JobResult]) -> None:
    """Give each row the columns of its mechanism's hunt, if the sweep has any hunts."""
    groups: dict[HuntKey, list[Row]] = {}
    for row, cell in zip(rows, cells, strict=True):
        groups.setdefault(hunt_key(cell), []).append(row)
        if found:
            row |= {"anywhere": None, "worst_share": None}  # These stay for a domain with its own items.
    for key, result in found.items():
        columns = hunt_columns(result, groups[key])
        for row in groups[key]:
            row |= columns


def _outcome(result: JobResult) -> Row:
    return result.measured if result.error is None else {"verdict": "error", "reason": result.error}


def _row(suite: Suite, cell: Cell, result: JobResult) -> Row:
    columns = COLUMNS + EQUILIBRIUM_COLUMNS + (LEARNER_COLUMNS if cell.effort.learners else ())
    measured = _outcome(result)
    ceiling = {"ceiling": cell.rule in suite.ceilings}
    return cell.coordinates() | ceiling | {column: measured.get(column) for column in columns}


def _document(suite: Suite, plan: Plan, rows: list[Row]) -> dict[str, Any]:
    effort = plan.cells[0].effort._asdict()
    risk = effort.pop("risk")
    return stamp() | {
        "command": "benchmark",
        "suite": {"name": suite.name, "revision": suite.revision},
        "settings": {"confidence": suite.confidence, "risk_per_cell": risk, "values": recorded_values(suite.values)}
        | effort,
        "markets": {label: market.to_dict() for label, market in plan.markets.items()},
        "items": plan.items,
        "left_out": list(plan.left_out),
        "results": rows,
    }
