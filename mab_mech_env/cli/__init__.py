"""The `mab-mech` command: argument parsing only, one command a file.

Commands import the library inside their functions, so that `--help` stays quick.
"""

import atexit
import errno
import io
import sys
from collections.abc import Sequence

import typer

from .._base.errors import InputError
from .._base.progress_bar import drop_held_notes, note, silence
from .._base.version import __version__
from . import (
    audit_command,
    benchmark_command,
    hunt_command,
    import_command,
    list_command,
    probe_command,
    reproduce_command,
    simulate_command,
)
from .console import answering, divert_output, say
from .parsing import Command
from .watchdog import watched

_app = typer.Typer(
    help="Does lying pay? Train bidders against bandit auctions, audit them and compare them.",
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_app.command("probe", cls=Command)(answering(probe_command.run))
_app.command("audit", cls=Command)(answering(audit_command.run))
_app.command("hunt", cls=Command)(answering(hunt_command.run))
_app.command("simulate", cls=Command)(answering(simulate_command.run))
_app.command("reproduce", cls=Command)(answering(reproduce_command.run))
_app.command("benchmark", cls=Command)(answering(benchmark_command.run))
_app.command("import", cls=Command)(answering(import_command.run))
_app.command("list", cls=Command)(answering(list_command.run))


@_app.callback(invoke_without_command=True)
def _root(context: typer.Context, version: bool = typer.Option(False, "--version", help="Print the version.")) -> None:
    if version or context.invoked_subcommand is None:
        answering(_say_lines)(text=f"mab-mech-env {__version__}" if version else context.get_help())
        raise typer.Exit


def _say_lines(text: str) -> None:
    for line in text.splitlines():
        say(line)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. Returns 0 on success, 1 when a requested check fails, 2 on bad input, and 130 after Ctrl-C."""
    if arguments is not None:
        return _run(arguments)
    try:
        with watched():
            return _run(None)
    finally:
        atexit.register(divert_output)  # It runs before any exit handler of a user's.


def _run(arguments: Sequence[str] | None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A legacy code page cannot show δ or every ad's name.
    try:
        status = _app(arguments, prog_name="mab-mech", standalone_mode=False) or 0
    except InputError as error:
        return _refused(str(error))
    except typer.TyperException as error:
        return _refused(getattr(error, "format_message", error.__str__)())
    except SystemExit as error:
        if isinstance(error.__context__, BrokenPipeError):  # Nobody read the help.
            return 0
        raise
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        silence(sys.stdout)
        return _refused(str(error.strerror))
    note()
    return status


def _refused(cause: str) -> int:
    drop_held_notes()
    note(f"error: {cause}")
    return 2
