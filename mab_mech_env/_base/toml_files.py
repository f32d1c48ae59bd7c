"""The TOML files that people write: markets and suites."""

import json
import reprlib
import tomllib
from collections.abc import Iterable, Mapping
from typing import Any

from pydantic import ValidationError

from .errors import InputError, unknown_name
from .files import PathLike


def parse_toml(content: bytes, path: PathLike) -> dict[str, Any]:
    """The table in a file's bytes. Errors name `path`."""
    try:
        text = content.decode(json.detect_encoding(content))  # UTF-8, UTF-16 or UTF-32, as editors save them.
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except UnicodeError as error:
        raise InputError(f"{path}: this is not Unicode text; save it as UTF-8") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from error


def first_problem(error: ValidationError) -> Mapping[str, Any]:
    """The problem to report. A misspelt key is also a missing one, and the spelling is the cause."""
    return min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")


def describe_problem(problem: Mapping[str, Any], key: object, known: Iterable[str]) -> str:
    """What is wrong with one key of a table, whose allowed keys are `known`."""
    if problem["type"] == "extra_forbidden":
        return str(unknown_name("key", key, known))
    if problem["type"] == "missing":
        return f"the key {key!r} is missing" + ("; add format = 1 at the top" if key == "format" else "")
    if problem["type"] == "too_short":
        return f"{key} must be a list of at least one"
    if problem["type"] == "value_error":
        return str(problem["ctx"]["error"])
    return f"{key!r} {problem['msg'].removeprefix('Input ')}, got {reprlib.repr(problem['input'])}"
