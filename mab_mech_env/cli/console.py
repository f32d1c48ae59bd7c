"""What commands print. Users' text is never read as markup or as control codes."""

import sys
from collections.abc import Mapping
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
