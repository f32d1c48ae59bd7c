"""What commands print. Users' text is never read as markup or as control codes."""

import contextlib
import functools
import sys
from collections.abc import Callable, Iterator, Mapping
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any, TextIO

from .._base.text import printable

if TYPE_CHECKING:
    from ..reporting.tables import Table


_answers: ContextVar[TextIO | None] = ContextVar("answers", default=None)


def answering(command: Callable[..., None]) -> Callable[..., None]:
    """Keep standard output for the command's answer. What a user's own code prints goes to standard error."""

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        token = _answers.set(sys.stdout)
        try:
            with contextlib.redirect_stdout(sys.stderr):
                command(**arguments)
        finally:
            _answers.reset(token)

    return run


def say(line: str = "") -> None:
    """One line of the answer, on standard output."""
    print(printable(line), file=_answers.get())


def note(line: str) -> None:
    """One line of progress or advice, on standard error."""
    print(printable(line), file=sys.stderr, flush=True)


def say_json(document: Mapping[str, Any]) -> None:
    from .._base.files import to_json

    print(to_json(document), file=_answers.get())


def say_table(table: "Table") -> None:
    from ..reporting.tables import as_text

    print(as_text(table), file=_answers.get())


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
