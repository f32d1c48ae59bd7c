"""Exit statuses. Only a command's own `return` can give 0 or 1, whatever a user's code raises."""

import traceback
from collections.abc import Callable
from enum import IntEnum

from .._base.errors import InputError
from .._base.progress_bar import drop_held_notes, note


class Status(IntEnum):
    OK = 0
    CHECK_FAILED = 1
    BAD_INPUT = 2
    CODE_FAILED = 3
    INTERRUPTED = 130


class JobFailedError(Exception):
    """Its text is the traceback of a job, which may have run in another process."""


def status_of(command: Callable[[], Status | None]) -> Status:
    """Run a command, and say on standard error what ended it early."""
    from .._base.users_modules import each_file_once

    try:
        with each_file_once():
            status = command() or Status.OK
    except InputError as error:
        return refused(str(error))
    except KeyboardInterrupt as interruption:
        note("interrupted", *getattr(interruption, "__notes__", ()))
        return Status.INTERRUPTED
    except BaseException as error:  # Even `sys.exit()` or a `BrokenPipeError` in a user's code.
        text = str(error) if isinstance(error, JobFailedError) else traceback.format_exc()
        note(*text.splitlines())
        return Status.CODE_FAILED
    note()
    return status


def refused(cause: str) -> Status:
    drop_held_notes()
    note(f"error: {cause}")
    return Status.BAD_INPUT
