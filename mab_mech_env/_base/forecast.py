"""How long a command will take, and the time left. It only informs: no result depends on it."""

import contextlib
import functools
import json
import shutil
import tempfile
import threading
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from .progress_bar import note, progress_bar
from .text import duration

_TICK, _QUIET, _HOURS = 0.5, 3, 3600  # Seconds. A run shows no time left until it has been _QUIET for that long.
_NOMINAL_BETA = 25e-9  # Seconds for a Beta sample, on the machine that nominal costs describe.
_OVERRUN = 0.1  # Of the time spent: what a part that has outrun its plan is taken to need still.


class Timing(NamedTuple):
    """What a forecast says."""

    doing: str
    remedy: str  # For a run of hours.
    afterwards: float = 0.0  # The nominal seconds of whatever follows the parts.
    announce: bool = True  # False where an earlier forecast has counted these parts in.


class Reporter(NamedTuple):
    """How a part tells of itself, from any process: through a small file."""

    path: Path | None = None

    def tell(self, began: float, planned: float | None = None, unplanned: float = 0.0) -> None:
        """When it began, by `time.time`; and the seconds that its plan, and what it could not foresee, still need."""
        if self.path:
            with contextlib.suppress(OSError):
                self.path.write_text(json.dumps([began, time.time(), planned, unplanned]))


class _Report(NamedTuple):
    began: float
    told: float
    planned: float | None
    unplanned: float


class Forecast:
    """Parts of those nominal seconds, `lanes` at a time. The pace of the parts that have begun corrects the others'.

    On entry it says how long the run will take, and it shows the time left until it exits.
    """

    def __init__(self, timing: Timing, seconds: Sequence[float], lanes: int = 1) -> None:
        self._timing, self._seconds, self._lanes = timing, seconds, lanes
        self._waiting, self._nominal_done, self._real_done = float(sum(seconds)), 0.0, 0.0
        self._longest_waiting = max(seconds, default=0.0)
        self._reports: dict[int, _Report] = {}
        self._finished: set[int] = set()
        self._folder: Path | None = None
        self._has_advised = False
        self._lock, self._ended = threading.Lock(), threading.Event()
        self._ticker = threading.Thread(target=self._tick, daemon=True)
        self._began = self._last_finish = time.time()

    def __enter__(self) -> Self:
        with contextlib.suppress(OSError):
            self._folder = Path(tempfile.mkdtemp(prefix="mab-mech-"))
        seconds = self.seconds_left()
        if self._timing.announce:
            note(f"{self._timing.doing} will take roughly {duration(max(1, seconds))}")
        self._advise(seconds)
        self._ticker.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._ended.set()
        self._ticker.join()
        if self._folder:
            shutil.rmtree(self._folder, ignore_errors=True)

    def reporter(self, part: int) -> Reporter:
        return Reporter(self._folder and self._folder / str(part))

    def finish(self, part: int) -> None:
        with self._lock:
            self._read_reports()
            if (report := self._reports.pop(part, None)) is None:  # It ran elsewhere, so only throughput is known.
                self._waiting -= self._seconds[part]
            now = time.time()
            self._real_done += now - (report.began if report else self._last_finish)
            self._nominal_done += self._seconds[part]
            self._last_finish = now
            self._finished.add(part)
            if path := self.reporter(part).path:
                with contextlib.suppress(OSError):
                    path.unlink()

    def seconds_left(self) -> float:
        with self._lock:
            self._read_reports()
            pace, now, running = self._pace(), time.time(), []
            for part, (began, told, planned, unplanned) in self._reports.items():
                end = began + pace * self._seconds[part] if planned is None else told + planned + unplanned
                running.append(max(end - now, _OVERRUN * (now - began)))
            waiting = pace * max(0.0, self._waiting)
            longest = max([*running, min(waiting, pace * self._longest_waiting)])
            return max((sum(running) + waiting) / self._lanes, longest) + slowness() * self._timing.afterwards

    def _pace(self) -> float:
        """Real seconds for a nominal one."""
        real, nominal = self._real_done, self._nominal_done
        for part, (began, told, planned, _) in self._reports.items():
            if planned is not None:
                real, nominal = real + told - began + planned, nominal + self._seconds[part]
        return real / nominal if nominal else slowness()

    def _read_reports(self) -> None:
        for path in self._folder.glob("*") if self._folder else ():
            with contextlib.suppress(OSError, ValueError):  # It is being written.
                part, report = int(path.name), _Report(*json.loads(path.read_text()))
                if part not in self._finished:
                    self._waiting -= 0 if part in self._reports else self._seconds[part]
                    self._reports[part] = report

    def _tick(self) -> None:
        if self._ended.wait(_QUIET):
            return
        with progress_bar() as show:
            earlier = 0.0
            while not self._ended.is_set():
                left, spent = self.seconds_left(), time.time() - self._began
                show(self._timing.doing, spent / (spent + left), left)
                self._advise(min(left, earlier))  # One reading may come from a stall, such as compiling.
                earlier = left
                self._ended.wait(_TICK)

    def _advise(self, seconds: float) -> None:
        if seconds >= _HOURS and not self._has_advised:
            self._has_advised = True
            note(f"To shorten these {duration(seconds)}, use {self._timing.remedy}.")


@functools.cache
def slowness() -> float:
    """How many times as long this machine takes as the nominal one."""
    rng, samples, timings = np.random.default_rng(0), 20_000, []
    for _ in range(3):
        began = time.perf_counter()
        rng.beta(2, 30, samples)
        timings.append(time.perf_counter() - began)
    return min(timings) / samples / _NOMINAL_BETA
