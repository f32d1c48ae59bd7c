"""The `mab-mech` command: argument parsing only, one command a file.

Commands import the library inside their functions, so that `--help` stays quick.
"""

import atexit
import io
import sys
from collections.abc import Sequence

import typer

from .._base.progress_bar import silence
from .._base.version import __version__
from . import (
    audit_command,
    benchmark_command,
    equilibrium_command,
    hunt_command,
    import_command,
    list_command,
    probe_command,
    regret_command,
    reproduce_command,
    simulate_command,
)
from .console import answering, divert_output, is_closed_pipe, say
from .options import Command
from .status import Status, refused

_app = typer.Typer(
    help="Does lying pay? Train bidders against bandit auctions, audit them and compare them.",
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_COMMANDS = {
    "probe": (probe_command, "Train a bidder, and see whether it learns to lie."),
    "audit": (audit_command, "Search for the best lie on one market, and verify it."),
    "regret": (regret_command, "Measure what the best deviation gains on average."),
    "equilibrium": (equilibrium_command, "Find where bids settle when everyone responds."),
    "hunt": (hunt_command, "Search many markets for one in which lying pays."),
    "simulate": (simulate_command, "Run auctions, and report welfare and revenue."),
    "reproduce": (reproduce_command, "Check the paper's claims and errata."),
    "benchmark": (benchmark_command, "Compare mechanisms at equilibrium."),
    "import": (import_command, "Turn an ad report into a market file."),
    "list": (list_command, "List the rules, payments, presets and domains."),
}
for _name, (_module, _summary) in _COMMANDS.items():
    _app.command(_name, cls=Command, short_help=_summary)(answering(_module.run))


@_app.callback(invoke_without_command=True)
def _root(context: typer.Context, version: bool = typer.Option(False, "--version", help="Print the version.")) -> None:
    if version or context.invoked_subcommand is None:
        text = f"mab-mech-env {__version__}" if version else context.get_help()
        raise typer.Exit(answering(_say_lines)(text=text))


def _say_lines(text: str) -> None:
    for line in text.splitlines():
        say(line)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its `Status`. Without `arguments`, it is the whole program."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A legacy code page cannot show δ or every ad's name.
    try:
        return int(_app(arguments, prog_name="mab-mech", standalone_mode=False) or Status.OK)
    except typer.TyperException as error:
        return refused(getattr(error, "format_message", error.__str__)())
    # A command answers for its own errors, so the two below come from Typer, as it prints the help.
    except SystemExit:  # Typer's answer to a closed pipe.
        return Status.OK
    except OSError as error:
        silence(sys.stdout)
        return Status.OK if is_closed_pipe(error) else refused(str(error.strerror))
    finally:
        if arguments is None:
            atexit.register(divert_output)  # It runs before any exit handler of a user's.
