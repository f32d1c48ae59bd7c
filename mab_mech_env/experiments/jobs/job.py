"""One part of a long run, and how any process runs it."""

import contextlib
import pickle
import sys
import threading
import traceback
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

from threadpoolctl import threadpool_limits

from ..._base.errors import InputError
from ..._base.forecast import Reporter
from ..._base.version import __version__
from ...core import progress
from .entries import Entry
from .fingerprints import PACKAGE_CODE, digest
from .sources import PACKAGE, Source, importing_from

# Imports, standard output and the learners' seeds belong to a whole process, and a Dask worker may have threads.
_ONE_AT_A_TIME = threading.Lock()


class Result(NamedTuple):
    """A job's measurements as plain data, or else what went wrong."""

    measured: dict[str, Any]
    error: str | None = None
    traceback: str | None = None
    exception: BaseException | None = None

    def for_parent(self) -> "Result":
        """With an exception that is sure to survive the trip from a worker, and that brings its traceback."""
        if self.exception is None:
            return self
        exception: BaseException = RuntimeError(self.error) if self.traceback else InputError(self.error)
        if type(self.exception).__module__.partition(".")[0] in ("builtins", PACKAGE):
            with contextlib.suppress(Exception):
                exception = type(self.exception)(str(self.exception))
                pickle.dumps(exception)
        if self.traceback:
            exception.add_note(f"\nOn a worker:\n{self.traceback}")
        return self._replace(exception=exception)


@dataclass(frozen=True, kw_only=True)
class Job(ABC):
    """Its fields of the type `Entry` hold whatever may be a user's code."""

    work: float  # Foreseen, in nominal nanoseconds.
    package_code: str = PACKAGE_CODE

    @abstractmethod
    def settings(self) -> dict[str, Any]:
        """Plain data. With its entries, it must fix the result."""

    @abstractmethod
    def measure(self) -> dict[str, Any]: ...

    def unstored_settings(self) -> object:
        """What else fixes the result, but is too large to store with each."""
        return None

    @property
    def entries(self) -> dict[str, Entry]:
        return {name: field for name, field in vars(self).items() if isinstance(field, Entry)}

    @property
    def sources(self) -> dict[str, Source]:
        return {name: source for entry in self.entries.values() for name, source in entry.sources.items()}

    @cached_property
    def key(self) -> str | None:
        """A digest of all that the result depends on, or None if some of that is unknown."""
        code = (*(entry.fingerprint for entry in self.entries.values()), __version__, self.package_code)
        return None if None in code else digest(self.settings(), self.unstored_settings(), code)[:32]

    @property
    def portable(self) -> bool:
        return all(entry.packed is not None for entry in self.entries.values())

    def for_worker(self) -> Self:
        packed: dict[str, Any] = {name: replace(entry, live=None) for name, entry in self.entries.items()}
        return replace(self, **packed)


def run_here(job: Job, reporter: Reporter) -> Result:
    """Errors are returned, so that the other jobs go on. What a user's code prints goes to standard error."""
    # With one BLAS thread, sums round as they do on a worker.
    with contextlib.redirect_stdout(sys.stderr), threadpool_limits(1):
        try:
            with progress.reporting(job.work, reporter):
                return Result(job.measure())
        except InputError as error:
            return Result({}, str(error), exception=error)
        except (Exception, SystemExit) as error:
            return Result({}, f"{type(error).__name__}: {error}", traceback.format_exc(), error)


def run_on_worker(job: Job, reporter: Reporter | None = None) -> Result:
    if job.package_code != PACKAGE_CODE:
        return Result({}, "a worker has other code of mab-mech-env than this run; install the same, and restart both")
    with _ONE_AT_A_TIME, importing_from(job.sources):
        return run_here(job, reporter or Reporter()).for_parent()
