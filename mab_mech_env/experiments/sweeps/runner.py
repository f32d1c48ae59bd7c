"""The sweep: reuse what is stored, run the rest, and store each cell as it finishes."""

import contextlib
import itertools
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from ..._base import checks
from ..._base.errors import InputError
from ..._base.files import PathLike, stamp, to_json, write_atomic
from ..._base.text import count
from ...ads.auction import AdAuction
from .cell import Cell, Result, run_cell
from .cluster import connected, run_on_cluster
from .local import run_locally
from .measures import COLUMNS, LEARNER_COLUMNS
from .planning import Plan, plan_cells
from .store import RESULT_FILE, Store
from .suite import Suite, SuiteLike, load_suite

Row: TypeAlias = dict[str, Any]
Progress: TypeAlias = Callable[[str], object]


@dataclass(frozen=True)
class Sweep:
    """`document` is what benchmark.json holds. `tracebacks` has one for each different error in a user's code."""

    document: dict[str, Any]
    tracebacks: tuple[str, ...]


def benchmark(
    suite: SuiteLike = "quick",
    *,
    rules: Any = None,
    payments: Any = None,
    markets: Any = None,
    deltas: Any = None,
    seeds: Any = None,
    confidence: float | None = None,
    max_episodes: int | None = None,
    learners: bool = False,
    out: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> list[Row]:
    """Run a suite, and return one flat dict per cell. A cell that fails has the verdict "error".

    Args:
        suite: "quick", "full", the path of a suite file, or a dict with the same keys.
        rules: specs, classes or objects that enter the suite's main grid.
        payments, markets, deltas, seeds: one value or a list, in place of the suite's.
        confidence: the chance that every interval in the table holds, all together; by default the suite's.
        max_episodes: bounds each audit of one seat, and each other measurement.
        learners: also train PPO, A2C and SAC in each manipulable cell.
        out: a folder that keeps each finished cell and benchmark.json. A later call resumes from it.
        workers: local processes; by default one per core.
        scheduler: the address of a Dask scheduler, to run there instead.
        progress: called with a line for each cell.
    """
    axes = {"rules": rules, "payments": payments, "markets": markets, "deltas": deltas, "seeds": seeds}
    chosen = load_suite(suite).changed(**axes, confidence=confidence, max_episodes=max_episodes)
    sweep = run_suite(chosen, learners=learners, out=out, workers=workers, scheduler=scheduler, progress=progress)
    return list(sweep.document["results"])


def run_suite(
    suite: Suite,
    *,
    learners: bool,
    out: PathLike | None,
    workers: int | None,
    scheduler: str | None,
    progress: Progress | None,
) -> Sweep:
    report = progress or (lambda line: None)
    workers = None if workers is None else checks.integer("workers", workers, 1)
    if scheduler is not None and not (isinstance(scheduler, str) and scheduler.strip()):
        raise checks.refuse("scheduler", scheduler, "an address such as tcp://127.0.0.1:8786")
    if workers and scheduler:
        raise InputError("give workers or scheduler, not both: a cluster has its own workers")
    plan = plan_cells(suite, learners=bool(learners), progress=report)
    for rule, reasons in plan.absent.items():
        (progress or warnings.warn)(f"no cell for {rule}: {'; '.join(reasons)}")
    store = None if out is None else Store(out)
    results = {id(cell): Result(found) for cell in plan.cells if store and (found := store.load(cell))}
    missing = [cell for cell in plan.cells if id(cell) not in results]

    with contextlib.nullcontext() if scheduler is None else connected(scheduler) as client:
        left_out = f"; {count(len(plan.left_out), 'pair')} left out for not fitting" if plan.left_out else ""
        report(f"{count(len(plan.cells), 'cell')}: {len(results):,} stored, {len(missing):,} to run{left_out}")
        for line in _warnings(missing, storing=store is not None):
            report(line)
        for cell, result in _run(missing, workers, client):
            if store and result.error is None:
                store.save(cell, result.measured)
            results[id(cell)] = result
            report(f"[{len(results)}/{len(plan.cells)}] {cell}: {result.measured.get('verdict', 'error')}")

    document = _document(suite, plan, [_row(suite, cell, results[id(cell)]) for cell in plan.cells])
    if store:
        write_atomic(store.folder / RESULT_FILE, to_json(document))
    tracebacks = {result.error: result.traceback for result in results.values() if result.traceback}
    return Sweep(document, tuple(tracebacks.values()))


def _warnings(cells: Sequence[Cell], *, storing: bool) -> Iterator[str]:
    for entry in {entry.label: entry for cell in cells for entry in (cell.rule, cell.payment)}.values():
        if entry.packed is None:
            yield f"{entry.label} cannot be pickled, so its cells run in this process and are not stored"
        elif entry.fingerprint is None and storing:
            yield f"{entry.label} reaches code or data that cannot be fingerprinted, so its cells are not stored"


def _run(cells: Sequence[Cell], workers: int | None, client: Any) -> Iterator[tuple[Cell, Result]]:
    """The slowest cells start first, so that no worker is left alone with one at the end."""
    sent = sorted((cell for cell in cells if cell.portable), key=_cost, reverse=True)
    elsewhere = run_locally(sent, workers) if client is None else run_on_cluster(sent, client)
    return itertools.chain(elsewhere, ((cell, run_cell(cell)) for cell in cells if not cell.portable))


def _cost(cell: Cell) -> float:
    return AdAuction(cell.mechanism(), cell.market).spec.cost.estimate * cell.market.n_advertisers


def _row(suite: Suite, cell: Cell, result: Result) -> Row:
    columns = COLUMNS + (LEARNER_COLUMNS if cell.effort.learners else ())
    measured = result.measured if result.error is None else {"verdict": "error", "reason": result.error}
    ceiling = {"ceiling": cell.rule.label in suite.ceilings}
    return cell.coordinates() | ceiling | {column: measured.get(column) for column in columns}


def _document(suite: Suite, plan: Plan, rows: list[Row]) -> dict[str, Any]:
    effort = plan.cells[0].effort._asdict()
    return stamp() | {
        "command": "benchmark",
        "suite": {"name": suite.name, "revision": suite.revision},
        "settings": {"confidence": suite.confidence, "risk_per_cell": effort.pop("risk")} | effort,
        "markets": {label: market.to_dict() for label, market in plan.markets.items()},
        "left_out": list(plan.left_out),
        "results": rows,
    }
