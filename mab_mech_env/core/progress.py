"""The time left in a run whose mechanism turns out to be slow. It only informs: no result depends on it.

An entry point states its plan with `tracking`, in the nominal nanoseconds of `Cost`. A domain that times itself
reports to `advance`, which turns that plan into real seconds.
"""

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from weakref import WeakSet

from .._base.progress_bar import note, progress_bar
from .._base.text import duration
from .spec import Spec

_ENOUGH_TO_JUDGE, _LONG = 0.5, 15  # Seconds.


class _Tracker:
    def __init__(self, spec: Spec, doing: str, work: float, display: Callable[[], Callable[..., None] | None]) -> None:
        self.left = [work]  # Of the plan, and then of each detour under way.
        self._spec, self._doing, self._display = spec, doing, display
        self._worked = self._seconds = 0.0
        self._warned = False
        self._show: Callable[..., None] | None = None

    def advance(self, work: float, seconds: float) -> None:
        self.left[-1] = max(0.0, self.left[-1] - work)
        self._worked += work
        self._seconds += seconds
        pace = self._seconds / self._worked
        is_long = self._seconds + pace * self.left[0] >= _LONG and pace * sum(self.left) >= _LONG / 3
        if is_long and not self._warned and self._seconds >= _ENOUGH_TO_JUDGE:
            self._warn(pace)
        if self._show:
            seconds_left = pace * sum(self.left)
            self._show(self._doing, self._seconds / (self._seconds + seconds_left), seconds_left)

    def _warn(self, pace: float) -> None:
        self._warned = True
        note(
            f"{self._spec.label.rule} takes about {duration(pace * self._spec.cost.run)} an auction, so {self._doing} "
            f"will take about {duration(pace * sum(self.left))} more. To shorten that, use more workers (--workers), "
            "a batched function or fewer episodes."
        )
        self._show = self._display()


_current: ContextVar[_Tracker | None] = ContextVar("tracker", default=None)


_advised: WeakSet[Spec] = WeakSet()


def advise(spec: Spec) -> None:
    """Give the domain's advice, once."""
    if spec.advice and spec not in _advised:
        _advised.add(spec)
        note(spec.advice)


@contextlib.contextmanager
def tracking(spec: Spec, doing: str, work: float, *, bar: bool = True) -> Iterator[None]:
    """Once the run is seen to be long, warn of it, and show a bar unless the caller has one of its own."""
    advise(spec)
    with contextlib.ExitStack() as stack:
        tracker = _Tracker(spec, doing, work, lambda: stack.enter_context(progress_bar()) if bar else None)
        stack.callback(_current.reset, _current.set(tracker))
        yield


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


def advance(work: float, seconds: float) -> None:
    if tracker := _current.get():
        tracker.advance(work, seconds)
