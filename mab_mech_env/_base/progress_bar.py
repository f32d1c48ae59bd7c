"""Progress on standard error."""

import contextlib
import math
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any, TextIO

from .text import printable

_SECONDS_BETWEEN_LINES = 60
_held_notes: list[str] = []
_on_share: ContextVar[Callable[[float], None]] = ContextVar("on_share")


def note(*lines: str) -> None:
    """Progress or advice. No run ends because nobody reads it."""
    text = "".join(f"{printable(line)}\n" for line in (*_held_notes, *lines))
    drop_held_notes()
    try:
        sys.stderr.write(text)  # In one piece, since threads and workers write there too.
        sys.stderr.flush()
    except OSError:
        silence(sys.stderr)


def hold_note(line: str) -> None:
    """Keep a line until the next note. A command that refuses its input drops it, so that the error stands alone."""
    _held_notes.append(line)


def drop_held_notes() -> None:
    _held_notes.clear()


def silence(stream: TextIO) -> None:
    """Discard what is written to a broken stream, such as a closed pipe. Python would else fail again as it exits."""
    with contextlib.suppress(OSError, ValueError), open(os.devnull, "w") as nowhere:  # noqa: PTH123
        os.dup2(nowhere.fileno(), stream.fileno())


def share_done(share: float) -> None:
    """Moves this process's progress bar, if it has one, that far into the step that is under way."""
    if show := _on_share.get(None):
        show(share)


@contextlib.contextmanager
def progress_bar(doing: str | None, total: int) -> Iterator[Callable[[int], None]]:
    """Gives `advance(steps)`, and shows the time left at the pace so far. With `doing` None it shows nothing.

    A terminal gets a bar, and a log gets a line at most once a minute.
    """
    import humanize
    from rich.console import Console
    from rich.progress import Progress, TimeElapsedColumn

    console = Console(stderr=True)
    said_at = time.monotonic()
    columns: tuple[Any, ...] = (*Progress.get_default_columns(), "left, after", TimeElapsedColumn())
    is_drawn = doing is not None and console.is_terminal
    bar = Progress(*columns, console=console, transient=True, speed_estimate_period=math.inf)
    with bar if is_drawn else contextlib.nullcontext():
        task_id = bar.add_task(doing or "", total=total)

        task = bar.tasks[0]
        steps_done = 0

        def advance(steps: int) -> None:
            nonlocal steps_done
            steps_done += steps
            show(0)

        def show(share: float) -> None:
            nonlocal said_at
            bar.advance(task_id, max(0, steps_done + share - task.completed))
            if doing and not is_drawn and task.time_remaining and time.monotonic() - said_at > _SECONDS_BETWEEN_LINES:
                said_at = time.monotonic()
                note(f"{doing}: {task.percentage:.0f}%, about {humanize.naturaldelta(task.time_remaining)} left")

        advance(0)  # The pace is measured from here.
        token = _on_share.set(show)
        try:
            yield advance
        finally:
            _on_share.reset(token)
