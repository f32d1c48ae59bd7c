"""A Griffe extension that prepares the package's docstrings for the API reference."""

import dataclasses
import inspect
from typing import Any

import griffe

import mab_mech_env

_PARSING = {"warnings": False, "returns_multiple_items": False, "returns_named_value": False}


class ForReaders(griffe.Extension):
    def on_function_instance(self, *, func: griffe.Function, **others: Any) -> None:
        """Leave out the types, which are mostly private aliases. The docstrings say what each argument takes."""
        func.returns = None
        for parameter in func.parameters:
            parameter.annotation = None

    def on_function(self, *, func: griffe.Function, **others: Any) -> None:
        """Show a public function as `help()` does: with every environment keyword, and defaults as values."""
        if func.name not in mab_mech_env.__all__ or not func.parent.is_module:
            return
        public = getattr(mab_mech_env, func.name)
        arguments, _, keywords = inspect.getdoc(public).partition("\n\nKeyword Args:")
        func.docstring = griffe.Docstring(arguments + keywords, parent=func, parser="google", parser_options=_PARSING)
        func.parameters = griffe.Parameters(*map(_parameter, inspect.signature(public).parameters.values()))
        func.overloads = None

    def on_class(self, *, cls: griffe.Class, **others: Any) -> None:
        """Show a dataclass's defaults as values, and not as the functions that make them."""
        public = getattr(mab_mech_env, cls.name) if cls.name in mab_mech_env.__all__ else None
        if not dataclasses.is_dataclass(public):
            return
        for field in dataclasses.fields(public):
            if field.init and field.default_factory is not dataclasses.MISSING:
                cls.parameters[field.name].default = repr(field.default_factory())


def _parameter(given: inspect.Parameter) -> griffe.Parameter:
    default = None if given.default is given.empty else repr(given.default)
    return griffe.Parameter(given.name, kind=griffe.ParameterKind[given.kind.name.lower()], default=default)
