"""A digest of a live rule, payment or domain: its state, and all of the user's code and data that it can reach.

It reads bytecode rather than files, so it also covers classes defined in a notebook. Pickles will not do: they
differ between processes, and hold only the name of an importable class.
"""

import copyreg
import functools
import hashlib
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

from ...ads.payments.base import Payment
from ...ads.rules.base import Rule
from .sources import PACKAGE, imported_by, instructions, is_users

_ATOMS = (type(None), type(...), bool, int, float, complex, str, bytes)
# From Python 3.14, annotations are a function that holds the class's whole namespace. They decide no result.
_BOOKKEEPING = frozenset({"_abc_impl", "__annotate__", "__annotate_func__"})
_UNTRACEABLE = frozenset({"__import__", "eval", "exec", "globals"})


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def fingerprinted_files() -> list[Path]:
    """Every module of the package, but those that only parse arguments or show results."""
    root = Path(__file__).parents[2]
    return [path for path in root.rglob("*.py") if path.relative_to(root).parts[0] not in ("cli", "reporting")]


PACKAGE_CODE = digest(*sorted(digest(path.read_bytes().splitlines()) for path in fingerprinted_files()))
"""Of this package's computing parts when it was loaded. A checkout can change while its version stays the same."""


class Reach:
    """Walks from one object.

    Attributes:
        digest: None where the walk met something whose content cannot be known.
        modules: the names of the modules met or imported on the way.
        claimed: the packages that define a user's rule or payment.
    """

    def __init__(self, root: object, claimed: Iterable[str] = ()) -> None:
        self.modules: set[str] = set()
        self.claimed = set(claimed)
        self._seen: dict[int, tuple[int, object]] = {}
        self._known = True
        found = self._of(root)
        self.digest = found if self._known else None

    def _of(self, value: Any) -> str:
        if type(value) in _ATOMS:
            return digest(value)
        if type(value) is tuple:
            return digest("tuple", *map(self._of, value))
        if type(value) in (set, frozenset):
            return digest("set", *sorted(map(self._of, value)))
        if id(value) in self._seen:
            return digest("again", self._seen[id(value)][0])
        self._seen[id(value)] = len(self._seen), value  # Held, so that its id is not reused.
        try:
            return digest(type(value).__name__, *map(self._of, self._parts(value)))
        except Exception:  # Whatever an object raises when it cannot be taken apart.
            self._known = False
            return ""

    def _parts(self, value: Any) -> Iterable[object]:
        if type(value) is list:
            return value
        if type(value) in (dict, MappingProxyType):
            return list(value.items())
        if isinstance(value, ModuleType):
            return self._members(value) if self._is_users(value.__name__) else _named(value.__name__)
        if isinstance(value, type):
            return self._class_parts(value)
        if isinstance(value, FunctionType):
            return self._function_parts(value)
        if isinstance(value, CodeType):
            signature = (value.co_argcount, value.co_kwonlyargcount, value.co_flags, value.co_varnames)
            return value.co_code, value.co_consts, value.co_names, value.co_exceptiontable, signature
        if isinstance(value, property):
            return value.fget, value.fset
        if isinstance(value, functools.cached_property):
            return [value.func]
        if not self._is_users(type(value).__module__) and hasattr(value, "__wrapped__"):
            return [value.__wrapped__]  # Static and class methods, caches, and compiled functions.
        reducer = copyreg.dispatch_table.get(type(value))
        reduced = reducer(value) if reducer else value.__reduce_ex__(4)
        if isinstance(reduced, str):
            return _named(getattr(value, "__module__", None) or "", reduced)
        return [list(part) if isinstance(part, Iterator) else part for part in reduced]

    def _is_users(self, module: str) -> bool:
        if users := is_users(module, self.claimed):
            self.modules.add(module)
        return users

    def _members(self, owner: object) -> list[object]:
        """Without Python's own bookkeeping, which changes as a class is used."""
        return [
            (name, member)
            for name, member in sorted(vars(owner).items())
            if name not in _BOOKKEEPING and (callable(member) or not name.startswith("__") or not name.endswith("__"))
        ]

    def _class_parts(self, value: type) -> Iterable[object]:
        top = value.__module__.partition(".")[0]
        entered = issubclass(value, Rule | Payment) and top != PACKAGE
        if entered and top not in sys.stdlib_module_names:  # A class made by type() says that it is from abc.
            self.claimed.add(top)
        if self._is_users(value.__module__) or entered:
            return [value.__name__, value.__bases__, *self._members(value)]
        return _named(value.__module__, value.__qualname__)

    def _function_parts(self, function: FunctionType) -> Iterable[object]:
        code, scope = function.__code__, function.__globals__
        closure = tuple(cell.cell_contents for cell in function.__closure__ or ())
        if not self._is_users(module := scope.get("__name__", "__main__")):
            return [*_named(module, code.co_qualname), closure]  # A library's decorator may hold a user's function.
        steps = list(instructions(code))
        read = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
        if read & _UNTRACEABLE or any(step.argval == "import_module" for step in steps):
            self._known = False
        self.modules |= imported_by(code, scope.get("__package__"))
        used = [(name, scope[name]) for name in sorted(read & scope.keys())]
        return [code, function.__defaults__, function.__kwdefaults__, vars(function), closure, *used]


def _named(module: str, name: str = "") -> list[object]:
    """A library's object is known by its name and the library's version."""
    return [module, name, str(getattr(sys.modules.get(module.partition(".")[0]), "__version__", ""))]
