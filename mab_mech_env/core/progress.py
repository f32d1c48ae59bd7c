"""The time left in a run, from the work that its domain has done. It only informs: no result depends on it.

An entry point states its plan with `tracking`, in the nominal nanoseconds of `Cost`. Domains report to `advance`,
which turns that plan into real seconds. A command follows the whole of each of its parts with `reporting`.
"""

import contextlib
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from weakref import WeakSet

from .._base.forecast import Reporter
from .._base.progress_bar import note, progress_bar
from .._base.text import duration
from .spec import Spec

_ENOUGH_TO_JUDGE, _LEAST_READINGS = 0.5, 4  # Seconds between two readings of the pace, and how many it takes.
_LONG, _LONG_AS_FORESEEN = 15, 600  # Seconds that deserve a warning, if the cost was a guess and if it was not.


class _Tracker:
    """`tell` gets the seconds spent, the seconds for a unit of work, and the work left in the plan and in detours."""

    def __init__(self, work: float, tell: Callable[[float, float, float, float], None]) -> None:
        self.left = [work]  # Of the plan, and then of each detour under way.
        self._tell, self._began, self.worked = tell, time.monotonic(), 0.0
        self._readings: list[tuple[float, float]] = []
        self._timed_work = self._timed_seconds = 0.0

    def advance(self, work: float, seconds: float = 0.0) -> None:
        self.left[-1] = max(0.0, self.left[-1] - work)
        self.worked += work
        if seconds:
            self._timed_work, self._timed_seconds = self._timed_work + work, self._timed_seconds + seconds
        now = time.monotonic()
        if work > 0 and (not self._readings or now - self._readings[-1][0] >= _ENOUGH_TO_JUDGE):
            self._readings.append((now, self.worked))
            if pace := self._pace(now):
                self._tell(now - self._began, pace, self.left[0], sum(self.left[1:]))

    def _pace(self, now: float) -> float | None:
        """Imports and compiling stall a run now and then, so the quicker of two recent stretches counts."""
        if len(self._readings) >= _LEAST_READINGS:
            stretches = (self._readings[-1 - len(self._readings) // part] for part in (2, 4))
            return min((now - then) / (self.worked - worked) for then, worked in stretches)
        return self._timed_seconds / self._timed_work if self._timed_seconds >= _ENOUGH_TO_JUDGE else None


_current: ContextVar[_Tracker | None] = ContextVar("tracker", default=None)
_advised: WeakSet[Spec] = WeakSet()


def advise(spec: Spec) -> None:
    """Give the domain's advice, once."""
    if spec.advice and spec not in _advised:
        _advised.add(spec)
        note(spec.advice)


def remedies(spec: Spec, *, flags: bool) -> list[str]:
    """What would make the domain's auctions quicker."""
    if spec.cost.is_guessed:
        return [f"more workers ({'--workers' if flags else 'workers='})", "a batched function"]
    return ["updates=100 in the rule", "a shorter horizon"] if spec.advice else ["fewer ads"]


@contextlib.contextmanager
def tracking(spec: Spec, doing: str, work: float, *, bar: bool = True) -> Iterator[None]:
    """Once the run is seen to be long, warn of it, and show a bar unless the caller has one of its own."""
    if _current.get():  # It is part of a larger run.
        yield
        return
    advise(spec)
    long, has_warned, show = _LONG if spec.cost.is_guessed else _LONG_AS_FORESEEN, False, None

    def tell(spent: float, pace: float, planned: float, unplanned: float) -> None:
        nonlocal has_warned, show
        left = pace * (planned + unplanned)
        if not has_warned and spent + pace * planned >= long and left >= long / 3:
            note(
                f"{spec.label.rule} takes about {duration(pace * spec.cost.run)} an auction, so {doing} will take "
                f"about {duration(left)} more. To shorten that, use {', '.join(remedies(spec, flags=False))} or "
                "fewer episodes."
            )
            has_warned, show = True, stack.enter_context(progress_bar()) if bar else None
        if show:
            show(doing, spent / (spent + left), left)

    with contextlib.ExitStack() as stack:
        stack.callback(_current.reset, _current.set(_Tracker(work, tell)))
        yield


@contextlib.contextmanager
def reporting(work: float, reporter: Reporter) -> Iterator[None]:
    """Keep a command's forecast informed of one part."""

    def tell(spent: float, pace: float, planned: float, unplanned: float) -> None:
        reporter.tell(began, pace * planned, pace * unplanned)

    reporter.tell(began := time.time())
    token = _current.set(_Tracker(work, tell))
    try:
        yield
    finally:
        _current.reset(token)


@contextlib.contextmanager
def detour(work: float) -> Iterator[None]:
    """Up to that much work, which the plan could not foresee."""
    tracker = _current.get()
    left = tracker.left if tracker else []
    left.append(work)
    try:
        yield
    finally:
        left.pop()


@contextlib.contextmanager
def step(work: float) -> Iterator[None]:
    """A step of the plan that counts as at least that much work, however little of it the domain reports."""
    tracker = _current.get()
    before = tracker.worked if tracker else 0.0
    yield
    if tracker:
        tracker.advance(max(0.0, work - (tracker.worked - before)))


def advance(work: float, seconds: float = 0.0) -> None:
    """A domain that gives the `seconds` which that work took is judged sooner."""
    if tracker := _current.get():
        tracker.advance(work, seconds)
