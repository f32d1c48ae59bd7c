"""What commands print. Users' text is never read as markup or as control codes."""

import contextlib
import functools
import sys
from collections.abc import Callable, Mapping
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


def say_json(document: Mapping[str, Any]) -> None:
    from .._base.files import to_json

    print(to_json(document), file=_answers.get())


def say_table(table: "Table") -> None:
    from ..reporting.tables import as_text

    print(as_text(table), file=_answers.get())
