"""What holds for every flag of every command: none is dropped in silence, and any count may be written as 1e6."""

import inspect
import re
from collections.abc import Iterator
from decimal import Decimal
from typing import Any, get_args, get_type_hints

from typer.core import TyperCommand

from .._base.errors import InputError
from .._base.progress_bar import hold_note

_SCIENTIFIC = re.compile(r"\d+(\.\d*)?[eE]\+?\d{1,2}")


class Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        assert self.callback is not None
        hints, args = get_type_hints(inspect.unwrap(self.callback)), list(args)
        given: dict[str, list[str]] = {}
        for option, at, prefix in self._options_in(args):
            flag, value = option.opts[0], args[at].removeprefix(prefix)
            if _holds(hints.get(option.name), str) and not value.strip():
                raise InputError(f"{flag} must be given a value or left out, and it is empty")
            if _holds(hints.get(option.name), int):
                args[at] = prefix + _as_digits(value)
            if not option.multiple:
                given.setdefault(flag, []).append(value)
        for flag, values in given.items():
            if len(set(values)) > 1:
                hold_note(f"{flag} takes one value, so of {', '.join(values)} only the last, {values[-1]}, is used")
        return super().parse_args(ctx, args)

    def _options_in(self, args: list[str]) -> Iterator[tuple[Any, int, str]]:
        """Each option, where its value stands, and what comes before the value there. A switch is its own value."""
        options: dict[str, Any] = {name: one for one in self.params for name in (*one.opts, *one.secondary_opts)}
        positions = iter(range(len(args)))
        for at in positions:
            name, equals, _ = args[at].partition("=")
            if args[at] == "--":
                return
            if name.startswith("-") and (option := options.get(name)):
                if equals or option.is_flag:
                    yield option, at, name + equals if equals else ""
                elif (following := next(positions, None)) is not None:
                    yield option, following, ""


def _holds(hint: Any, kind: type) -> bool:
    return hint is kind or any(_holds(part, kind) for part in get_args(hint))


def _as_digits(text: str) -> str:
    is_whole = _SCIENTIFIC.fullmatch(text) and Decimal(text) == int(Decimal(text))
    return str(int(Decimal(text))) if is_whole else text
