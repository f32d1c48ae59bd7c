"""One part of a long run, and how any process runs it."""

import contextlib
import sys
import threading
import traceback
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from ..._base.errors import InputError
from ..._base.source import SOURCE_DIGEST, digest
from ..._base.users_modules import Parcel, fresh_imports, pack

# Imports, standard output and the learners' seeds belong to a whole process, and a Dask worker may have threads.
_ONE_AT_A_TIME = threading.Lock()


class JobResult(NamedTuple):
    """A job's measurements as plain data, or else what went wrong. Bad input is an error without a `traceback`."""

    measured: dict[str, Any]
    error: str | None = None
    traceback: str | None = None


@dataclass(frozen=True, kw_only=True)
class Job(ABC):
    """`runs_users_code` says that its result may also depend on things that no key can cover."""

    runs_users_code: bool

    @abstractmethod
    def settings(self) -> dict[str, Any]:
        """Plain data, which is stored with the result."""

    @abstractmethod
    def unstored_settings(self) -> object:
        """What else fixes the result, such as the market, but is too large to store with each."""

    @abstractmethod
    def measure(self) -> dict[str, Any]: ...

    @cached_property
    def key(self) -> str:
        """A digest of all that a built-in mechanism's result depends on. A seed repeats only on the same NumPy."""
        return digest(self.settings(), self.unstored_settings(), SOURCE_DIGEST, np.__version__)


class Order(NamedTuple):
    """A job on its way to a worker, with the digest of the sender's package."""

    parcel: Parcel
    source_digest: str

    @classmethod
    def of(cls, job: Job) -> "Order":
        with _ONE_AT_A_TIME:  # A Dask worker in this very process sets the user's modules aside while it works.
            parcel = pack(job)
        assert parcel is not None, "a job that cannot be pickled stays in its own process"
        return cls(parcel, SOURCE_DIGEST)


def run_here(job: Job) -> JobResult:
    return _caught(job.measure)


def run_on_worker(order: Order) -> JobResult:
    """A worker outlives a run, so it keeps none of the user's modules."""
    if order.source_digest != SOURCE_DIGEST:
        return JobResult(
            {}, "a worker has other code of mab-mech-env than this run; install the same, and restart both"
        )
    with _ONE_AT_A_TIME, fresh_imports():
        return _caught(lambda: order.parcel.opened().measure())


def _caught(measure: Callable[[], dict[str, Any]]) -> JobResult:
    """Errors are returned, so that the other jobs go on. What a user's code prints goes to standard error."""
    # With one BLAS thread, sums round alike in every process.
    with contextlib.redirect_stdout(sys.stderr), threadpool_limits(1):
        try:
            return JobResult(measure())
        except InputError as error:
            return JobResult({}, str(error))
        except KeyboardInterrupt:
            raise
        except BaseException as error:  # Even `sys.exit()` in a user's code.
            return JobResult({}, f"{type(error).__name__}: {error}", traceback.format_exc())
