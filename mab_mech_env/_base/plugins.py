"""Specs such as `greedy,explore=8`, `my.module:Mine` and `mine.py:Mine`, and the objects that they name."""

import ast
import importlib
import inspect
import operator
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

from .errors import InputError, unknown_name
from .users_modules import load_file, search_in

Built = TypeVar("Built")


class Named:
    """Prints as the spec that it was built from, or else as its class's name."""

    _spec: str | None = None

    def __str__(self) -> str:
        return self._spec or type(self).__name__

    def remember_spec(self, name: str, options: Mapping[str, Any]) -> None:
        vars(self)["_spec"] = format_spec(name, options)  # A user's class may be a frozen dataclass.


def _split_at_outer_commas(spec: str) -> list[str]:
    parts: list[str] = []
    depth = 0
    for piece in spec.split(","):
        parts.append(f"{parts.pop()},{piece}" if depth > 0 else piece)
        depth += sum(map(piece.count, "([")) - sum(map(piece.count, ")]"))
    return parts


def parse_spec(spec: str) -> tuple[str, dict[str, Any]]:
    """Split `name,option=value,...`. Brackets keep a value whole, as in `subsample,inner=(ucb1,width=2)`."""
    name, *parts = (part.strip() for part in _split_at_outer_commas(spec))
    options: dict[str, Any] = {}
    for part in parts:
        key, equals, text = (piece.strip() for piece in part.partition("="))
        if not (key and equals and text) or key in options:
            raise InputError(f"in {spec!r}, write each option once, as name=value; got {part!r}")
        options[key] = _literal(text)
    return name, options


def _literal(text: str) -> Any:
    try:
        return ast.literal_eval({"true": "True", "false": "False"}.get(text, text))
    except (ValueError, SyntaxError, TypeError):
        return text[1:-1] if text.startswith("(") and text.endswith(")") else text


def format_spec(name: str, options: Mapping[str, Any]) -> str:
    """The inverse of `parse_spec`."""

    def written(value: object) -> str:
        text = str(value)
        return f"({text})" if "," in text and text[0] not in "([" else text

    return ",".join([name, *(f"{key}={written(value)}" for key, value in options.items() if value is not None)])


def option_names(factory: Callable[..., Any]) -> list[str]:
    named = (inspect.Parameter.KEYWORD_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
    return [name for name, parameter in inspect.signature(factory).parameters.items() if parameter.kind in named]


def check_options(owner: str, options: Iterable[str], allowed: Iterable[str]) -> None:
    known = list(allowed)
    for option in options:
        if option not in known:
            raise InputError(f"{owner}: {unknown_name('option', option, known)}")


def construct(owner: str, factory: Callable[..., Built], options: Mapping[str, Any]) -> Built:
    """Call `factory`, refusing unknown and missing options by name."""
    if inspect.isabstract(factory):
        raise InputError(f"{owner} must define {', '.join(sorted(vars(factory)['__abstractmethods__']))}")
    signature = inspect.signature(factory)
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in signature.parameters.values()):
        check_options(owner, options, option_names(factory))
    try:
        signature.bind(**options)
    except TypeError as error:
        raise InputError(f"{owner}: {error}") from None
    return factory(**options)


def names_code(spec: object) -> bool:
    """Whether a spec, or any spec among its options or in a list or dict, names a user's module or file."""
    if isinstance(spec, Mapping):
        return any(map(names_code, spec.values()))
    if isinstance(spec, list | tuple):
        return any(map(names_code, spec))
    if not isinstance(spec, str):
        return False
    name, options = parse_spec(spec)
    return ":" in name or names_code(options)


def load_object(reference: str) -> Any:
    """The object that `module:name` or `file.py:name` names. Modules are also sought in the current folder."""
    source, _, attribute = reference.rpartition(":")
    module = load_file(Path(source)) if source.endswith(".py") else _load_module(source)
    try:
        return operator.attrgetter(attribute)(module)
    except AttributeError:
        public = [name for name in vars(module) if not name.startswith("_")]
        raise InputError(f"{source}: {unknown_name('name', attribute, public)}") from None


def _load_module(name: str) -> ModuleType:
    if not all(part.isidentifier() for part in name.split(".")):
        raise InputError(f"{name!r} is neither a module's name nor a file that ends in .py")
    search_in(Path.cwd())
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        if f"{name}.".startswith(f"{error.name}."):
            raise InputError(f"no module {name!r} is installed or in the current folder") from None
        raise  # The user's own module failed to import something.
