"""Progress on standard error."""

import contextlib
import os
import sys
import time
from collections.abc import Callable, Iterator
from typing import TextIO

from .text import duration, printable

_SECONDS_BETWEEN_LINES = 60
_held_notes: list[str] = []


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
    """It goes before the next note. A command that refuses its input drops it, so that the error stands alone."""
    _held_notes.append(line)


def drop_held_notes() -> None:
    _held_notes.clear()


def silence(stream: TextIO) -> None:
    """For a closed pipe or a full disk. Python would else fail again as it exits."""
    with contextlib.suppress(OSError, ValueError), open(os.devnull, "w") as nowhere:  # noqa: PTH123
        os.dup2(nowhere.fileno(), stream.fileno())


@contextlib.contextmanager
def progress_bar() -> Iterator[Callable[[str, float, float], None]]:
    """Gives `show(doing, share_done, seconds_left)`.

    On a terminal it draws a bar. Elsewhere it prints a line for each quarter of the task, one every minute, and one
    whenever the time left has grown severalfold.
    """
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    console = Console(stderr=True)
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TextColumn("{task.fields[left]}"))
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("", total=1, left="")
        quarter, said_at, said_left = -1, 0.0, 0.0

        def show(doing: str, done: float, seconds_left: float) -> None:
            nonlocal quarter, said_at, said_left
            now, left = time.monotonic(), f"about {duration(max(1.0, seconds_left))} left"
            bar.update(task, description=printable(doing), completed=min(done, 0.999), left=left)
            is_news = int(4 * done) > quarter or seconds_left > 4 * said_left + _SECONDS_BETWEEN_LINES
            if not console.is_terminal and (is_news or now - said_at > _SECONDS_BETWEEN_LINES):
                quarter, said_at, said_left = max(quarter, int(4 * done)), now, seconds_left
                note(f"{doing}: {done:.0%}, {left}")

        yield show
