"""Progress on standard error."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

from .text import duration, printable

_SECONDS_BETWEEN_LINES = 60


def note(line: str) -> None:
    """One line of progress or advice."""
    print(printable(line), file=sys.stderr, flush=True)


@contextlib.contextmanager
def progress_bar() -> Iterator[Callable[..., None]]:
    """Gives `show(doing, done, seconds_left=None)`. Unless given, the time left follows from the share done.

    On a terminal it draws a bar. Elsewhere it prints a line for each quarter of each task, and one every minute.
    """
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    console = Console(stderr=True)
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TextColumn("{task.fields[left]}"))
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("", total=1, left="")
        current, began, quarter, said_at = "", 0.0, -1, 0.0

        def show(doing: str, done: float, seconds_left: float | None = None) -> None:
            nonlocal current, began, quarter, said_at
            now = time.monotonic()
            if doing != current:
                current, began, quarter = doing, now, -1
            if seconds_left is None and 0 < done < 1:
                seconds_left = (now - began) * (1 - done) / done
            left = f"about {duration(seconds_left)} left" if seconds_left else ""
            bar.update(task, description=printable(doing), completed=min(done, 0.999), left=left)
            if not console.is_terminal and (int(4 * done) > quarter or now - said_at > _SECONDS_BETWEEN_LINES):
                quarter, said_at = max(quarter, int(4 * done)), now
                note(f"{doing}: {done:.0%}, {left}".removesuffix(", ") if done else doing)

        yield show
