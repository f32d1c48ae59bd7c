"""The package's errors. The command line prints an `InputError` as one line; anything else keeps its traceback."""

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType


class InputError(ValueError):
    """An argument, a file, or what a user's rule, payment or policy returned, is not allowed."""


class NotExactError(ValueError):
    """`expected` cannot reach its accuracy for this mechanism and market; sample with `simulate`."""


class MissingExtraError(InputError, ImportError):
    """An optional dependency is not installed."""


def unknown_name(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one."""
    choices = list(known)
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1, cutoff=0.5)
    hint = f"did you mean {by_lower_case[nearest[0]]!r}? " if nearest else ""
    allowed = f"Allowed: {', '.join(choices)}" if choices else "There are none"
    return InputError(f"unknown {kind} {name!r}; {hint}{allowed}")


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"this needs {module.replace('_', '-')}, which could not be imported ({error}). "
            f'From the project\'s folder, run: python -m pip install ".[{extra}]" (the extra mab-mech-env[{extra}])'
        ) from error
