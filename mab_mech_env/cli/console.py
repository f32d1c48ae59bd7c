"""What commands print. Users' text is never read as markup or as control codes."""

import contextlib
import sys
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

from .._base.text import printable

if TYPE_CHECKING:
    from ..reporting.tables import Table


def say(line: str = "") -> None:
    """One line of the answer, on standard output."""
    print(printable(line))


def note(line: str) -> None:
    """One line of progress or advice, on standard error."""
    print(printable(line), file=sys.stderr, flush=True)


def say_json(document: Mapping[str, Any]) -> None:
    from .._base.files import to_json

    print(to_json(document))


def say_table(table: "Table") -> None:
    from ..reporting.tables import as_text

    print(as_text(table))


@contextlib.contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    """A bar on a terminal; elsewhere, a line for each quarter of each task."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    console, said = Console(stderr=True), set()
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn())
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("", total=1)

        def advance(doing: str, done: float) -> None:
            bar.update(task, description=printable(doing), completed=min(done, 0.999))
            if not console.is_terminal and (step := (doing, int(4 * done))) not in said:
                said.add(step)
                note(f"{doing}: {step[1] * 25}%" if done else doing)

        yield advance
