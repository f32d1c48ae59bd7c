"""A Griffe extension that prepares the package's docstrings for the API reference."""

import inspect
from typing import Any

import griffe

import mab_mech_env


class ForReaders(griffe.Extension):
    def on_function_instance(self, *, func: griffe.Function, **others: Any) -> None:
        """Leave out the types, which are mostly private aliases. The docstrings say what each argument takes."""
        func.returns = None
        for parameter in func.parameters:
            parameter.annotation = None
        if func.docstring and func.name in mab_mech_env.__all__ and func.parent.is_module:
            self._complete(func)

    def _complete(self, func: griffe.Function) -> None:
        """Show a public function as `help()` does: with every environment keyword, and defaults as values."""
        public = getattr(mab_mech_env, func.name)
        if public.__module__ != func.parent.path:
            return
        func.docstring.value = inspect.getdoc(public).replace("Keyword Args:", "Args:")
        func.parameters = griffe.Parameters(*map(_parameter, inspect.signature(public).parameters.values()))


def _parameter(given: inspect.Parameter) -> griffe.Parameter:
    default = None if given.default is given.empty else repr(given.default)
    return griffe.Parameter(given.name, kind=griffe.ParameterKind[given.kind.name.lower()], default=default)
