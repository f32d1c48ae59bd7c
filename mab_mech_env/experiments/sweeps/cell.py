"""One cell of the benchmark: a mechanism on a market with one seed."""

import contextlib
import sys
import threading
import traceback
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from ..._base.errors import InputError
from ..._base.version import __version__
from ...ads.market import Market
from ...ads.mechanism import Mechanism, fit_together
from ...core.m_delta import DEFAULT_DELTA
from .entries import Entry
from .fingerprints import PACKAGE_CODE, digest
from .measures import Effort, measure
from .sources import importing_from

# Imports, standard output and the learners' seeds belong to a whole process, and a Dask worker may have threads.
_ONE_AT_A_TIME = threading.Lock()


class Result(NamedTuple):
    """A cell's measurements, or else what went wrong."""

    measured: dict[str, Any]
    error: str | None = None
    traceback: str | None = None


@dataclass(frozen=True)
class Cell:
    rule: Entry
    payment: Entry
    delta: float | None
    market_label: str
    market: Market
    seed: int
    effort: Effort
    package_code: str = PACKAGE_CODE

    def __str__(self) -> str:
        delta = "" if self.delta is None else f" (δ = {self.delta:g})"
        place = f"{self.market_label}, horizon {self.market.horizon:,}, seed {self.seed}"
        return f"{self.rule.label} with {self.payment.label}{delta} on {place}"

    def coordinates(self) -> dict[str, Any]:
        return {
            "rule": self.rule.label,
            "payment": self.payment.label,
            "market": self.market_label,
            "horizon": self.market.horizon,
            "delta": self.delta,
            "seed": self.seed,
        }

    @cached_property
    def key(self) -> str | None:
        """A digest of all that the result depends on, or None if some of that is unknown."""
        code = (self.rule.fingerprint, self.payment.fingerprint, __version__, self.package_code)
        return None if None in code else digest(self.coordinates(), self.market.to_dict(), self.effort, code)[:32]

    @property
    def portable(self) -> bool:
        return self.rule.packed is not None and self.payment.packed is not None

    def for_worker(self) -> "Cell":
        return replace(self, rule=replace(self.rule, live=None), payment=replace(self.payment, live=None))

    def mechanism(self) -> Mechanism:
        return fit_together(self.rule.opened(), self.payment.opened(), self.delta or DEFAULT_DELTA)


def run_cell(cell: Cell) -> Result:
    """Errors are returned, so that the other cells go on. What a rule prints goes to standard error."""
    if cell.package_code != PACKAGE_CODE:
        return Result({}, "a worker has other code of mab-mech-env than the sweep; install the same, and restart both")
    sources = cell.rule.sources | cell.payment.sources if cell.portable else {}
    with _ONE_AT_A_TIME, importing_from(sources), contextlib.redirect_stdout(sys.stderr):
        try:
            return Result(measure(cell.mechanism(), cell.market, cell.seed, cell.effort))
        except InputError as error:
            return Result({}, str(error))
        except (Exception, SystemExit) as error:
            return Result({}, f"{type(error).__name__}: {error}", traceback.format_exc())
