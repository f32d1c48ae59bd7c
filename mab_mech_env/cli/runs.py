"""A command's jobs, from the first forecast to the answer, whether they finish or not."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import typer

from .._base.errors import InputError
from .._base.forecast import Timing
from .._base.progress_bar import note
from .._base.text import count
from ..core.progress import advise, remedies
from ..core.spec import Spec
from ..experiments.jobs.running import STALE_WARNING, Run, Where
from .console import say, say_json

Measured: TypeAlias = dict[int, dict[str, Any]]
"""What each finished job measured, by its number, in order."""

INTERRUPTED = 130


def remedy_for(specs: Sequence[Spec], *own: str) -> str:
    """Also gives the domains' advice."""
    for spec in specs:
        advise(spec)
    *others, last = dict.fromkeys([*(one for spec in specs for one in remedies(spec, flags=True)), *own])
    return f"{', '.join(others)} or {last}"


def answered(
    run: Run,
    noun: str,
    where: Where,
    timing: Timing,
    *,
    document: Callable[[Measured], dict[str, Any]],
    describe: Callable[[Measured], None] | None,
    is_gate: bool = False,
) -> Measured:
    """Finish the run and print its answer: by `describe`, or without one as the JSON `document`.

    After Ctrl-C or an error it prints what has finished, says what has not, and raises. A gate relies on no stored
    result that could be stale.
    """

    def show() -> Measured:
        measured = {number: one.measured for number, one in sorted(run.results.items()) if one.error is None}
        unfinished = [str(job) for number, job in enumerate(run.jobs) if number not in measured]
        if measured and describe:
            describe(measured)
            if unfinished:
                say(f"Unfinished, and so without a verdict: {count(len(unfinished), noun)} of {len(run.jobs):,}.")
        elif measured:
            say_json(document(measured) | ({"unfinished": unfinished} if unfinished else {}))
        return measured

    for number in run.maybe_stale() if is_gate else ():
        del run.results[number]
    note(run.status(noun))
    if run.maybe_stale():
        note(STALE_WARNING)
    try:
        run.finish(where, timing)
    except KeyboardInterrupt:
        show()
        raise interrupted(noun) from None
    measured = show()
    raise_first_error(run)
    return measured


def interrupted(noun: str) -> typer.Exit:
    note(f"interrupted; finished {noun}s are kept, and the same command resumes")
    return typer.Exit(INTERRUPTED)


def raise_first_error(run: Run) -> None:
    for number, result in sorted(run.results.items()):
        if result.error is not None:
            raise result.exception or InputError(f"{run.jobs[number]}: {result.error}")
