"""A command's jobs, from the first line of progress to the answer, whether they finish or not."""

from collections.abc import Callable
from typing import Any, TypeAlias

from .._base.errors import InputError
from .._base.progress_bar import note
from .._base.text import count
from ..experiments.jobs.running import Run, Where
from .console import say, say_json
from .status import JobFailedError

Measured: TypeAlias = dict[int, dict[str, Any]]
"""What each finished job measured, by its number, in order."""


def answered(
    run: Run,
    noun: str,
    where: Where,
    *,
    document: Callable[[Measured], dict[str, Any]],
    describe: Callable[[Measured], None] | None,
) -> Measured:
    """Finish the run and print its answer: by `describe`, or without one as the JSON `document`.

    After Ctrl-C or an error it prints what has finished, says what has not, and raises.
    """
    note(run.status(noun))
    try:
        run.finish(where, f"the {noun}")
    finally:
        measured = {number: one.measured for number, one in sorted(run.results.items()) if one.error is None}
        unfinished = [str(job) for number, job in enumerate(run.jobs) if number not in measured]
        if measured and describe:
            describe(measured)
            if unfinished:
                say(f"Unfinished, and so without a verdict: {count(len(unfinished), noun)} of {len(run.jobs):,}.")
        elif measured:
            say_json(document(measured) | ({"unfinished": unfinished} if unfinished else {}))
    raise_first_error(run)
    return measured


def raise_first_error(run: Run) -> None:
    for _, result in sorted(run.results.items()):
        if result.traceback:
            raise JobFailedError(result.traceback)
        if result.error:
            raise InputError(result.error)
