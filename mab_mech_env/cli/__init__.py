"""The `mab-mech` command: argument parsing only, one command a file.

Commands import the library inside their functions, so that `--help` stays quick.
"""

import io
import sys
from collections.abc import Sequence

import typer

from .._base.errors import InputError
from .._base.progress_bar import note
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
from .console import answering

_app = typer.Typer(
    help="Does lying pay? Train bidders against bandit auctions, audit them and compare them.",
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_app.command("probe")(answering(probe_command.run))
_app.command("audit")(answering(audit_command.run))
_app.command("hunt")(answering(hunt_command.run))
_app.command("simulate")(answering(simulate_command.run))
_app.command("reproduce")(answering(reproduce_command.run))
_app.command("benchmark")(answering(benchmark_command.run))
_app.command("import")(answering(import_command.run))
_app.command("list")(answering(list_command.run))


@_app.callback(invoke_without_command=True)
def _root(context: typer.Context, version: bool = typer.Option(False, "--version", help="Print the version.")) -> None:
    if version or context.invoked_subcommand is None:
        print(f"mab-mech-env {__version__}" if version else context.get_help())
        raise typer.Exit


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. Returns 0 on success, 1 when a requested check fails, and 2 on bad input."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A legacy code page cannot show δ or every ad's name.
    try:
        return _app(arguments, prog_name="mab-mech", standalone_mode=False) or 0
    except InputError as error:
        note(f"error: {error}")
    except typer.TyperException as error:
        note(f"error: {getattr(error, 'format_message', error.__str__)()}")
    return 2
