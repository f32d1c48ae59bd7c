"""Jobs on a Dask cluster.

This uses Dask's own client. joblib's backend for it runs them in the caller when the cluster has one thread,
and passes on no error for a task that Dask gives up on.
"""

import asyncio
import contextlib
import time
from collections import deque
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from ..._base.errors import InputError, require
from .job import Job, JobResult, Order, run_on_worker
from .local import Finished

_CONNECT_SECONDS = 3  # The wait for a connection to open or close.
_SILENT_SECONDS = 10  # The wait for the scheduler to say how many workers it has.
_WORKERLESS_SECONDS = 30  # The wait for a worker to join, or for a finished result to arrive.
_POLL_SECONDS = 0.1
_RESUME = "finished cells are kept, so run the sweep again, with --resume for rules of your own"


@contextlib.contextmanager
def connected(address: str) -> Iterator[Any]:
    distributed = require("distributed", "cluster")
    try:
        distributed.comm.get_address_host(address)  # A client with a malformed address hangs as it is deleted.
        with ThreadPoolExecutor(1) as thread:  # A notebook's own event loop is already running in this one.
            thread.submit(asyncio.run, _greet(distributed, address)).result()
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {str(error) or 'no answer'}") from error
    try:
        yield client
    finally:
        with contextlib.suppress(TimeoutError):  # A silent scheduler does not answer a goodbye either.
            client.close(timeout=_CONNECT_SECONDS)


async def _greet(distributed: Any, address: str) -> None:
    """Dask's client would wait for ever on a port that accepts and then says nothing, as a dead tunnel does."""
    greeting = distributed.comm.connect(address, **distributed.Security().get_connection_args("client"))
    await (await asyncio.wait_for(greeting, _CONNECT_SECONDS)).close()


def run_on_cluster(jobs: Mapping[int, Job], client: Any) -> Finished:
    """Dask moves a dead worker's job to another, and gives up on one that keeps killing.

    Only one job per worker is under way, so that none is blamed for a death while it waits its turn.
    """
    waiting = deque(jobs)
    running = dict[Any, int]()
    staffed = time.monotonic()
    while waiting or running:
        if workers := _count_workers(client):
            staffed = time.monotonic()
        elif time.monotonic() - staffed > _WORKERLESS_SECONDS:
            raise InputError(f"the Dask scheduler has had no worker for {_WORKERLESS_SECONDS} s; {_RESUME}")
        while waiting and len(running) < max(1, workers):  # An adaptive cluster starts no worker without a task.
            number = waiting.popleft()
            running[client.submit(run_on_worker, Order.of(jobs[number]), pure=False)] = number
        time.sleep(_POLL_SECONDS)
        for future in [future for future in running if future.done()]:
            yield running.pop(future), _result(future)


def _count_workers(client: Any) -> int:
    with contextlib.suppress(OSError, AttributeError):  # It timed out, or the client is reconnecting.
        if client.status == "running":
            return len(client.nthreads(callback_timeout=_SILENT_SECONDS))
    raise InputError(f"lost the Dask scheduler; {_RESUME}")


def _result(future: Any) -> JobResult:
    try:
        result: JobResult = future.result(timeout=_WORKERLESS_SECONDS)
    except Exception as error:  # Dask gave up on the job, or the worker could not load it.
        return JobResult({}, f"Dask could not run this cell: {type(error).__name__}: {error}")
    return result
