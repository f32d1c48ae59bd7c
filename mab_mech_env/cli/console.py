"""What commands print. Users' text is never read as markup or as control codes."""

import contextlib
import ctypes
import errno
import functools
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any, TextIO

from .._base.errors import InputError
from .._base.progress_bar import silence
from .._base.text import printable
from .status import Status, status_of

if TYPE_CHECKING:
    from ..reporting.tables import Table

_STDOUT = 1
_STDERR = 2


class _Answer:
    """A reader that has left changes nothing: the files are still written, and the checks still set the status."""

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream
        self.failure: OSError | None = None

    @property
    def terminal_width(self) -> int | None:
        """None for a file or a pipe."""
        if self._stream is None or not self._stream.isatty():
            return None
        return os.get_terminal_size(self._stream.fileno()).columns or None

    def write(self, text: str) -> None:
        if self._stream is None:
            return
        try:
            print(text, file=self._stream, flush=True)
        except OSError as error:
            silence(self._stream)
            self._stream = None
            self.failure = None if is_closed_pipe(error) else error


_answers: ContextVar[_Answer | None] = ContextVar("answers", default=None)


def is_closed_pipe(error: OSError) -> bool:
    return error.errno in (errno.EPIPE, errno.EINVAL)  # Windows gives the second.


def answering(command: Callable[..., Status | None]) -> Callable[..., Status]:
    """Keep standard output for the command's answer. What a user's own code prints goes to standard error."""

    def answer(**arguments: Any) -> Status | None:
        with _reserved_output() as stream, contextlib.redirect_stdout(sys.stderr):
            token = _answers.set(delivered := _Answer(stream))
            try:
                status = command(**arguments)
            finally:
                _answers.reset(token)
        if delivered.failure:
            raise InputError(f"cannot write to standard output: {delivered.failure.strerror}")
        return status

    @functools.wraps(command)
    def run(**arguments: Any) -> Status:
        return status_of(lambda: answer(**arguments))

    return run


@contextlib.contextmanager
def _reserved_output() -> Iterator[TextIO | None]:
    """Subprocesses and compiled code write to the descriptor itself, so that is pointed at standard error too."""
    stream = sys.stdout
    with contextlib.ExitStack() as undo:
        with contextlib.suppress(OSError, AttributeError):  # Standard output is closed, or is no real file.
            kept = os.dup(_STDOUT)
            undo.callback(os.close, kept)
            undo.callback(os.dup2, kept, _STDOUT)
            undo.callback(_flush_everything)
            divert_output()
            if stream.fileno() == _STDOUT:
                stream = undo.enter_context(open(os.dup(kept), "w", encoding=stream.encoding, errors=stream.errors))  # noqa: PTH123
        yield stream


def divert_output() -> None:
    """From now on, all that is written to standard output goes to standard error."""
    _flush_everything()
    with contextlib.suppress(OSError):
        os.dup2(_STDERR, _STDOUT)


def _flush_everything() -> None:
    with contextlib.suppress(OSError, ValueError):
        if sys.__stdout__:
            sys.__stdout__.flush()
    if os.name == "posix":
        ctypes.CDLL(None).fflush(None)


def _answer() -> _Answer:
    answer = _answers.get()
    assert answer is not None
    return answer


def say(line: str = "") -> None:
    """One line of the answer, on standard output."""
    _answer().write(printable(line))


def say_json(document: Mapping[str, Any]) -> None:
    from .._base.files import to_json

    _answer().write(to_json(document))


def say_table(table: "Table", width: int = 10_000) -> None:
    """A table that is too wide for the terminal comes in parts. In a file or a pipe, it stays whole."""
    from ..reporting.tables import as_text, parts_within

    terminal = _answer().terminal_width
    parts = parts_within(table, terminal) if terminal and terminal < width else [table]
    _answer().write("\n\n".join(as_text(part, width) for part in parts))
