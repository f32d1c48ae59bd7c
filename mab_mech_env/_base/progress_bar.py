"""Progress on standard error."""

import contextlib
import os
import sys
import time
from collections.abc import Callable, Iterator
from typing import TextIO

from .text import duration, printable

_SECONDS_BETWEEN_LINES = 60


held_notes: list[str] = []
"""They go before the next note. A command that refuses its input drops them, so that its error stands alone."""


def note(*lines: str) -> None:
    """Progress or advice. No run ends because nobody reads it."""
    text, held_notes[:] = "".join(f"{printable(line)}\n" for line in (*held_notes, *lines)), []
    try:
        sys.stderr.write(text)  # In one piece, since threads and workers write there too.
        sys.stderr.flush()
    except OSError:
        silence(sys.stderr)


def silence(stream: TextIO) -> None:
    """For a closed pipe or a full disk. Python would else fail again as it exits."""
    with contextlib.suppress(OSError, ValueError), open(os.devnull, "w") as nowhere:  # noqa: PTH123
        os.dup2(nowhere.fileno(), stream.fileno())


@contextlib.contextmanager
def progress_bar() -> Iterator[Callable[..., None]]:
    """Gives `show(doing, done, seconds_left=None)`. Unless given, the time left follows from the share done.

    On a terminal it draws a bar. Elsewhere it prints a line for each quarter of each task, one every minute, and one
    whenever the time left has grown severalfold.
    """
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    console = Console(stderr=True)
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TextColumn("{task.fields[left]}"))
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("", total=1, left="")
        current, began, quarter, said_at, said_left = "", 0.0, -1, 0.0, 0.0

        def show(doing: str, done: float, seconds_left: float | None = None) -> None:
            nonlocal current, began, quarter, said_at, said_left
            now = time.monotonic()
            if doing != current:
                current, began, quarter = doing, now, -1
            if seconds_left is None and 0 < done < 1:
                seconds_left = (now - began) * (1 - done) / done
            left = f"about {duration(seconds_left)} left" if seconds_left else ""
            bar.update(task, description=printable(doing), completed=min(done, 0.999), left=left)
            is_news = int(4 * done) > quarter or (seconds_left or 0) > 4 * said_left + _SECONDS_BETWEEN_LINES
            if not console.is_terminal and (is_news or now - said_at > _SECONDS_BETWEEN_LINES):
                quarter, said_at, said_left = max(quarter, int(4 * done)), now, seconds_left or 0
                note(f"{doing}: {done:.0%}, {left}".removesuffix(", ") if done else doing)

        yield show
